#include <math.h>

#include "tests/harness.h"
#include "tests/rig.h"

static void start_charging(void)
{
    rig_reset();
    rig_step(1);
    rig_start();
    CHECK(rig.output.enabled && rig.output.healthy);
}

static void check_tripped(enum fault_code code, double value, int64_t time_ns)
{
    CHECK(!rig.output.enabled && !rig.output.healthy);
    CHECK_EQUAL(rig.report.state, LOOP_TRIPPED);
    CHECK_EQUAL(rig.report.fault.code, code);
    CHECK_NEAR(rig.report.fault.value, value, 1e-12);
    CHECK_EQUAL(rig.report.fault.time_ns, time_ns);
}

static void check_limit(double *reading, double limit, double beyond, enum fault_code code)
{
    start_charging();
    *reading = limit;
    rig_run(1);
    CHECK(rig.output.enabled);
    *reading = beyond;
    rig_run(1);
    check_tripped(code, beyond, 2 * MS);
}

TEST(over_voltage_turns_off_within_the_tick)
{
    check_limit(&rig.voltage_V, 4.25, 4.251, FAULT_OVER_VOLTAGE);
}

TEST(under_voltage_turns_off_within_the_tick)
{
    check_limit(&rig.voltage_V, 2.5, 2.499, FAULT_UNDER_VOLTAGE);
}

TEST(over_current_either_way_turns_off_within_the_tick)
{
    check_limit(&rig.current_A, 10, 10.001, FAULT_OVER_CURRENT);
    check_limit(&rig.current_A, -8, -8.001, FAULT_OVER_CURRENT);
}

TEST(cell_found_beyond_a_limit_is_never_powered)
{
    rig_reset();
    rig_step(1);
    rig.voltage_V = 4.3;
    rig_start();
    check_tripped(FAULT_OVER_VOLTAGE, 4.3, 0);
}

TEST(first_cause_latches_through_later_faults_and_commands)
{
    start_charging();
    rig.voltage_V = 4.3;
    rig_run(1);
    rig.voltage_V = 3.5;
    rig.current_A = 20;
    rig_run(1);
    rig.current_A = 0;
    loop_command(rig.loop, COMMAND_RUN);
    rig_run(5);
    check_tripped(FAULT_OVER_VOLTAGE, 4.3, 1 * MS);
}

TEST(heartbeat_trips_one_tick_after_it_runs_out)
{
    start_charging();
    rig_run(1000);
    rig.silent = true;
    rig_run(500);
    CHECK(rig.output.enabled);
    rig_run(1);
    check_tripped(FAULT_HEARTBEAT, 0.501, 1501 * MS);
}

TEST(stall_is_blamed_rather_than_the_current_it_let_run_away)
{
    start_charging();
    rig_jump(50, 0);
    CHECK(rig.output.enabled);
    rig.current_A = 20;
    rig_jump(51, 0);
    check_tripped(FAULT_MISSED_PERIODS, 0.051, 101 * MS);
}

TEST(reading_that_is_not_a_number_trips)
{
    start_charging();
    rig.voltage_V = NAN;
    rig_run(1);
    check_tripped(FAULT_SAMPLE, 0, 1 * MS);
}

TEST(failed_read_trips_with_the_ports_code)
{
    start_charging();
    rig.sample_error = 5;
    rig_run(1);
    check_tripped(FAULT_SAMPLE, 5, 1 * MS);
}

TEST(failed_write_is_followed_by_off_within_the_tick)
{
    start_charging();
    rig.apply_error = 7;
    rig_run(1);
    check_tripped(FAULT_OUTPUT, 7, 1 * MS);
}
