/* The real-time thread against a supervisor. No limit here is on time, so a busy machine changes nothing. */
#include <math.h>
#include <stdlib.h>
#include <time.h>

#include "laws/api.h"
#include "realtime/api.h"
#include "tests/harness.h"
#include "tests/ideal_plant.h"
#include "tests/rig.h"

enum { PASSES = 20 };

/* What the supervisor has taken. */
struct intake {
    struct report report;
    struct timing timing;
    uint32_t rows, events;
    double row_time_s;
};

static struct ticker *start_ticking(void)
{
    rig.config.envelope = (struct envelope){.min_V = -INFINITY,
                                            .max_V = INFINITY,
                                            .min_A = -INFINITY,
                                            .max_A = INFINITY,
                                            .max_gap_ns = INT64_MAX,
                                            .heartbeat_ns = INT64_MAX};
    rig.loop = loop_create(&rig.config);
    /* An ordinary thread, which needs no privilege. */
    const struct ticker_config config = {.cpu = -1, .spin_ns = PERIOD_NS / 20, .adapt_spin = true};
    struct ticker_refusals refusals;
    struct ticker *ticker = rig.loop ? ticker_start(rig.loop, &config, &refusals) : NULL;
    if (!ticker)
        abort();
    loop_command(rig.loop, COMMAND_RUN);
    return ticker;
}

static void supervise(struct intake *intake, double temperature_degC)
{
    nanosleep(&(struct timespec){.tv_nsec = PERIOD_NS / 2}, NULL);
    loop_steer(rig.loop, &(struct steering){.temperature_degC = temperature_degC,
                                            .current_scale = 1,
                                            .min_V = rig.config.envelope.min_V});
    for (struct report report; loop_take_report(rig.loop, &report); intake->report = report)
        CHECK(report.time_ns >= intake->report.time_ns);
    for (struct row row; loop_take_rows(rig.loop, &row, 1); intake->rows++) {
        CHECK(row.time_s >= intake->row_time_s);
        intake->row_time_s = row.time_s;
    }
    for (struct event event; loop_take_events(rig.loop, &event, 1); intake->events++) {
        CHECK_EQUAL(event.kind, intake->events % 2 ? EVENT_STEP_END : EVENT_STEP_START);
        CHECK_EQUAL(event.step_count, intake->events / 2 + 1);
    }
}

static void supervise_until(struct intake *intake, enum loop_command command, enum loop_state state)
{
    loop_command(rig.loop, command);
    while (intake->report.state != state && intake->report.state < LOOP_FINISHED)
        supervise(intake, 25);
    CHECK_EQUAL(intake->report.state, state);
}

TEST(supervisor_gets_every_record_of_a_real_time_run_in_order)
{
    struct pi_law pi = {.voltage = {.kp = 10, .reset = 0.1},
                        .current = {.kp = 0.2, .reset = 0.1},
                        .modulator = {.ratio = 1, .max_duty = 0.9}};
    struct plant *plant = ideal_plant(PERIOD_NS, 0);
    rig_reset();
    rig.config.port = plant_port(plant);
    rig.config.stages[0].law = pi_law(&pi);
    struct segment *loop = rig_begin_loop(PASSES);
    rig_timed_step(1, 0.005);
    rig_timed_step(-1, 0.005);
    rig_end_loop(loop);

    struct ticker *ticker = start_ticking();
    struct intake intake = {0};
    while (intake.report.state < LOOP_FINISHED) {
        supervise(&intake, plant_temperature_degC(plant));
        ticker_read_timing(ticker, &intake.timing);
    }
    ticker_stop(ticker, &intake.timing);
    plant_destroy(plant);

    CHECK_EQUAL(intake.report.state, LOOP_FINISHED);
    CHECK_EQUAL(intake.events, 4 * PASSES);
    CHECK_EQUAL(intake.rows, intake.report.rows_made);
    CHECK(intake.rows > 2 * PASSES);
    CHECK(intake.timing.ticks > 2 * PASSES);
}

TEST(real_time_thread_obeys_steering_pause_resume_and_stop)
{
    rig_reset();
    rig_step(1);
    struct ticker *ticker = start_ticking();
    struct intake intake = {0};
    supervise_until(&intake, COMMAND_RUN, LOOP_RUNNING);
    while (intake.report.signal[SIGNAL_TEMPERATURE] != 31)
        supervise(&intake, 31);
    supervise_until(&intake, COMMAND_PAUSE, LOOP_PAUSED);
    CHECK(!intake.report.powered);
    supervise_until(&intake, COMMAND_RUN, LOOP_RUNNING);
    CHECK(intake.report.powered);
    supervise_until(&intake, COMMAND_STOP, LOOP_STOPPED);
    CHECK(!intake.report.powered);
    ticker_stop(ticker, &intake.timing);
}

TEST(ending_the_real_time_thread_in_mid_step_leaves_the_output_off)
{
    rig_reset();
    rig_step(1);
    struct ticker *ticker = start_ticking();
    struct intake intake = {0};
    supervise_until(&intake, COMMAND_RUN, LOOP_RUNNING);
    CHECK(intake.report.powered);
    ticker_stop(ticker, &intake.timing);
    CHECK(!rig.output.enabled && !rig.output.healthy);
}
