#include "core/hold.h"

#include <math.h>

#include "core/numeric.h"

static const double DEAD_BAND = 0.001; /* of the held voltage, on each side */
static const double WOUND_DOWN_SHARE = 0.05, NOISE_SIGMAS = 3;
/* A stage that cannot taper steps the voltage across the dead band as it switches. Without a wait it would
 * chatter. */
static const double COARSE_WAIT_S = 10;

static bool is_on_resistor(const struct hold *hold, const struct segment *step)
{
    return hold->direction < 0 && step->resistor_Ohm > 0;
}

static double turn_V(const struct hold *hold, const struct segment *step, double held_V)
{
    return is_on_resistor(hold, step) ? held_V : held_V * (1 + hold->direction * DEAD_BAND);
}

/* An overshoot is left to the law, for as long as the law has current to take away. */
static void stop_if_past(struct hold *hold, const struct segment *step, const struct meter *meter,
                         double current_noise_A, double held_V)
{
    if (hold->direction * (meter->signal[SIGNAL_VOLTAGE] - turn_V(hold, step, held_V)) < 0)
        return;
    double least_A = hold->direction > 0 ? step->least_charge_A : 0;
    double limit_A = hold->direction > 0 ? step->max_A : -step->min_A;
    double wound_down_A = least_A + WOUND_DOWN_SHARE * limit_A + NOISE_SIGMAS * current_noise_A;
    if (!is_on_resistor(hold, step) && hold->direction * meter->filtered_A > wound_down_A)
        return;
    if (is_on_resistor(hold, step) || least_A > 0)
        hold->wait_end_s = meter->signal[SIGNAL_TIME] + COARSE_WAIT_S;
    hold->direction = 0;
}

int32_t hold_pick_stage(struct hold *hold, const struct segment *step, const struct meter *meter,
                        double current_noise_A, struct target *target)
{
    double held_V = target->ceiling_V, voltage_V = meter->signal[SIGNAL_VOLTAGE];
    if (hold->direction)
        stop_if_past(hold, step, meter, current_noise_A, held_V);
    bool may_start = !hold->direction && meter->signal[SIGNAL_TIME] >= hold->wait_end_s;
    if (may_start && fabs(held_V - voltage_V) > DEAD_BAND * held_V)
        hold->direction = held_V > voltage_V ? 1 : -1;
    if (hold->direction > 0 ? target->max_A <= 0 : target->min_A >= 0)
        hold->direction = 0;
    hold->is_idle = !hold->direction;
    hold->turn_V = turn_V(hold, step, held_V);
    if (hold->is_idle)
        return -1;

    if (hold->direction > 0) {
        target->current_A = target->max_A;
        target->min_A = lower(step->least_charge_A, target->max_A);
        target->floor_V = 0;
        return step->stage;
    }
    target->current_A = is_on_resistor(hold, step) ? -voltage_V / step->resistor_Ohm : target->min_A;
    target->max_A = 0;
    target->ceiling_V *= 2; /* out of reach */
    return step->discharge_stage;
}
