/* Wraps the law of a rectified stage. The laws assume continuous conduction, but below the boundary
 *
 *     i_b = v (1 - v / Vs) / (2 L f)         v is the output plus the diode's drop
 *
 * the inductor empties in each period, and the current is i_b (duty Vs / v)^2 with no integrator in it.
 * So the duty is scaled by sqrt(reference / i_b), which leaves the law only the model's error to trim.
 */
#include <math.h>

#include "laws/modulator.h"

static void light_load_idle(void *state, const struct sample *sample, double *drive)
{
    struct light_load *light = state;
    light->inner.idle(light->inner.state, sample, &light->duty);
    drive[0] = 0; /* behind diodes, this is the duty that passes no current */
}

static bool light_load_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    struct light_load *light = state;
    bool regulating_voltage = light->inner.update(light->inner.state, target, sample, &light->duty);
    double output_V = sample->value[INPUT_TERMINAL] + light->modulator.drop_V;
    double boundary_A =
        light->boundary_S * output_V * (1 - output_V / modulator_source_V(&light->modulator, sample));
    double reference_A = higher(target->reference_A, 0);
    drive[0] = reference_A < boundary_A ? light->duty * sqrt(reference_A / boundary_A) : light->duty;
    return regulating_voltage;
}

struct law light_load_law(struct light_load *light)
{
    return (struct law){.state = light, .idle = light_load_idle, .update = light_load_update};
}
