/* The cascade of pi.c, with any two discrete transfer functions in transposed direct form II.
 *
 * At a limit, each remembers the error that would have given the limited output (the conditioning of Hanus,
 * Kinnaert and Henrotte, 1987), so it cannot wind up. That needs its zeros inside the unit circle.
 */
#include <string.h>

#include "laws/modulator.h"
#include "laws/reference.h"

static void remember(struct transfer *transfer, double output)
{
    double error = (output - transfer->memory[0]) / transfer->gain;
    for (int k = 0; k < transfer->order; k++)
        transfer->memory[k] = transfer->memory[k + 1] + transfer->b[k] * error - transfer->a[k] * output;
}

static void linear_idle(void *state, const struct sample *sample, double *drive)
{
    struct linear_law *law = state;
    const struct modulator *modulator = &law->modulator;
    modulator_reset(&law->modulator);
    memset(law->voltage.memory, 0, sizeof law->voltage.memory);
    memset(law->current.memory, 0, sizeof law->current.memory);
    drive[0] = modulator_feeds_forward(modulator) ? modulator_idle_duty(modulator, sample)
                                                  : modulator_start_duty(modulator, sample);
    law->start_V = modulator_switch_V(modulator, modulator->fixed_source_V, drive[0]);
}

static bool linear_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    struct linear_law *law = state;
    const struct modulator *modulator = &law->modulator;
    bool regulating =
        reference_bound(target, law->voltage.memory[0], law->voltage.gain, sample->value[INPUT_VOLTAGE]);
    remember(&law->voltage, target->reference_A);
    modulator_follow(&law->modulator, target->reference_A, sample);

    double forward_V = modulator_feeds_forward(modulator) ? sample->value[INPUT_TERMINAL] : law->start_V;
    double source_V = modulator_assumed_V(modulator, sample);
    double error_A = target->reference_A - sample->value[INPUT_CURRENT];
    double switch_V = modulator_limit_V(modulator, source_V,
                                        forward_V + law->current.memory[0] + law->current.gain * error_A);
    remember(&law->current, switch_V - forward_V);
    drive[0] = modulator_duty(modulator, source_V, switch_V);
    return regulating;
}

struct law linear_law(struct linear_law *linear)
{
    return (struct law){.state = linear, .idle = linear_idle, .update = linear_update};
}
