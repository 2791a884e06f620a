/* One direction of a linear current source. Its analogue loop holds the current, and this law the voltage:
 *
 *     reference = clamp(set-point, reference + gain (floor - v), reference + gain (ceiling - v))
 *     drive     = reference / full scale
 */
#include "laws/reference.h"

static void source_idle(void *state, const struct sample *sample, double *drive)
{
    (void)sample;
    struct source_law *source = state;
    source->reference_A = drive[0] = 0;
}

static bool source_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    struct source_law *source = state;
    bool regulating =
        reference_bound(target, source->reference_A, source->voltage_gain, sample->value[INPUT_VOLTAGE]);
    drive[0] = clamp(target->reference_A / source->full_scale_A, 0, 1);
    target->reference_A = source->reference_A = drive[0] * source->full_scale_A;
    return regulating;
}

struct law source_law(struct source_law *source)
{
    return (struct law){.state = source, .idle = source_idle, .update = source_update};
}
