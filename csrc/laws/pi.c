/* Cascaded PI: the voltage loop bounds the current reference, and the current loop sets the duty.
 *
 *     reference = clamp(set-point, x_v + kp_v (floor - v), x_v + kp_v (ceiling - v))
 *     duty      = clamp((v_terminal + x_i + kp_i (reference - i)) / v_bus, 0, max)
 *
 * Each integral follows its loop's output as limited: x += reset (output - x). In the linear range that is
 * the usual PI. At a limit it cannot wind up, so CC hands over to CV, and one step to the next, without a
 * bump. The terminal and bus voltages are fed forward, which leaves the PI only the inductor to drive.
 */
#include "laws/modulator.h"

static void pi_idle(void *state, const struct sample *sample, double *drive)
{
    struct pi_law *pi = state;
    pi->integral_A = pi->integral_V = 0;
    drive[0] = modulator_idle_duty(&pi->modulator, sample);
}

EVERY_TICK static bool pi_update(void *state, struct target *target, const struct sample *sample,
                                 double *drive)
{
    struct pi_law *pi = state;
    double voltage_V = sample->value[CHANNEL_VOLTAGE], terminal_V = sample->value[CHANNEL_TERMINAL];
    double source_V = modulator_source_V(&pi->modulator, sample);

    double bounded_A =
        clamp(target->current_A, pi->integral_A + pi->voltage.kp * (target->floor_V - voltage_V),
              pi->integral_A + pi->voltage.kp * (target->ceiling_V - voltage_V));
    double reference_A = target->reference_A = clamp(bounded_A, target->min_A, target->max_A);
    pi->integral_A += pi->voltage.reset * (reference_A - pi->integral_A);

    double error_A = reference_A - sample->value[CHANNEL_CURRENT];
    double switch_V =
        modulator_limit_V(&pi->modulator, source_V, terminal_V + pi->integral_V + pi->current.kp * error_A);
    pi->integral_V += pi->current.reset * (switch_V - terminal_V - pi->integral_V);

    drive[0] = modulator_duty(&pi->modulator, source_V, switch_V);
    return bounded_A != target->current_A;
}

struct law pi_law(struct pi_law *pi)
{
    return (struct law){.state = pi, .idle = pi_idle, .update = pi_update};
}
