#include "laws/api.h"
#include "tests/harness.h"

static const double BUS_V = 12, LEAD_V = 0.1, MAX_DUTY = 0.9;
static const double KP_V_PER_A = 0.5, KP_A_PER_V = 10, RESET = 0.1;
static struct target charge = {.current_A = 2, .min_A = -5, .max_A = 5, .floor_V = 2.5, .ceiling_V = 4.2};

static struct pi_law fresh_pi(void)
{
    return (struct pi_law){.voltage = {.kp = KP_A_PER_V, .reset = RESET},
                           .current = {.kp = KP_V_PER_A, .reset = RESET},
                           .modulator = {.ratio = 1, .max_duty = MAX_DUTY}};
}

static struct sample reading(double current_A, double voltage_V)
{
    return (struct sample){.value = {[INPUT_CURRENT] = current_A,
                                     [INPUT_VOLTAGE] = voltage_V,
                                     [INPUT_TERMINAL] = voltage_V + LEAD_V,
                                     [INPUT_BUS] = BUS_V}};
}

struct answer {
    double duty;
    bool regulating_voltage;
};

static struct answer hold(struct pi_law *pi, struct sample sample, int ticks)
{
    struct law law = pi_law(pi);
    struct answer last = {0};
    while (ticks-- > 0)
        last.regulating_voltage = law.update(law.state, &charge, &sample, &last.duty);
    return last;
}

TEST(steady_error_gives_the_textbook_pi_ramp)
{
    struct pi_law pi = fresh_pi();
    for (int tick = 0; tick < 20; tick++)
        CHECK_NEAR(hold(&pi, reading(1, 3.5), 1).duty,
                   (3.5 + LEAD_V + KP_V_PER_A * (1 + RESET * tick)) / BUS_V, 1e-12);
}

TEST(duty_leaves_either_limit_as_soon_as_the_error_turns)
{
    struct pi_law pi = fresh_pi();
    CHECK_NEAR(hold(&pi, reading(0, 3.5), 10000).duty, MAX_DUTY, 1e-12);
    CHECK_NEAR(hold(&pi, reading(3, 3.5), 1).duty, MAX_DUTY - KP_V_PER_A / BUS_V, 1e-9);
    CHECK_NEAR(hold(&pi, reading(4, 3.5), 10000).duty, 0, 1e-12);
    CHECK_NEAR(hold(&pi, reading(1, 3.5), 1).duty, KP_V_PER_A / BUS_V, 1e-9);
}

TEST(voltage_loop_takes_over_at_the_ceiling_without_a_bump_after_a_long_charge)
{
    struct pi_law pi = fresh_pi();
    hold(&pi, reading(2, 3.5), 10000);
    struct answer below = hold(&pi, reading(2, 4.199), 1), above = hold(&pi, reading(2, 4.201), 1);
    CHECK(!below.regulating_voltage && above.regulating_voltage);
    CHECK_NEAR(above.duty - below.duty, (0.002 - KP_V_PER_A * KP_A_PER_V * 0.001) / BUS_V, 1e-9);
}

TEST(idle_preloads_the_duty_that_passes_no_current_and_forgets_the_past)
{
    struct pi_law pi = fresh_pi();
    hold(&pi, reading(0, 3.5), 1000);
    struct sample rested = reading(0, 3.5);
    double duty;
    pi_law(&pi).idle(&pi, &rested, &duty);
    CHECK_NEAR(duty, (3.5 + LEAD_V) / BUS_V, 1e-12);
    CHECK_NEAR(hold(&pi, rested, 1).duty, duty + KP_V_PER_A * 2 / BUS_V, 1e-12);
}

TEST(dead_bus_leaves_the_duty_in_range)
{
    struct pi_law pi = fresh_pi();
    struct sample dead = reading(0, 3.5);
    dead.value[INPUT_BUS] = 0;
    CHECK_NEAR(hold(&pi, dead, 10).duty, MAX_DUTY / 2, MAX_DUTY / 2 + 1e-12);
}
