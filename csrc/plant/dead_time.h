/* The mean voltage that dead time takes from a synchronous buck's switch node.
 *
 * While both switches are off, a body diode carries the current, and its direction decides which one. With h
 * half of the ripple, the loss is
 *
 *     +E for i > h,    0 for |i| < h,    -E for i < -h        E = (bus + 2 diode) dead_time f
 *
 * Between these, the current reaches zero within the dead time and stays there. The loss then rises with the
 * mean current as a resistance of L f, so the current sticks near h until the duty has made up for E.
 */
#pragma once

#include "core/numeric.h"
#include "plant/buck.h"

struct dead_time {
    double loss_V, low_A, high_A; /* the loss is constant while the current stays between these two */
    struct buck fine;             /* a fraction of a step, for a current that leaves them */
};

/* Finds the loss at the buck's present current, and the currents between which it holds. */
void dead_time_locate(struct dead_time *dead, const struct buck *buck, double bus_V);
void dead_time_step_finely(struct dead_time *dead, struct buck *buck, double duty, double bus_V,
                           double source_V);

/* One step with the gates on. */
static inline void dead_time_step(struct dead_time *dead, struct buck *buck, double duty, double bus_V,
                                  double source_V)
{
    double before_A = buck->current_A, before_V = buck->terminal_V;
    buck_step_on(buck, duty * bus_V - dead->loss_V, source_V);
    if (RARE(buck->current_A < dead->low_A || buck->current_A > dead->high_A)) {
        buck->current_A = before_A;
        buck->terminal_V = before_V;
        dead_time_step_finely(dead, buck, duty, bus_V, source_V);
    }
}
