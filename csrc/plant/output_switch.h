/* A buck whose output switch is open, as it is whenever the gates are off:
 *
 *     bridge - inductor - capacitor - output switch, with the pre-charge resistor across it - contactor -
 * cells
 *
 * The body diodes let the inductor empty into the capacitor, and hold the capacitor between the rails of the
 * bus. The cells reach it only through the resistor, and only while the contactor is closed.
 */
#pragma once

#include "plant/buck.h"

struct output_switch {
    struct buck fine; /* a fraction of a step, with the resistor as its load */
};

/* Advances the buck, whose `terminal_V` is the capacitor's voltage. Returns the current into the cells. */
double output_switch_step_open(struct output_switch *output, struct buck *buck, double bus_V, double source_V,
                               bool is_contactor_closed);

/* The current into the cells through the pre-charge resistor, with the contactor closed. */
double output_switch_precharge_A(const struct buck *buck, double source_V);

/* The peak of the current into the cells if the switch closes now. It lasts microseconds, and does not pass
 * the current sensor. */
double output_switch_inrush_A(const struct buck *buck, double source_V);
