#include "core/sequence.h"

#include <math.h>
#include <string.h>

#include "core/numeric.h"

/* Bounds the work of one tick. It is enough to leave every loop and enter as many again. Any further moves
 * wait for the next tick, with the output off. */
enum { MAX_MOVES_PER_TICK = 4 * MAX_LOOP_DEPTH };

void sequence_init(struct sequence *sequence, const struct loop_config *config, struct meter *meter,
                   struct recorder *recorder, struct guard *guard)
{
    *sequence = (struct sequence){
        .config = config,
        .meter = meter,
        .recorder = recorder,
        .guard = guard,
        .half_period_s = 0.5 * (double)config->period_ns * S_PER_NS,
        .at.cycle = !config->blocks_count_cycles,
        .stage = -1,
        .cut_s = -INFINITY,
    };
    for (int32_t k = 0; k < config->segment_count; k++)
        if (config->segments[k].counts_cycles)
            sequence->at.cycle = 0;
}

static const struct segment *this_segment(const struct sequence *sequence)
{
    return &sequence->config->segments[sequence->at.segment];
}

static double setpoint_now(struct sequence *sequence, const struct segment *step)
{
    if (!step->profile_points)
        return step->setpoint;
    struct position *at = &sequence->at;
    double time_s = sequence->meter->signal[SIGNAL_TIME] - at->entry[SIGNAL_TIME] + sequence->half_period_s;
    while (at->profile_point + 1 < step->profile_points &&
           step->profile_time_s[at->profile_point + 1] <= time_s) {
        at->profile_point++;
        meter_book(sequence->meter);
    }
    return step->profile_values[at->profile_point];
}

static double wanted_current_A(struct sequence *sequence, const struct segment *step, double voltage_V)
{
    double setpoint = setpoint_now(sequence, step);
    switch (step->kind) {
    case SEGMENT_CURRENT:
        return setpoint;
    case SEGMENT_POWER:
        return setpoint / higher(voltage_V, 1e-3);
    case SEGMENT_RESISTANCE:
        return -voltage_V / setpoint;
    default:
        return 0;
    }
}

static void record_step(struct sequence *sequence, struct event event)
{
    const struct position *at = &sequence->at;
    const struct meter *meter = sequence->meter;
    event.segment = at->segment;
    event.step_count = at->step_count;
    event.cycle = at->cycle;
    event.clipped = at->clipped;
    for (int k = 0; k < COUNTED_SIGNALS; k++)
        event.moved[k] = meter->signal[k] - at->entry[k];
    event.entry_V = at->entry_V;
    event.entry_A = at->entry_A;
    event.end_V = meter->signal[SIGNAL_VOLTAGE];
    event.end_A = meter->filtered_A;
    recorder_event(sequence->recorder, &event);
}

static bool at_first_check(const struct sequence *sequence)
{
    return !sequence->interrupted && sequence->meter->filter_age_ticks <= sequence->meter->filter_ticks;
}

static void leave_loop(struct sequence *sequence, int32_t depth)
{
    sequence->at.segment = sequence->config->segments[sequence->at.loops[depth].segment].after;
    sequence->at.depth = depth;
}

static void leave_step(struct sequence *sequence, const struct watch *met, bool skipped)
{
    struct position *at = &sequence->at;
    bool first_check = met->group_needs && at_first_check(sequence);
    record_step(sequence, (struct event){.kind = EVENT_STEP_END,
                                         .ended_by = met->segment,
                                         .condition = met->condition,
                                         .skipped = skipped,
                                         .at_first_check = first_check});
    for (int32_t depth = 0; depth < at->depth && !skipped; depth++) {
        at->loops[depth].ran = true;
        at->loops[depth].worked |= !first_check;
    }
    at->in_step = false;
    if (met->condition == END_TIMEOUT)
        guard_trip(sequence->guard, FAULT_STEP_TIMEOUT, at->segment);
    else if (met->depth < at->depth)
        leave_loop(sequence, met->depth);
    else
        at->segment++;
}

/* A cycle begins when the recipe's first direction comes round again. */
static void count_cycle(struct position *at, int32_t direction)
{
    if (!direction)
        return;
    if (!at->first_direction)
        at->first_direction = direction;
    else if (direction == at->first_direction && direction != at->last_direction)
        at->cycle++;
    at->last_direction = direction;
}

static void arm_watches(struct sequence *sequence)
{
    watch_arm(&sequence->watches, sequence->config->segments, &sequence->at, &sequence->shifts,
              sequence->half_period_s);
    watch_update(&sequence->watches, sequence->meter->signal, &sequence->window);
}

void sequence_shift(struct sequence *sequence, const struct voltage_shifts *shifts, double voltage_V)
{
    bool moved = memcmp(shifts, &sequence->shifts, sizeof *shifts);
    sequence->shifts = *shifts;
    sequence->shifted_at_V = voltage_V;
    if (moved && sequence->at.in_step)
        arm_watches(sequence);
}

static void begin_step_output(struct sequence *sequence, const struct segment *step)
{
    sequence->limited_ns = sequence->tapered_ticks = sequence->clip_ns = 0;
    sequence->asked_A = 0;
    sequence->hold = (struct hold){0};
    if (step->kind != SEGMENT_REST)
        sequence->stage = step->stage;
    double settle_s = sequence->config->stops_at_once ? 0 : (double)sequence->config->settle_ns * S_PER_NS;
    sequence->wind_down_end_s = sequence->at.entry[SIGNAL_TIME] + settle_s - sequence->half_period_s;
    recorder_begin_step(sequence->recorder, &step->log, &sequence->at);
    meter_restart_filter(sequence->meter);
}

static void enter_step(struct sequence *sequence, const struct segment *step)
{
    struct position *at = &sequence->at;
    struct meter *meter = sequence->meter;
    memcpy(at->entry, meter->signal, sizeof at->entry);
    at->entry_V = meter->signal[SIGNAL_VOLTAGE];
    at->entry_A = meter->filtered_A;
    at->peak_V = 0;
    at->clipped = false;
    at->profile_point = at->tone = 0;
    at->step_count++;
    arm_watches(sequence);

    double change_A = wanted_current_A(sequence, step, at->entry_V) - at->entry_A;
    const struct watch *met =
        watch_met_at_entry(&sequence->watches, meter->signal, change_A, sequence->config->current_noise_A);
    if (met) {
        leave_step(sequence, met, true);
        return;
    }
    at->in_step = true;
    count_cycle(at, step->direction);
    record_step(sequence, (struct event){.kind = EVENT_STEP_START});
    begin_step_output(sequence, step);
    if (!sequence->opened)
        recorder_open(sequence->recorder);
    sequence->opened = true;
    sequence->interrupted = false;
}

void sequence_resume(struct sequence *sequence)
{
    if (!sequence->at.in_step)
        return;
    /* A broken tone is taken again, so the step's time goes back to its start. */
    const struct sweep *sweep = &this_segment(sequence)->sweep;
    if (sequence->at.tone < sweep->tone_count) {
        double *entry_s = &sequence->at.entry[SIGNAL_TIME], now_s = sequence->meter->signal[SIGNAL_TIME];
        *entry_s = higher(*entry_s, now_s - sweep->tones[sequence->at.tone].start_s);
    }
    arm_watches(sequence);
    begin_step_output(sequence, this_segment(sequence));
    recorder_open(sequence->recorder);
    sequence->opened = sequence->interrupted = true;
    sequence->at.peak_V = 0; /* the cell has relaxed, which is no voltage drop */
}

static void begin_pass(struct sequence *sequence, struct loop_frame *frame)
{
    frame->pass++;
    frame->ran = frame->worked = false;
    memcpy(frame->pass_entry, sequence->meter->signal, sizeof frame->pass_entry);
    sequence->at.cycle += sequence->config->segments[frame->segment].counts_cycles;
    sequence->at.segment = frame->segment + 1;
}

static void enter_loop(struct sequence *sequence)
{
    struct loop_frame *frame = &sequence->at.loops[sequence->at.depth++];
    *frame = (struct loop_frame){.segment = sequence->at.segment};
    const struct segment *loop = this_segment(sequence);
    memcpy(frame->entry, loop->is_carried ? loop->carried_entry : sequence->meter->signal,
           sizeof frame->entry);
    begin_pass(sequence, frame);
}

static bool in_a_loop_with_conditions(const struct sequence *sequence)
{
    for (int32_t depth = 0; depth < sequence->at.depth; depth++)
        if (sequence->config->segments[sequence->at.loops[depth].segment].condition_count)
            return true;
    return false;
}

static bool mean_current_is_met(const struct sequence *sequence, const struct loop_frame *frame)
{
    const struct segment *loop = &sequence->config->segments[frame->segment];
    const double *now = sequence->meter->signal, *then = frame->pass_entry;
    if (sequence->cut_s > then[SIGNAL_TIME])
        return false;
    double mean_A = fabs(now[SIGNAL_CHARGE] - then[SIGNAL_CHARGE]) / (now[SIGNAL_TIME] - then[SIGNAL_TIME]);
    for (const struct condition *one = loop->conditions; one < loop->conditions + loop->condition_count;
         one++)
        if (one->signal == SIGNAL_MEAN_CURRENT &&
            (one->above ? mean_A > one->threshold : mean_A < one->threshold))
            return true;
    return false;
}

static void end_pass(struct sequence *sequence)
{
    int32_t depth = sequence->at.depth - 1;
    struct loop_frame *frame = &sequence->at.loops[depth];
    int64_t passes = sequence->config->segments[frame->segment].passes;

    /* A step that ends at its first check still passes some charge, so a loop's condition may yet be met. */
    if (passes < 0 && (!frame->ran || (!frame->worked && !in_a_loop_with_conditions(sequence))))
        guard_trip(sequence->guard, FAULT_ENDLESS_LOOP, frame->segment);
    else if (frame->pass == passes || !frame->ran) /* every later pass would be skipped as well */
        leave_loop(sequence, depth);
    else if (mean_current_is_met(sequence, frame))
        leave_loop(sequence, depth);
    else
        begin_pass(sequence, frame);
}

static void begin_next_step(struct sequence *sequence)
{
    for (int moves = 0; moves < MAX_MOVES_PER_TICK; moves++) {
        if (sequence->at.in_step || sequence_finished(sequence) || guard_tripped(sequence->guard))
            return;
        const struct segment *segment = this_segment(sequence);
        if (segment->kind == SEGMENT_LOOP)
            enter_loop(sequence);
        else if (segment->kind == SEGMENT_NEXT)
            end_pass(sequence);
        else
            enter_step(sequence, segment);
    }
}

static void end_step(struct sequence *sequence, const struct watch *met, unsigned ready)
{
    /* A step shorter than the filter shows its mean to the loops around it as it ends. */
    const struct watch *outer =
        watch_first_met(&sequence->watches, sequence->meter->signal, ready | READY_FILTER);
    /* A pulse that ends on its voltage has given what the cell takes, whatever its current was. */
    if (!(ready & READY_UNCUT) && met->signal != SIGNAL_VOLTAGE)
        sequence->cut_s = sequence->meter->signal[SIGNAL_TIME];
    recorder_end_step(sequence->recorder);
    leave_step(sequence, outer && outer->depth < met->depth ? outer : met, false);
}

/* A taper is so flat that the first dip of noise would end it early: it must stay met for two filter times.
 */
static bool taper_confirmed(struct sequence *sequence)
{
    const struct meter *meter = sequence->meter;
    bool below = meter->signal[SIGNAL_CURRENT] <= sequence->watches.taper_A;
    sequence->tapered_ticks = below ? sequence->tapered_ticks + 1 : 0;
    return sequence->tapered_ticks >= 2 * meter->filter_ticks || at_first_check(sequence);
}

/* The regenerative peaks of a drive cycle come between discharges, so they never add up. */
static bool clip_has_lasted(struct sequence *sequence, const struct segment *step, bool regulating_voltage)
{
    if (!step->longest_clip_ns)
        return false;
    if (sequence->asked_A > 0 && regulating_voltage)
        sequence->clip_ns += sequence->config->period_ns;
    else if (sequence->asked_A < 0 && sequence->clip_ns > 0)
        sequence->clip_ns -= sequence->config->period_ns;
    return sequence->clip_ns >= step->longest_clip_ns;
}

void sequence_advance(struct sequence *sequence, bool regulating_voltage)
{
    struct position *at = &sequence->at;
    if (at->in_step) {
        double *signal = sequence->meter->signal;
        bool has_joined = sequence->watches.has_joined;
        if (has_joined)
            watch_update(&sequence->watches, signal, &sequence->window);
        bool is_holding = regulating_voltage || sequence->hold.is_idle;
        unsigned ready = taper_confirmed(sequence) && is_holding ? READY_REGULATING : 0;
        const struct segment *step = this_segment(sequence);
        if (step->waits_for_balance && signal[SIGNAL_BALANCED] < 0.5)
            ready = 0;
        if (step->balances && step->holds_below && !step->holds_above && sequence->prolongs_hold)
            ready = 0;
        if (!step->follows_charge_limit || !sequence_is_charge_cut(sequence))
            ready |= READY_UNCUT;
        else if (sequence->charge_limit_A == 0)
            sequence->cut_s = signal[SIGNAL_TIME];
        if (meter_filter_ready(sequence->meter)) {
            ready |= READY_FILTER;
            at->peak_V = higher(at->peak_V, signal[SIGNAL_VOLTAGE]);
        }
        if (has_joined && watch_is_in_hold_off(&sequence->watches, signal))
            at->peak_V = 0;
        signal[SIGNAL_VOLTAGE_DROP] = at->peak_V - signal[SIGNAL_VOLTAGE];
        /* A step of the current may touch the voltage bound briefly. Only a longer time counts as clipped. */
        sequence->limited_ns = regulating_voltage ? sequence->limited_ns + sequence->config->period_ns : 0;
        at->clipped |= sequence->limited_ns > sequence->config->settle_ns;

        const struct watch *met = watch_first_met(&sequence->watches, signal, ready);
        const struct watch lasting_clip = {
            .depth = at->depth, .segment = at->segment, .condition = END_CLIPPED};
        if (!met && clip_has_lasted(sequence, step, regulating_voltage))
            met = &lasting_clip;
        if (!met)
            return;
        end_step(sequence, met, ready);
    }
    begin_next_step(sequence);
}

/* Cells are measured seldom, and one of higher resistance moves further than the mean. So a bound that
 * depends on them is approached by this share of the way in each supervisor period, which ramps the current.
 */
static const double APPROACH_SHARE = 0.6;

static double bound_V(const struct sequence *sequence, double voltage_V, uint32_t which, bool is_ceiling)
{
    voltage_V = shifted_V(voltage_V, which, is_ceiling, &sequence->shifts);
    double room_V = voltage_V - sequence->shifted_at_V;
    bool ramps = sequence->config->has_taps && which & SHIFT_PER_CELL && (room_V > 0) == is_ceiling;
    return ramps ? voltage_V - (1 - APPROACH_SHARE) * room_V : voltage_V;
}

/* A bound may cut a profile's current down to zero, but must not raise or reverse it. */
static void bound_profile(struct target *target)
{
    if (target->current_A >= 0)
        target->floor_V = target->min_A = 0;
    if (target->current_A <= 0) {
        target->ceiling_V *= 2; /* out of reach */
        target->max_A = 0;
    }
}

/* A hold that goes both ways cannot bring the highest and the lowest cell to one voltage. It holds their
 * mean, as far as the bounds of those two allow. */
static void apply_hold(const struct sequence *sequence, const struct segment *step, struct target *target)
{
    if (step->holds_above && step->holds_below) {
        double mean_V = bound_V(sequence, step->hold_V, step->hold_shifts & ~(uint32_t)SHIFT_PER_CELL, true);
        target->floor_V = target->ceiling_V = clamp(mean_V, target->floor_V, target->ceiling_V);
    } else if (step->holds_above) {
        target->floor_V = higher(target->floor_V, bound_V(sequence, step->hold_V, step->hold_shifts, false));
        target->ceiling_V = higher(target->ceiling_V, target->floor_V);
    } else if (step->holds_below) {
        target->ceiling_V =
            lower(target->ceiling_V, bound_V(sequence, step->hold_V, step->hold_shifts, true));
    }
}

int32_t sequence_target(struct sequence *sequence, const struct sample *sample, double current_scale,
                        struct target *target)
{
    if (!sequence->at.in_step)
        return sequence->stage = -1;
    const struct segment *step = this_segment(sequence);
    if (step->kind == SEGMENT_REST && sequence->meter->signal[SIGNAL_TIME] >= sequence->wind_down_end_s)
        return sequence->stage = -1;

    double wanted_A = wanted_current_A(sequence, step, sample->value[INPUT_VOLTAGE]);
    double allowed_A = clamp(wanted_A, step->min_A, step->max_A);
    sequence->at.clipped |= allowed_A != wanted_A;
    *target = (struct target){
        .current_A = allowed_A * current_scale,
        .min_A = step->min_A * current_scale,
        .max_A = step->max_A * current_scale,
        .floor_V = bound_V(sequence, step->floor_V, SHIFT_PER_CELL, false),
        .ceiling_V = bound_V(sequence, step->ceiling_V, step->ceiling_shifts, true),
        .output_V = step->kind == SEGMENT_SUPPLY ? step->setpoint : 0,
    };
    sequence->asked_A = allowed_A;
    if (step->follows_charge_limit && !sequence_cut_charge(sequence, target))
        return sequence->stage = -1;
    if (step->profile_points)
        bound_profile(target);
    /* One cell is too low and another too high. The laws put the ceiling first, which suits only a charge. */
    if (target->floor_V > target->ceiling_V && target->min_A < 0) {
        if (target->max_A > 0)
            target->min_A = target->max_A = 0;
        target->ceiling_V = target->floor_V;
    }
    apply_hold(sequence, step, target);
    recorder_follow_setpoint(sequence->recorder, allowed_A);
    if (step->picks_stage)
        sequence->stage = hold_pick_stage(&sequence->hold, step, sequence->meter,
                                          sequence->config->current_noise_A, target);
    else if (step->kind != SEGMENT_REST && allowed_A != 0)
        sequence->stage = allowed_A < 0 ? step->discharge_stage : step->stage;
    return sequence->stage;
}

bool sequence_is_steady(const struct sequence *sequence, bool regulating_voltage, struct window *window)
{
    const struct position *at = &sequence->at;
    if (!at->in_step || !meter_filter_ready(sequence->meter) || sequence->tapered_ticks)
        return false;
    const struct segment *step = this_segment(sequence);
    bool is_constant = step->kind == SEGMENT_REST
                           ? sequence->stage < 0
                           : step->kind == SEGMENT_CURRENT || step->kind == SEGMENT_SUPPLY;
    if (!is_constant || sequence->watches.follows_peak ||
        (regulating_voltage ? !at->clipped : sequence->limited_ns))
        return false;
    if (step->longest_clip_ns && (regulating_voltage || (sequence->clip_ns > 0 && sequence->asked_A < 0)))
        return false;
    const struct hold *hold = &sequence->hold;
    if (hold->is_idle || (hold->direction < 0 && step->resistor_Ohm > 0))
        return false;
    *window = sequence->window;
    if (hold->direction > 0)
        window->high[SIGNAL_VOLTAGE] = lower(window->high[SIGNAL_VOLTAGE], hold->turn_V);
    else if (hold->direction < 0)
        window->low[SIGNAL_VOLTAGE] = higher(window->low[SIGNAL_VOLTAGE], hold->turn_V);
    if (at->profile_point + 1 < step->profile_points) {
        double next_s = at->entry[SIGNAL_TIME] + step->profile_time_s[at->profile_point + 1];
        window->high[SIGNAL_TIME] = lower(window->high[SIGNAL_TIME], next_s - 2 * sequence->half_period_s);
    }
    return true;
}

void sequence_halt(struct sequence *sequence)
{
    if (!sequence->at.in_step || !sequence->opened)
        return;
    recorder_end_step(sequence->recorder);
    record_step(
        sequence,
        (struct event){.kind = EVENT_STEP_END, .ended_by = sequence->at.segment, .condition = END_HALTED});
}
