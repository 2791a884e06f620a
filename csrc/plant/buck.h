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
    double forcing[2][2]; /* what u and e add to i and v in a step */
    double idle_decay;    /* of v - e, with no current in the inductor */
};

void buck_prepare(struct buck *buck, double conductance_S, double step_s);
/* Gives `copy` the state of `buck`, for another load or step length. */
void buck_prepare_copy(struct buck *copy, const struct buck *buck, double conductance_S, double step_s);
void buck_step_off(struct buck *buck, double bus_V, double source_V);

static inline void buck_step_on(struct buck *buck, double switch_V, double source_V)
{
    double current_A = buck->current_A, terminal_V = buck->terminal_V;
    buck->current_A = (buck->forcing[0][1] * source_V + buck->transition[0][0] * current_A +
                       buck->transition[0][1] * terminal_V) +
                      buck->forcing[0][0] * switch_V;
    buck->terminal_V = (buck->forcing[1][1] * source_V + buck->transition[1][0] * current_A +
                        buck->transition[1][1] * terminal_V) +
                       buck->forcing[1][0] * switch_V;
}
