/* Cascaded PI: the voltage loop bounds the current reference, and the current loop sets the duty.
 *
 *     reference = clamp(set-point, x_v + kp_v (floor - v), x_v + kp_v (ceiling - v))
 *     duty      = clamp((v_terminal + x_i + kp_i (reference - i)) / v_bus, 0, max)
 *
 * Each integral follows its loop's output as limited: x += reset (output - x). In the linear range that is
 * the usual PI. At a limit it cannot wind up, so CC hands over to CV, and one step to the next, without a
 * bump. The terminal and bus voltages are fed forward, which leaves the PI only the inductor to drive.
 * Without that, the bus is taken as nominal and x_i holds the terminal voltage too.
 */
#include "laws/modulator.h"
#include "laws/reference.h"

static void pi_idle(void *state, const struct sample *sample, double *drive)
{
    struct pi_law *pi = state;
    modulator_reset(&pi->modulator);
    pi->integral_A = pi->integral_V = 0;
    drive[0] = modulator_idle_duty(&pi->modulator, sample);
}

static void pi_idle_unaided(void *state, const struct sample *sample, double *drive)
{
    struct pi_law *pi = state;
    modulator_reset(&pi->modulator);
    drive[0] = modulator_start_duty(&pi->modulator, sample);
    pi->integral_A = 0;
    pi->integral_V = modulator_switch_V(&pi->modulator, pi->modulator.fixed_source_V, drive[0]);
}

static inline bool cascade(struct pi_law *pi, struct target *target, const struct sample *sample,
                           double forward_V, double source_V, double *drive)
{
    bool regulating = reference_by_pi(target, &pi->voltage, &pi->integral_A, sample->value[INPUT_VOLTAGE]);
    modulator_follow(&pi->modulator, target->reference_A, sample);
    double error_A = target->reference_A - sample->value[INPUT_CURRENT];
    double switch_V =
        modulator_limit_V(&pi->modulator, source_V, forward_V + pi->integral_V + pi->current.kp * error_A);
    pi->integral_V += pi->current.reset * (switch_V - forward_V - pi->integral_V);
    drive[0] = modulator_duty(&pi->modulator, source_V, switch_V);
    return regulating;
}

EVERY_TICK static bool pi_update(void *state, struct target *target, const struct sample *sample,
                                 double *drive)
{
    struct pi_law *pi = state;
    return cascade(pi, target, sample, sample->value[INPUT_TERMINAL],
                   modulator_source_V(&pi->modulator, sample), drive);
}

static bool pi_update_unaided(void *state, struct target *target, const struct sample *sample, double *drive)
{
    struct pi_law *pi = state;
    return cascade(pi, target, sample, 0, pi->modulator.fixed_source_V, drive);
}

struct law pi_law(struct pi_law *pi)
{
    if (modulator_feeds_forward(&pi->modulator))
        return (struct law){.state = pi, .idle = pi_idle, .update = pi_update};
    return (struct law){.state = pi, .idle = pi_idle_unaided, .update = pi_update_unaided};
}
