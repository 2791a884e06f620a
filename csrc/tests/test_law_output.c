/* The tick does not trust what a law answers. */
#include <math.h>

#include "tests/harness.h"
#include "tests/rig.h"

static void run_a_step(void)
{
    rig_reset();
    rig_timed_step(2, 0.01);
    rig.duty = 0.3;
    rig_start();
    rig_run(5);
}

TEST(duty_that_is_no_number_turns_the_stage_off_in_the_same_tick)
{
    const double duties[] = {NAN, INFINITY, -INFINITY};
    for (int k = 0; k < 3; k++) {
        run_a_step();
        rig.duty = duties[k];
        rig_run(1);
        CHECK(!rig.output.enabled && !rig.output.healthy);
        CHECK_EQUAL(rig.report.fault.code, FAULT_LAW);
    }
}

TEST(reference_that_is_no_number_trips)
{
    run_a_step();
    rig.reference_A = NAN;
    rig_run(2);
    CHECK(!rig.output.enabled);
    CHECK_EQUAL(rig.report.fault.code, FAULT_LAW);
}

TEST(preloaded_duty_that_is_no_number_is_never_powered)
{
    rig_reset();
    rig_step(2);
    rig.idle_duty = NAN;
    rig.loop = loop_create(&rig.config);
    rig_run(1);
    loop_command(rig.loop, COMMAND_RUN);
    rig_run(1);
    CHECK(!rig.output.enabled);
    CHECK_EQUAL(rig.report.fault.code, FAULT_LAW);
}

TEST(duty_is_clamped_to_the_stage_range)
{
    run_a_step();
    rig.duty = 1.5;
    rig_run(1);
    CHECK_NEAR(rig.output.drive[0], 0.95, 0);
    rig.duty = -0.5;
    rig_run(1);
    CHECK_NEAR(rig.output.drive[0], 0, 0);
    CHECK(rig.output.enabled);
}

TEST(failure_to_turn_off_after_the_last_step_is_a_fault)
{
    run_a_step();
    rig_run(4);
    rig.apply_error = 5;
    rig_run(1);
    CHECK_EQUAL(rig.report.state, LOOP_FINISHED);
    CHECK_EQUAL(rig.report.fault.code, FAULT_OUTPUT);
}
