/* What follows a trip or a crash: the black box, a retry and a restore. */
#include <math.h>

#include "tests/harness.h"
#include "tests/rig.h"

static void trip_after(int64_t ticks)
{
    rig_reset();
    rig.config.before_trip_ns = 100 * MS;
    rig.config.after_trip_ns = 20 * MS;
    rig_timed_step(1, 1);
    rig_start();
    rig_run(ticks);
    rig.voltage_V = 4.3;
    rig_run(1);
    rig.voltage_V = 3.5;
}

static void ask_for_retry(int32_t retries)
{
    loop_steer(rig.loop, &(struct steering){.current_scale = 1, .min_V = 2.5, .retries = retries});
    rig_run(1);
}

TEST(black_box_holds_every_tick_around_the_trip_and_then_stands_still)
{
    struct trace traces[200];
    trip_after(300);
    int64_t tripped_ns = rig.due_ns;
    rig_run(500);
    CHECK_EQUAL(loop_read_black_box(rig.loop, traces, 200), 121);
    for (int k = 0; k < 121; k++) {
        CHECK_EQUAL(traces[k].time_ns, tripped_ns + (k - 100) * MS);
        CHECK_NEAR(traces[k].value[INPUT_VOLTAGE], k == 100 ? 4.3 : 3.5, 1e-6);
        CHECK_EQUAL(isnan(traces[k].reference_A) != 0, k >= 100);
    }
}

TEST(black_box_of_an_early_trip_holds_only_what_happened)
{
    struct trace traces[200];
    trip_after(3);
    rig_run(50);
    CHECK_EQUAL(loop_read_black_box(rig.loop, traces, 200), 1 + 3 + 1 + 20);
}

TEST(retry_runs_the_rest_of_the_step_and_counts_the_wait_as_test_time)
{
    trip_after(299);
    rig_run(99);
    ask_for_retry(1);
    CHECK(rig.output.enabled && rig.output.healthy);
    CHECK_EQUAL(rig.report.fault.code, FAULT_NONE);
    CHECK_EQUAL(rig.report.time_ns, 400 * MS);
    rig_run(699);
    CHECK(rig.output.enabled);
    rig_run(1);
    CHECK_EQUAL(rig.report.state, LOOP_FINISHED);
}

TEST(retry_into_the_same_fault_is_never_powered)
{
    trip_after(10);
    rig_run(50);
    rig.voltage_V = 4.3;
    ask_for_retry(1);
    CHECK(!rig.output.enabled);
    CHECK_EQUAL(rig.report.fault.code, FAULT_OVER_VOLTAGE);
}

TEST(one_request_clears_only_one_trip)
{
    trip_after(10);
    rig_run(50);
    ask_for_retry(1);
    rig.voltage_V = 4.3;
    rig_run(1);
    rig.voltage_V = 3.5;
    rig_run(50);
    ask_for_retry(1);
    CHECK_EQUAL(rig.report.state, LOOP_TRIPPED);
}

TEST(restored_loop_waits_for_its_start_and_then_finishes_the_same_pass)
{
    rig_reset();
    struct segment *loop = rig_begin_loop(3);
    rig_timed_step(2, 0.1);
    rig_end_loop(loop);
    rig.current_A = 2;
    rig_start();
    rig_run(150);

    loop_destroy(rig.loop);
    rig.loop = loop_create(&rig.config);
    loop_restore(rig.loop, &rig.report);
    rig.due_ns = 0;
    rig_run(40);
    CHECK(!rig.output.enabled);
    loop_command(rig.loop, COMMAND_RUN);
    rig_run(150);
    CHECK(rig.output.enabled);
    rig_run(1);
    CHECK_EQUAL(rig.report.state, LOOP_FINISHED);
    CHECK_EQUAL(rig.report.position.step_count, 3);
    CHECK_NEAR(rig.report.totals.charged_As, 2 * 0.3, 1e-9);
}
