#include "core/ramp.h"

#include <math.h>

#include "core/numeric.h"

/* In settling times. A measurement that took longer would count the cell's polarisation as resistance. */
enum { MEASURING_WINDOW = 64, EDGE_WINDOW = 24, LONGEST_BLOCK = 16 };
enum { LONGEST_SETTLE_NS = 10000000 }; /* for the same reason, however long `loop.settle` is */

static const double NOISE_SIGMAS = 3;
static const double SWING_SIGMAS = 6, SWING_GROWTH = 1.5; /* the growth is over two ticks */
static const double TOLERANCE = 0.1; /* of the measurement, for noise and again for settling */
/* A string with up to this share of the resistance in its file needs no limit at later edges. */
static const double ORDINARY_SHARE = 1.1;
/* Into a high resistance, a few per cent of overshoot in the current is tens of millivolts. So the upper
 * rungs are allowed only this share of the way to the bound at a time. */
static const double APPROACH_SHARE = 0.4;

void ramp_init(struct ramp *ramp, const struct loop_config *config)
{
    int64_t settle_ns = config->settle_ns < LONGEST_SETTLE_NS ? config->settle_ns : LONGEST_SETTLE_NS;
    int64_t ticks = (settle_ns + config->period_ns / 2) / config->period_ns;
    *ramp = (struct ramp){
        .config = config,
        .limit_Ohm = config->ramp.worst_Ohm,
        .is_needed = config->ramp.worst_Ohm > 0,
        .setpoint_A = NAN,
        .settle_ticks = ticks > 2 ? ticks : 2,
        .last_upper_Ohm = INFINITY,
    };
    ramp->block_ticks = ramp->settle_ticks;
}

void ramp_interrupt(struct ramp *ramp)
{
    ramp->is_open = false;
    ramp->setpoint_A = NAN;
}

static void keep_open(struct ramp *ramp, int64_t time_ns)
{
    int64_t window = ramp->resistance_Ohm ? EDGE_WINDOW : MEASURING_WINDOW;
    ramp->close_ns = time_ns + window * ramp->settle_ticks * ramp->config->period_ns;
}

static void open_window(struct ramp *ramp, const struct ramp_input *input)
{
    ramp->base = ramp->recent = input->filtered;
    ramp->base_ticks = input->filtered_ticks > 1 ? input->filtered_ticks : 1;
    ramp->is_open = true;
    ramp->was_held_back = false;
    keep_open(ramp, input->time_ns);
}

static void climb(struct ramp *ramp, double resistance_Ohm)
{
    const struct ramp_config *config = &ramp->config->ramp;
    while (ramp->rung + 1 < config->rung_count && resistance_Ohm >= config->rungs[ramp->rung + 1].from_Ohm)
        ramp->rung++;
}

static void accept(struct ramp *ramp, double resistance_Ohm, int64_t time_ns)
{
    const struct ramp_config *config = &ramp->config->ramp;
    ramp->resistance_Ohm = ramp->limit_Ohm = resistance_Ohm;
    ramp->rung = 0;
    climb(ramp, resistance_Ohm);
    ramp->is_open = ramp->is_needed = resistance_Ohm > ORDINARY_SHARE * config->rungs[0].design_Ohm;
    keep_open(ramp, time_ns);
}

/* While the current moves, the output capacitor and the sensors' filters make the resistance seem lower. So
 * nothing is believed until two blocks in a row show it. */
static void end_block(struct ramp *ramp, int64_t time_ns)
{
    const struct ramp_config *config = &ramp->config->ramp;
    double ticks = (double)ramp->summed_ticks;
    double change_V = ramp->change.voltage_V / ticks, change_A = ramp->change.current_A / ticks;
    double spread = NOISE_SIGMAS * sqrt(1 / ticks + 1 / (double)ramp->base_ticks);
    double error_V = spread * config->noise_V + config->resolution_V, error_A = spread * config->noise_A;
    ramp->change = (struct operating_point){0};
    ramp->summed_ticks = 0;

    bool has_moved = fabs(change_A) > error_A;
    double found_Ohm = has_moved ? change_V / change_A : 0;
    double upper_Ohm = has_moved ? (fabs(change_V) + error_V) / (fabs(change_A) - error_A) : INFINITY;
    double tolerance_Ohm = TOLERANCE * higher(found_Ohm, config->rungs[0].design_Ohm);
    bool is_precise = upper_Ohm - found_Ohm <= tolerance_Ohm;
    bool is_settled = ramp->last_Ohm > 0 && fabs(found_Ohm - ramp->last_Ohm) <= tolerance_Ohm;
    ramp->limit_Ohm = lower(config->worst_Ohm, higher(upper_Ohm, ramp->last_upper_Ohm));
    ramp->last_Ohm = found_Ohm;
    ramp->last_upper_Ohm = upper_Ohm;
    /* The first rung may be unstable on this string, so it is left without waiting for a precise value. */
    if (has_moved && found_Ohm > 0)
        climb(ramp, (fabs(change_V) - error_V) / (fabs(change_A) + error_A));
    if (is_precise && is_settled && found_Ohm > 0)
        accept(ramp, found_Ohm, time_ns);
    else if (!is_precise && ramp->block_ticks < LONGEST_BLOCK * ramp->settle_ticks)
        ramp->block_ticks += ramp->block_ticks / 2;
}

/* A block may span several short pulses. Each counts in its own direction, so that they do not cancel. */
static void measure(struct ramp *ramp, const struct ramp_input *input)
{
    double sign = ramp->setpoint_A < ramp->base.current_A ? -1 : 1;
    ramp->change.voltage_V += sign * (input->sample->value[INPUT_VOLTAGE] - ramp->base.voltage_V);
    ramp->change.current_A += sign * (input->sample->value[INPUT_CURRENT] - ramp->base.current_A);
    if (++ramp->summed_ticks >= ramp->block_ticks)
        end_block(ramp, input->time_ns);
}

/* In a slow loop, the first rung can be so unstable on a high resistance that no block ends in time. The
 * voltage then swings up and down from tick to tick, further each time, although the set-point stands still.
 * Steps of the PWM can look the same, but their swings of current show an ordinary resistance. */
static void watch_for_oscillation(struct ramp *ramp, const struct sample *sample)
{
    const struct ramp_config *config = &ramp->config->ramp;
    double *swing_V = ramp->swing_V, least_V = SWING_SIGMAS * config->noise_V;
    swing_V[2] = swing_V[1];
    swing_V[1] = swing_V[0];
    swing_V[0] = sample->value[INPUT_VOLTAGE] - ramp->last_V;
    bool alternates = swing_V[0] * swing_V[1] < 0 && swing_V[1] * swing_V[2] < 0;
    bool is_large = fabs(swing_V[0]) > config->margin_V + least_V && fabs(swing_V[1]) > least_V;
    double swing_A = sample->value[INPUT_CURRENT] - ramp->last_A;
    bool is_resistive =
        config->rung_count > 1 && fabs(swing_V[0]) > config->rungs[1].from_Ohm * fabs(swing_A);
    if (alternates && is_large && is_resistive && fabs(swing_V[0]) > SWING_GROWTH * fabs(swing_V[2]))
        ramp->rung = config->rung_count - 1;
}

static void follow(struct ramp *ramp, const struct sample *sample)
{
    double gain = 1 / (double)ramp->settle_ticks;
    ramp->recent.voltage_V += gain * (sample->value[INPUT_VOLTAGE] - ramp->recent.voltage_V);
    ramp->recent.current_A += gain * (sample->value[INPUT_CURRENT] - ramp->recent.current_A);
}

static double current_at_A(const struct ramp *ramp, double voltage_V)
{
    double limit_Ohm = ramp->rung ? ramp->limit_Ohm / APPROACH_SHARE : ramp->limit_Ohm;
    return ramp->recent.current_A + (voltage_V - ramp->recent.voltage_V) / limit_Ohm;
}

/* The limit only takes current away, and never goes below the step's least current. The margin lets the
 * voltage reach its bound, so that the law's voltage loop takes over. */
static void narrow(struct ramp *ramp, struct target *target)
{
    double margin_V = ramp->config->ramp.margin_V;
    double least_A = clamp(0, target->min_A, target->max_A), flowing_A = ramp->recent.current_A;
    /* Even the end of a discharge can overshoot the ceiling of a full cell, so it may die away gradually. */
    bool may_linger = ramp->rung && fabs(flowing_A) > NOISE_SIGMAS * ramp->config->ramp.noise_A;
    double lingering_A = may_linger ? (1 - APPROACH_SHARE) * flowing_A : 0;
    double high_A = clamp(current_at_A(ramp, target->ceiling_V + margin_V),
                          lingering_A < 0 ? lingering_A : least_A, target->max_A);
    double low_A = clamp(current_at_A(ramp, target->floor_V - margin_V), target->min_A,
                         lingering_A > 0 ? lingering_A : least_A);
    low_A = lower(low_A, high_A);
    ramp->was_held_back |= target->current_A > high_A || target->current_A < low_A;
    target->current_A = clamp(target->current_A, low_A, high_A);
    target->min_A = low_A;
    target->max_A = high_A;
}

void ramp_limit(struct ramp *ramp, const struct ramp_input *input, struct target *target)
{
    bool is_edge = target->current_A != ramp->setpoint_A, is_measured = ramp->resistance_Ohm > 0;
    ramp->setpoint_A = target->current_A;
    if (is_edge)
        ramp->swing_V[0] = ramp->swing_V[1] = 0;
    if (is_edge && is_measured)
        keep_open(ramp, input->time_ns);
    /* A current too small to measure by needs no limit, until the voltage comes near its bound. */
    bool is_near_bound = input->regulating_voltage || (ramp->is_open && ramp->was_held_back);
    if (ramp->is_open && input->time_ns >= ramp->close_ns)
        ramp->is_open = false;
    if (ramp->is_open) {
        follow(ramp, input->sample);
        if (!is_measured) {
            watch_for_oscillation(ramp, input->sample);
            measure(ramp, input);
        }
    } else if (is_edge || (is_near_bound && !is_measured)) {
        open_window(ramp, input);
    }
    if (ramp->is_open)
        narrow(ramp, target);
    ramp->last_V = input->sample->value[INPUT_VOLTAGE];
    ramp->last_A = input->sample->value[INPUT_CURRENT];
}
