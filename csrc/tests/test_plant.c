#include <math.h>

#include "tests/harness.h"
#include "tests/ideal_plant.h"

enum { PERIOD_NS = 200000 };
static const double PERIOD_S = PERIOD_NS * 1e-9;

static struct plant *plant;
static int64_t now_ns;

static struct sample sample_after(int64_t elapsed_ns)
{
    struct sample sample;
    CHECK_EQUAL(plant_port(plant).sample(plant, now_ns += elapsed_ns, &sample), 0);
    return sample;
}

static void apply(double duty, bool enabled)
{
    CHECK_EQUAL(plant_port(plant).apply(
                    plant, &(struct output){.drive = {duty}, .enabled = enabled, .healthy = true}),
                0);
}

static void start_at_duty(double duty)
{
    plant = ideal_plant(PERIOD_NS, 0);
    now_ns = 0;
    apply(duty, false);
    sample_after(PERIOD_NS);
    apply(duty, true);
}

static double rl_step_A(double step_V, double time_s)
{
    double path_Ohm = BUCK_OHM + LEAD_OHM + CELL_OHM;
    return step_V / path_Ohm * (1 - exp(-time_s * path_Ohm / INDUCTANCE_H));
}

TEST(duty_step_follows_the_rl_curve)
{
    start_at_duty((OCV_V + 0.5) / BUS_V);
    for (int tick = 1; tick <= 250; tick++) {
        struct sample sample = sample_after(PERIOD_NS);
        double expected_A = rl_step_A(0.5, tick * PERIOD_S);
        CHECK_NEAR(sample.value[INPUT_CURRENT], expected_A, 1e-3);
        CHECK_NEAR(sample.value[INPUT_VOLTAGE], OCV_V + CELL_OHM * expected_A, 1e-4);
        CHECK_NEAR(sample.value[INPUT_TERMINAL], OCV_V + (CELL_OHM + LEAD_OHM) * expected_A, 1e-4);
    }
    plant_destroy(plant);
}

TEST(new_duty_takes_effect_one_period_after_it_is_written)
{
    start_at_duty(OCV_V / BUS_V);
    apply((OCV_V + 0.5) / BUS_V, true);
    CHECK_NEAR(sample_after(PERIOD_NS).value[INPUT_CURRENT], 0, 1e-6);
    CHECK_NEAR(sample_after(PERIOD_NS).value[INPUT_CURRENT], rl_step_A(0.5, PERIOD_S), 1e-4);
    plant_destroy(plant);
}

TEST(resting_cell_relaxes_with_its_rc_time_constant)
{
    plant = ideal_plant(PERIOD_NS, 0.1);
    now_ns = 0;
    for (int tick = 1; tick <= 5000; tick++)
        CHECK_NEAR(sample_after(PERIOD_NS).value[INPUT_VOLTAGE],
                   OCV_V + 0.1 * exp(-tick * PERIOD_S / RC_TAU_S), 1e-4);
    plant_destroy(plant);
}

TEST(duty_zero_shorts_the_cell_and_only_disabling_stops_it)
{
    start_at_duty(0);
    for (int tick = 1; tick <= 100; tick++)
        CHECK_NEAR(sample_after(PERIOD_NS).value[INPUT_CURRENT], rl_step_A(-OCV_V, tick * PERIOD_S), 5e-3);
    apply(0, false);
    CHECK_NEAR(sample_after(100 * PERIOD_NS).value[INPUT_CURRENT], 0, 1e-6);
    plant_destroy(plant);
}

TEST(late_tick_finds_the_current_and_charge_of_the_duty_held)
{
    const double late_s = 0.01234, path_Ohm = BUCK_OHM + LEAD_OHM + CELL_OHM;
    start_at_duty((OCV_V + 0.5) / BUS_V);
    double expected_A = rl_step_A(0.5, late_s);
    CHECK_NEAR(sample_after(llround(late_s * 1e9)).value[INPUT_CURRENT], expected_A, 1e-3);

    /* Integrating u = L di/dt + R i gives the charge. */
    struct plant_truth truth;
    plant_settle(plant);
    plant_read_truth(plant, &truth);
    CHECK_NEAR((truth.cells[0].soc - 0.5) * CAPACITY_AS,
               (0.5 * late_s - INDUCTANCE_H * expected_A) / path_Ohm, 1e-5);
    plant_destroy(plant);
}
