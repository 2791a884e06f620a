#include <math.h>

#include "tests/harness.h"
#include "tests/rig.h"

static const double FILE_OHM = 0.025, WORST_OHM = 0.4, MARGIN_V = 0.004, CEILING_V = 4.2, FLOOR_V = 2.6;
static const double UPPER_DUTY = 0.77;
static int upper_idles;

static void upper_idle(void *state, const struct sample *sample, double *drive)
{
    (void)state, (void)sample;
    drive[0] = 0;
    upper_idles++;
}

static bool upper_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    (void)state, (void)sample;
    drive[0] = UPPER_DUTY;
    target->reference_A = target->current_A;
    rig.target = *target;
    return false;
}

/* The recipe rests first, so that the meter has seen the cell. */
static void prepare(double ocv_V)
{
    rig_reset();
    upper_idles = 0;
    rig.voltage_V = ocv_V;
    rig.config.ramp = (struct ramp_config){
        .worst_Ohm = WORST_OHM,
        .margin_V = MARGIN_V,
        .rung_count = 2,
        .rungs = {{0, FILE_OHM, rig.config.stages[0].law},
                  {2 * FILE_OHM, 12 * FILE_OHM, {.idle = upper_idle, .update = upper_update}}},
    };
    rig_timed_step(0, 0.02)->kind = SEGMENT_REST;
}

static void start(void)
{
    rig_start();
    rig_run(20);
}

/* An ideal source into a resistive cell. Returns the highest voltage. */
static double deliver(double ocv_V, double cell_Ohm, int ticks)
{
    double highest_V = 0;
    while (ticks-- > 0) {
        rig.current_A = rig.target.current_A;
        rig.voltage_V = ocv_V + cell_Ohm * rig.current_A;
        highest_V = higher(highest_V, rig.voltage_V);
        rig_run(1);
    }
    return highest_V;
}

TEST(first_current_is_what_the_worst_resistance_allows_in_either_direction)
{
    prepare(3.8);
    rig_step(3);
    start();
    CHECK_NEAR(rig.target.current_A, (CEILING_V + MARGIN_V - 3.8) / WORST_OHM, 1e-9);

    prepare(3.0);
    rig_step(-3);
    start();
    CHECK_NEAR(rig.target.current_A, (FLOOR_V - MARGIN_V - 3.0) / WORST_OHM, 1e-9);
}

TEST(current_under_the_limit_is_not_changed)
{
    prepare(3.5);
    rig_step(1);
    start();
    CHECK_NEAR(rig.target.current_A, 1, 0);
}

TEST(ordinary_cell_is_measured_and_released_to_the_steady_state)
{
    prepare(4.0);
    rig_step(3);
    start();
    CHECK_NEAR(rig.report.resistance_Ohm, 0, 0);
    deliver(4.0, FILE_OHM, 20);
    CHECK_NEAR(rig.report.resistance_Ohm, FILE_OHM, 1e-9);
    CHECK_NEAR(rig.target.current_A, 3, 0);
    CHECK_EQUAL(rig.report.rung, 0);
    CHECK_EQUAL(rig.loop->steady, true);
}

TEST(aged_cell_stays_under_the_ceiling_and_gets_the_upper_law)
{
    prepare(3.8);
    rig_step(3);
    start();
    CHECK_NEAR(deliver(3.8, 0.3, 40), CEILING_V, MARGIN_V + 1e-9);
    CHECK_NEAR(rig.report.resistance_Ohm, 0.3, 1e-9);
    CHECK_NEAR(rig.output.drive[0], UPPER_DUTY, 0);
    CHECK_EQUAL(upper_idles, 1);
}

TEST(current_lost_in_the_noise_is_no_measurement_and_regains_the_steady_state)
{
    prepare(3.5);
    rig.config.ramp.noise_A = 0.01;
    rig_step(0.001);
    start();
    deliver(3.5, 0.3, 200);
    CHECK_NEAR(rig.report.resistance_Ohm, 0, 0);
    CHECK_EQUAL(rig.loop->steady, true);
}

static int32_t rung_after_swings(double growth, double cell_Ohm)
{
    prepare(3.5);
    rig.config.ramp.noise_A = 10; /* so that the measurement sees nothing */
    rig_step(1);
    start();
    for (int tick = 0; tick < 6; tick++) {
        rig.voltage_V = 3.5 + 0.005 * pow(-growth, tick);
        rig.current_A = (rig.voltage_V - 3.5) / cell_Ohm;
        rig_run(1);
    }
    return rig.report.rung;
}

TEST(growing_oscillation_leaves_the_first_law_and_a_dying_one_does_not)
{
    CHECK_EQUAL(rung_after_swings(2, 0.3), 1);
    CHECK_EQUAL(rung_after_swings(0.7, 0.3), 0);
}

TEST(swings_on_an_ordinary_resistance_keep_the_first_law)
{
    CHECK_EQUAL(rung_after_swings(2, FILE_OHM), 0);
}
