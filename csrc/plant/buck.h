/* An averaged synchronous buck, into a source e behind a conductance g:
 *
 *     L di/dt = u - r i - v        C dv/dt = i - g (v - e)        u = duty bus
 *
 * It is linear between ticks, so each step is exact however stiff the capacitor makes it. With the gates off,
 * the body diodes carry the current down to zero, and the output switch then blocks. With the gates on, duty
 * 0 shorts the cell through L.
 */
#pragma once

#include "plant/api.h"

struct buck {
    const struct buck_model *model;
    double current_A, terminal_V;

    /* For one step length and one load */
    double conductance_S, step_s;
    double transition[2][2];
    double settled_S;  /* the steady current for each volt of u - e */
    double idle_decay; /* of v - e, with no current in the inductor */
};

void buck_prepare(struct buck *buck, double conductance_S, double step_s);
void buck_step_off(struct buck *buck, double bus_V, double source_V);

static inline void buck_step_on(struct buck *buck, double switch_V, double source_V)
{
    double settled_A = (switch_V - source_V) * buck->settled_S;
    double settled_V = switch_V - buck->model->resistance_Ohm * settled_A;
    double excess_A = buck->current_A - settled_A, excess_V = buck->terminal_V - settled_V;
    buck->current_A = settled_A + buck->transition[0][0] * excess_A + buck->transition[0][1] * excess_V;
    buck->terminal_V = settled_V + buck->transition[1][0] * excess_A + buck->transition[1][1] * excess_V;
}
