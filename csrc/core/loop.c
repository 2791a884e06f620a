#include "core/loop.h"

#include <math.h>
#include <string.h>

#include "core/numeric.h"

static bool under_way(const struct loop *loop)
{
    return loop->state == LOOP_RUNNING || loop->state == LOOP_PAUSED;
}

static bool ended(const struct loop *loop)
{
    return loop->state >= LOOP_FINISHED;
}

static void end_run(struct loop *loop, enum loop_state state)
{
    sequence_halt(&loop->sequence);
    loop->guard.fault.time_ns = loop->test_time_ns;
    loop->state = state;
    loop->steady = false;
    /* The records of a run that is cut short go on for a moment, to show the output off. */
    loop->over_ns = loop->due_ns + loop->config.after_trip_ns;
    loop->over = state == LOOP_FINISHED || !loop->config.after_trip_ns;
}

/* A stage can come on again only on a new COMMAND_RUN, which the supervisor sends once the contactor has
 * settled. */
static void retry_if_wanted(struct loop *loop)
{
    if (loop->state != LOOP_TRIPPED || !loop->over || !atomic_exchange(&loop->retry_is_wanted, false))
        return;
    loop->retries++;
    loop->test_time_ns += loop->due_ns - loop->over_ns;
    guard_clear(&loop->guard);
    loop->over = false;
    loop->state = LOOP_PAUSED;
}

SELDOM static void take_input(struct loop *loop, int64_t now_ns)
{
    const struct supervisor_input *input = &loop->input;
    double *signal = loop->meter.signal;
    while (ring_take(&loop->inputs, &loop->input, 1)) {
        signal[SIGNAL_TEMPERATURE] = input->temperature_degC;
        signal[SIGNAL_TEMPERATURE_RISE] = input->temperature_rise_K_per_min;
        signal[SIGNAL_HIGHEST_SOC] = input->highest_soc;
        signal[SIGNAL_LOWEST_SOC] = input->lowest_soc;
        signal[SIGNAL_SPREAD] = input->soc_spread;
        signal[SIGNAL_VOLTAGE_SPREAD] = input->voltage_spread_V;
        signal[SIGNAL_BALANCED] = input->is_balanced;
        loop->sequence.prolongs_hold = input->prolongs_hold;
        sequence_shift(&loop->sequence, &input->shifts, loop->sample.value[INPUT_VOLTAGE]);
        sequence_limit_charge(&loop->sequence, input->charge_limit_A);
        loop->guard.envelope.min_V = input->min_V;
        loop->guard.last_input_ns = now_ns;
        loop->steady = false;
    }
}

_Static_assert(INPUT_COUNT == 4, "loop_read_port checks each input");

void loop_read_port(struct loop *loop, int64_t now_ns)
{
    double before[INPUT_COUNT];
    memcpy(before, loop->sample.value, sizeof before);
    int error = loop->config.port.sample(loop->config.port.context, now_ns, &loop->sample);
    const double *value = loop->sample.value;
    if (RARE(error || !isfinite((value[0] + value[1]) + (value[2] + value[3])))) {
        memcpy(loop->sample.value, before, sizeof before);
        if (!ended(loop))
            guard_trip(&loop->guard, FAULT_SAMPLE, error);
    }
}

SELDOM static void record_after_end(struct loop *loop, int64_t periods_ns)
{
    loop->recorder.time_ns = loop->test_time_ns += periods_ns;
    if (loop->due_ns < loop->over_ns)
        return;
    loop->over_ns = loop->due_ns;
    if (loop->sequence.opened)
        recorder_row_of(&loop->recorder, &loop->sample);
    black_box_add(&loop->black_box, loop->due_ns, &loop->sample, *loop->drive, NAN);
    loop->over = loop->recorder.crowded = true;
}

SELDOM static void check_plausibility(struct loop *loop)
{
    double reference_A = loop->target.reference_A;
    /* The check for no response is blind without a reference. */
    if (loop->output.enabled && !isfinite(reference_A))
        guard_trip(&loop->guard, FAULT_LAW, 0);
    double expected_A = loop->sample.lag ? loop->sample.lag->programmed_A : reference_A;
    guard_check_plausibility(&loop->guard, &loop->sample, expected_A, loop->due_ns);
    /* Some laws report the measured current as their reference, and noise is no charge. */
    double least_A =
        loop->target.max_A > 0 && !loop->target.output_V ? 0 : loop->guard.plausibility.response_A;
    /* A step that follows a limit of 0 A stops its charge by itself, in this tick. */
    bool is_stopping = loop->input.charge_limit_A == 0 && sequence_follows_charge_limit(&loop->sequence);
    if (loop->input.bars_charge && reference_A > least_A && !is_stopping)
        guard_trip(&loop->guard, FAULT_CHARGE_BARRED, loop->input.temperature_degC);
}

/* A step of a slow stage lasts from the moment that the stage really switched, and never sees a reading of
 * the step before it. */
SELDOM static void follow_lag(struct loop *loop, int64_t periods_ns)
{
    const struct lag *lag = loop->sample.lag;
    loop->meter.signal[SIGNAL_CHARGE] += lag->missed_As;
    loop->meter.signal[SIGNAL_ENERGY] += lag->missed_As * loop->sample.value[INPUT_VOLTAGE];
    if (!lag->is_switching || loop->state != LOOP_RUNNING)
        return;
    loop->recipe_time_ns += lag->missed_ns - periods_ns;
    meter_restart_filter(&loop->meter);
    loop->steady = false;
}

void loop_sample(struct loop *loop, int64_t due_ns, int64_t now_ns)
{
    int64_t periods_ns = due_ns - loop->due_ns, elapsed_ns = now_ns - loop->sampled_ns;
    loop->due_ns = due_ns;
    loop->sampled_ns = now_ns;
    loop_read_port(loop, now_ns);
    if (RARE(ring_count(&loop->inputs)))
        take_input(loop, now_ns);
    meter_filter(&loop->meter, &loop->sample);
    if (RARE(!under_way(loop))) {
        if (ended(loop) && !loop->over)
            record_after_end(loop, periods_ns);
        return;
    }

    guard_check(&loop->guard, &loop->sample, now_ns, elapsed_ns);
    /* A held sample would look like a frozen sensor, so the check waits for the next tick. */
    if (RARE(due_ns >= loop->guard.check_due_ns) && !loop->sample.is_held)
        check_plausibility(loop);
    meter_integrate(&loop->meter, &loop->sample, elapsed_ns);
    if (RARE(loop->sample.lag))
        follow_lag(loop, periods_ns);
    loop->recorder.time_ns = loop->test_time_ns += periods_ns;
    if (loop->state == LOOP_RUNNING)
        loop->meter.signal[SIGNAL_TIME] = (double)(loop->recipe_time_ns += periods_ns) * S_PER_NS;
    if (loop->sequence.at.in_step)
        recorder_add(&loop->recorder, &loop->sample);
}

static void apply_command(struct loop *loop, enum loop_command command)
{
    if (command == COMMAND_STOP) {
        end_run(loop, LOOP_STOPPED);
    } else if (command == COMMAND_TRIP) {
        guard_trip(&loop->guard, FAULT_SUPERVISOR, 0);
    } else if (command == COMMAND_PAUSE && loop->state == LOOP_RUNNING) {
        loop->state = LOOP_PAUSED;
    } else if (command == COMMAND_RUN && loop->state == LOOP_PAUSED) {
        sequence_resume(&loop->sequence);
        loop->state = LOOP_RUNNING;
    } else if (command == COMMAND_RUN && loop->state == LOOP_WAITING) {
        /* Nothing is powered on a sample that the guard has not seen. */
        guard_check(&loop->guard, &loop->sample, loop->sampled_ns, 0);
        sequence_resume(&loop->sequence);
        loop->state = LOOP_RUNNING;
    }
}

/* The stage to power in this tick, or -1. */
static int32_t choose_stage(struct loop *loop)
{
    if (ended(loop)) {
        retry_if_wanted(loop);
        return -1;
    }
    if (!guard_tripped(&loop->guard))
        apply_command(loop, atomic_load_explicit(&loop->command, memory_order_relaxed));
    if (loop->state == LOOP_RUNNING && !guard_tripped(&loop->guard))
        sequence_advance(&loop->sequence, loop->regulating_voltage);
    if (guard_tripped(&loop->guard))
        end_run(loop, LOOP_TRIPPED);
    else if (loop->state == LOOP_RUNNING && sequence_finished(&loop->sequence))
        loop->config.takes_blocks ? loop_await_block(loop) : end_run(loop, LOOP_FINISHED);
    if (loop->state != LOOP_RUNNING)
        return -1;

    int32_t stage = sequence_target(&loop->sequence, &loop->sample, loop->input.current_scale, &loop->target);
    if (loop->input.sheds_load && loop->target.output_V)
        return -1;
    /* The interlock between stages: one has been off for a settling time before another comes on. */
    if (stage < 0 || (stage != loop->last_stage && loop->due_ns - loop->powered_ns <= loop->config.settle_ns))
        return -1;
    if (stage == 0 && loop->due_ns < loop->precharged_ns)
        return -1;
    return loop->last_stage = stage;
}

/* The law is not trusted. A port would take a duty that is not a number as 0, which on a synchronous buck
 * shorts the cell through the inductor. So that turns every stage off in this very tick. */
SELDOM static void limit_duties(struct loop *loop, const struct stage *stage)
{
    double *drive = &loop->output.drive[stage->first_drive];
    bool is_valid = true;
    for (int32_t k = 0; k < stage->drive_count; k++) {
        is_valid &= isfinite(drive[k]) != 0;
        drive[k] = isfinite(drive[k]) ? clamp(drive[k], 0, stage->max_duty) : 0;
    }
    if (is_valid || ended(loop))
        return;
    guard_trip(&loop->guard, FAULT_LAW, 0);
    end_run(loop, LOOP_TRIPPED);
    loop->active_stage = -1;
    loop->target.reference_A = NAN;
    loop->output.enabled = 0;
    loop->output.healthy = false;
}

/* As unsigned integers, the doubles from 0 up keep their order, and negative ones and NaN lie above them all.
 * So one comparison of bits with this bound shows that a duty needs no limiting. */
static uint64_t valid_duty_bound(const struct stage *stage)
{
    return stage->drive_count > 1 ? 0 : bits_of(stage->max_duty) + 1;
}

static void idle_stages(struct loop *loop)
{
    for (int32_t k = 0; k < loop->config.stage_count; k++) {
        const struct stage *stage = &loop->config.stages[k];
        if (k == loop->active_stage)
            continue;
        /* The preloaded duty is the one in force during the first period after the stage comes on. */
        double *drive = &loop->output.drive[stage->first_drive];
        stage->law.idle(stage->law.state, &loop->sample, drive);
        if (RARE(bits_of(drive[0]) >= valid_duty_bound(stage)))
            limit_duties(loop, stage);
    }
}

/* A sweep is left alone, because a limit or a change of law would spoil its tones. */
static void apply_ramp(struct loop *loop, int64_t filter_age_ticks)
{
    struct ramp *ramp = &loop->ramp;
    if (loop->active_stage != 0 || loop->config.segments[loop->sequence.at.segment].sweep.tone_count) {
        ramp_interrupt(ramp);
        return;
    }
    const struct meter *meter = &loop->meter;
    struct ramp_input input = {
        .time_ns = loop->due_ns,
        .sample = &loop->sample,
        .filtered = {meter->signal[SIGNAL_VOLTAGE], meter->filtered_A},
        .filtered_ticks = filter_age_ticks < meter->filter_ticks ? filter_age_ticks : meter->filter_ticks,
        .regulating_voltage = loop->regulating_voltage,
    };
    int32_t rung = ramp->rung;
    ramp_limit(ramp, &input, &loop->target);
    if (ramp->rung == rung)
        return;
    struct stage *stage = &loop->config.stages[0];
    stage->law = loop->config.ramp.rungs[ramp->rung].law;
    stage->law.idle(stage->law.state, &loop->sample, &loop->output.drive[stage->first_drive]);
}

SELDOM static void decide(struct loop *loop)
{
    int64_t filter_age_ticks = loop->meter.filter_age_ticks; /* a new step restarts it */
    int32_t active = loop->active_stage = choose_stage(loop);
    if (loop->output.enabled & 1 && active < 0 &&
        fabs(loop->sample.value[INPUT_CURRENT]) > loop->config.cut_A)
        loop->precharged_ns = loop->due_ns + loop->config.precharge_ns;
    if (loop->ramp.is_needed)
        apply_ramp(loop, filter_age_ticks);
    loop->output.enabled = active < 0 || loop->config.dry_run ? 0 : 1u << active;
    loop->output.healthy = !ended(loop);
    loop->steady = !loop->config.never_steady && loop->state == LOOP_RUNNING && !loop->ramp.is_open &&
                   active == loop->sequence.stage &&
                   sequence_is_steady(&loop->sequence, loop->regulating_voltage, &loop->window);
    if (active < 0) {
        loop->target.reference_A = NAN;
        probe_interrupt(&loop->probe);
        atomic_store_explicit(&loop->idle_clock_ns, loop->due_ns, memory_order_relaxed);
        return;
    }
    const struct stage *stage = &loop->config.stages[active];
    loop->law = stage->law;
    loop->valid_duty_bound = valid_duty_bound(stage);
    if (loop->config.segments[loop->sequence.at.segment].sweep.tone_count)
        loop->law = probe_around(&loop->probe, loop->law);
    loop->drive = &loop->output.drive[stage->first_drive];
    idle_stages(loop);
}

static bool is_steady(struct loop *loop)
{
    return !RARE(!loop->steady || guard_tripped(&loop->guard) ||
                 atomic_load_explicit(&loop->command, memory_order_relaxed) != COMMAND_RUN) &&
           window_holds(&loop->window, loop->meter.signal);
}

void loop_control(struct loop *loop)
{
    int32_t stage_before = loop->active_stage;
    if (!is_steady(loop))
        decide(loop);
    if (loop->active_stage < 0) {
        idle_stages(loop);
        loop->regulating_voltage = false;
        return;
    }
    /* The law must not act twice on one sample. A stage that has just come on has no duty to hold. */
    if (RARE(loop->sample.is_held) && loop->active_stage == stage_before) {
        loop->powered_ns = loop->due_ns;
        return;
    }
    ++*loop->config.shield.crossings;
    bool regulating_voltage = loop->law.update(loop->law.state, &loop->target, &loop->sample, loop->drive);
    ++*loop->config.shield.crossings;
    if (RARE(bits_of(loop->drive[0]) >= loop->valid_duty_bound))
        limit_duties(loop, &loop->config.stages[loop->active_stage]);
    loop->powered_ns = loop->due_ns;
    if (RARE(regulating_voltage != loop->regulating_voltage)) {
        loop->regulating_voltage = regulating_voltage;
        loop->steady = false;
    }
}

/* Returns false if the law was cut off. Its tick then trips, as on a duty that is not a number. */
static bool run_shielded(struct loop *loop, void (*ticks)(struct loop *loop))
{
    const struct shield *shield = &loop->config.shield;
    if (shield->run(shield->context, ticks, loop))
        return true;
    loop->drive[0] = NAN;
    limit_duties(loop, &loop->config.stages[loop->active_stage]);
    loop->regulating_voltage = false;
    return false;
}

void loop_control_shielded(struct loop *loop)
{
    if (loop->config.shield.run)
        run_shielded(loop, loop_control);
    else
        loop_control(loop);
}

void loop_actuate(struct loop *loop)
{
    int error = loop->config.port.apply(loop->config.port.context, &loop->output);
    /* This counts after the last step too, where it means that the stage may not have gone off. */
    if (RARE(error) && !guard_tripped(&loop->guard)) {
        guard_trip(&loop->guard, FAULT_OUTPUT, error);
        loop->guard.fault.time_ns = loop->test_time_ns;
        loop_shut_down(loop);
    }
}

SELDOM void loop_shut_down(struct loop *loop)
{
    loop->output.enabled = 0;
    loop->output.healthy = false;
    /* Should this fail too, the heartbeat has stopped and the interlock opens. */
    (void)loop->config.port.apply(loop->config.port.context, &loop->output);
    if (!ended(loop))
        end_run(loop, guard_tripped(&loop->guard) ? LOOP_TRIPPED : LOOP_STOPPED);
}

void loop_record(struct loop *loop)
{
    struct report *report = &loop->report;
    const double *value = loop->sample.value;
#pragma GCC unroll 1 /* so that it becomes one vector operation each */
    for (int k = 0; k < INPUT_COUNT; k++) {
        report->mean[k] += value[k];
        report->lowest[k] = lower(report->lowest[k], value[k]);
        report->highest[k] = higher(report->highest[k], value[k]);
    }
    report->ticks++;
    if (!RARE(loop->over))
        black_box_add(&loop->black_box, loop->due_ns, &loop->sample, *loop->drive, loop->target.reference_A);
    if (RARE(loop->due_ns >= loop->report_due_ns || loop->recorder.crowded)) {
        loop->recorder.crowded = false;
        loop_send_report(loop);
    }
}

EVERY_TICK static void tick_until_report(struct loop *loop)
{
    for (loop->reported = false; !loop->reported;) {
        int64_t now_ns = loop->due_ns + loop->config.period_ns;
        loop_sample(loop, now_ns, now_ns);
        loop_control(loop);
        loop_actuate(loop);
        loop_record(loop);
    }
}

/* One shield covers many ticks, so that it costs them nothing. */
static void tick_shielded(struct loop *loop)
{
    if (!loop->config.shield.run) {
        tick_until_report(loop);
    } else if (!run_shielded(loop, tick_until_report)) {
        loop_actuate(loop);
        loop_record(loop);
    }
}

void loop_step(struct loop *loop, struct report *report)
{
    while (!loop_take_report(loop, report))
        tick_shielded(loop);
}

void loop_run_without_reports(struct loop *loop, int64_t time_ns)
{
    for (int64_t end_ns = loop->due_ns + time_ns; loop->due_ns < end_ns;)
        tick_shielded(loop);
}
