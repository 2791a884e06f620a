#include "tests/harness.h"
#include "tests/rig.h"

static void check_row_times(const double *time_s, size_t count)
{
    CHECK_EQUAL(rig.row_count, count);
    for (size_t k = 0; k < count; k++)
        CHECK_NEAR(rig.rows[k].time_s, time_s[k], 1e-12);
}

TEST(steady_step_has_rows_at_the_start_once_settled_each_interval_and_at_the_end)
{
    rig_reset();
    rig_timed_step(1, 0.255);
    rig_start();
    rig_run(300);
    check_row_times((double[]){0, 0.02, 0.1, 0.2, 0.255}, 5);
}

TEST(step_that_ends_on_a_row_does_not_repeat_it)
{
    rig_reset();
    rig_timed_step(1, 0.1);
    rig_start();
    rig_run(110);
    check_row_times((double[]){0, 0.02, 0.1}, 3);
}

TEST(change_in_voltage_or_current_earns_a_row)
{
    rig_reset();
    struct segment *step = rig_step(1);
    step->log.voltage_V = step->log.current_A = 0.05;
    rig_start();
    rig_run(30);
    rig.voltage_V += 0.03;
    rig_run(10);
    rig.voltage_V += 0.03; /* only the two together are enough */
    rig_run(20);
    rig.current_A = -0.06;
    rig_run(20);
    check_row_times((double[]){0, 0.02, 0.05, 0.07}, 4);
}

TEST(ripple_neither_shows_in_a_row_nor_earns_one)
{
    rig_reset();
    rig_step(1)->log.voltage_V = 0.05;
    rig_start();
    for (int tick = 0; tick < 90; tick++) {
        rig.voltage_V = tick % 2 ? 3.6 : 3.4;
        rig_run(1);
    }
    check_row_times((double[]){0, 0.02}, 2);
    CHECK_NEAR(rig.rows[1].voltage_V, 3.5, 1e-12);
}

static void run_unread_until_full(void)
{
    rig.not_reading = true;
    rig_start();
    for (int tick = 0; tick < 1000000 && rig.report.state == LOOP_RUNNING; tick++)
        rig_run(1);
    CHECK_EQUAL(rig.report.fault.code, FAULT_RECORDS_FULL);
    CHECK_EQUAL(rig.output.enabled, 0);
}

TEST(full_row_ring_trips_and_drops_nothing)
{
    rig_reset();
    struct segment *step = rig_step(1);
    step->log.block_ns = PERIOD_NS;
    step->log.blocks = 1;
    run_unread_until_full();
    int64_t count = 0;
    for (struct row row; loop_take_rows(rig.loop, &row, 1); count++)
        CHECK_NEAR(row.time_s, 0.001 * (double)count, 1e-9);
    CHECK_EQUAL(count, rig.report.fault.time_ns / PERIOD_NS + 1);
}

TEST(full_event_ring_trips_and_drops_nothing)
{
    rig_reset();
    struct segment *loop = rig_begin_loop(-1);
    rig_timed_step(1, 0.001);
    rig_end_loop(loop);
    run_unread_until_full();
    int64_t count = 0;
    struct event event = {0};
    for (; loop_take_events(rig.loop, &event, 1); count++) {
        CHECK_EQUAL(event.kind, count % 2 ? EVENT_STEP_END : EVENT_STEP_START);
        CHECK_EQUAL(event.step_count, count / 2 + 1);
    }
    CHECK_EQUAL(event.kind, EVENT_STEP_END);
    CHECK_EQUAL(event.time_ns, rig.report.fault.time_ns);
}
