/* A linear load of several legs, each with an analogue current loop of its own.
 *
 *     reference = clamp(set-point, reference + gain (floor - v), 0)
 *     drive_k   = share (1 + trim_k) / full scale        share = -reference / legs
 *     trim_k   += trim_gain (share - i_k) / share
 *
 * The trims are frozen for a moment after each edge, and are kept from pulse to pulse.
 */
#include <math.h>

#include "core/numeric.h"
#include "laws/api.h"

static const double EDGE_SHARE = 0.02, LEAST_TRIMMED_SHARE = 0.02;

static void legs_idle(void *state, const struct sample *sample, double *drive)
{
    (void)sample;
    struct legs_law *load = state;
    load->reference_A = 0;
    for (int k = 0; k < load->legs; k++)
        drive[k] = 0;
}

static bool legs_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    struct legs_law *load = state;
    double bound_A =
        load->reference_A + load->voltage_gain * (target->floor_V - sample->value[INPUT_VOLTAGE]);
    double reference_A = clamp(higher(target->current_A, bound_A), target->min_A, 0);
    if (fabs(reference_A - load->reference_A) > -EDGE_SHARE * reference_A)
        load->frozen_ticks = load->edge_ticks;
    target->reference_A = load->reference_A = reference_A;

    double share_A = -reference_A / load->legs;
    bool trims = !load->frozen_ticks && share_A > LEAST_TRIMMED_SHARE * load->full_scale_A;
    load->frozen_ticks -= load->frozen_ticks > 0;
    for (int k = 0; k < load->legs; k++) {
        if (trims)
            load->trim[k] = clamp(load->trim[k] + load->trim_gain * (1 - sample->leg_A[k] / share_A),
                                  -load->max_trim, load->max_trim);
        drive[k] = lower(share_A * (1 + load->trim[k]) / load->full_scale_A, 1);
    }
    return bound_A > target->current_A;
}

struct law legs_law(struct legs_law *legs)
{
    return (struct law){.state = legs, .idle = legs_idle, .update = legs_update};
}
