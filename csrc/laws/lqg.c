/* The incremental LQG cascade with a Kalman predictor (C. L. Remes, 2016). With h = [Di, Dv, i, v]:
 *
 *     h         = [A 0; A I] h + [B; B] Dd + L (y - [i, v])
 *     reference = clamp(set-point, the same with the floor, reference - Kv [Dv, v - ceiling])
 *     duty      = clamp(duty - Ki [Di, Dv, i - reference], 0, max)
 *
 * h is predicted for the next sample, which is when the duty takes effect. Keeping the reference and the duty
 * as limited is the whole anti-windup.
 */
#include "laws/modulator.h"
#include "laws/reference.h"

enum { DI, DV, CURRENT, VOLTAGE };

static void lqg_idle(void *state, const struct sample *sample, double *drive)
{
    struct lqg_law *lqg = state;
    modulator_reset(&lqg->modulator);
    lqg->estimate[DI] = lqg->estimate[DV] = lqg->estimate[CURRENT] = 0;
    lqg->estimate[VOLTAGE] = sample->value[INPUT_VOLTAGE];
    lqg->reference_A = lqg->duty_change = 0;
    drive[0] = modulator_idle_duty(&lqg->modulator, sample);
    lqg->duty = drive[0] * modulator_assumed_V(&lqg->modulator, sample) / lqg->nominal_source_V;
}

static void predict(struct lqg_law *lqg, const struct sample *sample)
{
    double *h = lqg->estimate, before_A = h[CURRENT];
    double missed_A = sample->value[INPUT_CURRENT] - h[CURRENT];
    double missed_V = sample->value[INPUT_VOLTAGE] - h[VOLTAGE];
    double change[2];
    for (int k = 0; k < 2; k++)
        change[k] = lqg->a[k][0] * h[DI] + lqg->a[k][1] * h[DV] + lqg->b[k] * lqg->duty_change;
    h[DI] = h[DV] = 0;
    for (int k = 0; k < 4; k++)
        h[k] += change[k % 2] + lqg->observer[k][0] * missed_A + lqg->observer[k][1] * missed_V;
    if (lqg->modulator.rectified && h[CURRENT] < 0) {
        h[CURRENT] = 0;
        h[DI] = -before_A;
    }
}

EVERY_TICK static bool lqg_update(void *state, struct target *target, const struct sample *sample,
                                  double *drive)
{
    struct lqg_law *lqg = state;
    const double *h = lqg->estimate;
    predict(lqg, sample);
    bool regulating =
        reference_bound(target, lqg->reference_A - lqg->voltage[0] * h[DV], lqg->voltage[1], h[VOLTAGE]);
    lqg->reference_A = target->reference_A;
    modulator_follow(&lqg->modulator, lqg->reference_A, sample);

    double wanted = lqg->duty - lqg->current[0] * h[DI] - lqg->current[1] * h[DV] -
                    lqg->current[2] * (h[CURRENT] - lqg->reference_A);
    double bus_share = modulator_assumed_V(&lqg->modulator, sample) / lqg->nominal_source_V;
    double lost = lqg->modulator.dead_time.loss_V / lqg->nominal_source_V;
    double duty = clamp(wanted, 0 - lost, lqg->modulator.max_duty * bus_share - lost);
    lqg->duty_change = duty - lqg->duty;
    lqg->duty = duty;
    drive[0] = (duty + lost) / bus_share;
    return regulating;
}

struct law lqg_law(struct lqg_law *lqg)
{
    return (struct law){.state = lqg, .idle = lqg_idle, .update = lqg_update};
}
