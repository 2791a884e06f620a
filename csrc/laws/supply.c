/* Holds a buck-boost's output, by feed-forward and an integral.
 *
 *     duty = v_ref / (v_ref + v_in) + x        x += gain (v_ref - v_out)
 *
 * A proportional term gains nothing against the stage's resonance. The reference ramps up, and v_in is
 * filtered.
 */
#include "core/numeric.h"
#include "laws/api.h"

static void supply_idle(void *state, const struct sample *sample, double *drive)
{
    struct supply_law *supply = state;
    supply->integral = supply->ramp = 0;
    supply->input_V = sample->value[INPUT_TERMINAL];
    drive[0] = 0;
}

static bool supply_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    struct supply_law *supply = state;
    target->reference_A = sample->value[INPUT_CURRENT]; /* the load decides it */
    if (target->output_V == 0) {
        supply_idle(state, sample, drive);
        return false;
    }
    supply->ramp = lower(supply->ramp + supply->ramp_share, 1);
    supply->input_V += supply->filter_gain * (sample->value[INPUT_TERMINAL] - supply->input_V);
    double reference_V = supply->ramp * target->output_V;
    double forward = reference_V / (reference_V + higher(supply->input_V, 0));
    double integral = supply->integral + supply->gain * (reference_V - sample->value[INPUT_BUS]);
    drive[0] = clamp(forward + integral, 0, supply->max_duty);
    supply->integral = drive[0] - forward;
    return false;
}

struct law supply_law(struct supply_law *supply)
{
    return (struct law){.state = supply, .idle = supply_idle, .update = supply_update};
}
