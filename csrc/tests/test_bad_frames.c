#include "io/bad_frames.h"
#include "tests/harness.h"
#include "tests/rig.h"

/* The number of the read that trips, or 0, when every `every`th read is bad from read 1000 on. */
static int64_t tripping_read(int64_t every, double rate_Hz)
{
    struct bad_frames history = {0};
    for (int64_t read = 1000; read < 100000; read += every)
        if (!bad_frame_is_isolated(&history, read, rate_Hz))
            return read;
    return 0;
}

TEST(run_of_bad_frames_trips_within_a_millisecond_or_at_its_second_frame)
{
    CHECK_EQUAL(tripping_read(1, 5000), 1002);
    CHECK_EQUAL(tripping_read(1, 2000), 1001);
    CHECK_EQUAL(tripping_read(1, 100), 1001);
}

TEST(bad_frames_trip_above_two_in_a_hundred)
{
    CHECK_EQUAL(tripping_read(2, 5000), 1004);
    CHECK_EQUAL(tripping_read(49, 5000), 1098);
    CHECK_EQUAL(tripping_read(50, 5000), 0);
    CHECK_EQUAL(tripping_read(50, 100), 0);
}

static void start_charging(void)
{
    rig_timed_step(2, 10);
    rig.current_A = rig.reference_A = 2;
    rig.duty = 0.3;
    rig_start();
    rig_run(10);
}

TEST(held_sample_keeps_the_duty_and_still_counts_its_charge)
{
    for (int never_steady = 0; never_steady <= 1; never_steady++) {
        rig_reset();
        rig.config.never_steady = never_steady;
        start_charging();
        double before_As = rig.report.signal[SIGNAL_CHARGE];
        rig.duty = 0.4;
        rig.is_held = true;
        rig_run(1);
        CHECK(rig.output.enabled && rig.output.healthy);
        CHECK_NEAR(rig.output.drive[0], 0.3, 0);
        CHECK_NEAR(rig.report.signal[SIGNAL_CHARGE] - before_As, 2 * 1e-3, 1e-12);
        rig.is_held = false;
        rig_run(1);
        CHECK_NEAR(rig.output.drive[0], 0.4, 0);
    }
}

TEST(held_sample_does_not_delay_a_stop)
{
    rig_reset();
    start_charging();
    rig.is_held = true;
    loop_command(rig.loop, COMMAND_STOP);
    rig_run(1);
    CHECK(!rig.output.enabled);
}

TEST(held_samples_neither_prove_nor_hide_a_frozen_sensor)
{
    rig_reset();
    rig.config.plausibility =
        (struct plausibility){.interval_ns = MS, .persistence_ns[CHECK_VOLTAGE_FROZEN] = 20 * MS};
    start_charging();
    rig.is_held = true;
    rig_run(30);
    CHECK_EQUAL(rig.report.fault.code, FAULT_NONE);
    rig.is_held = false;
    rig_run(15); /* too few by themselves */
    CHECK_EQUAL(rig.report.fault.code, FAULT_VOLTAGE_FROZEN);
}
