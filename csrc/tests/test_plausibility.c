#include <math.h>

#include "core/guard.h"
#include "tests/harness.h"
#include "tests/rig.h"

static struct guard guard;
static int64_t looks;

static void reset(void)
{
    guard = (struct guard){.plausibility = {.look_ns = MS,
                                            .persistence_ns = {2 * MS, 5 * MS, 7 * MS, 3 * MS, 9 * MS},
                                            .min_bus_V = 10,
                                            .max_bus_V = 14,
                                            .lead_Ohm = 0.01,
                                            .mismatch_V = 0.04,
                                            .mismatch_Ohm = 0.003,
                                            .response_A = 0.05,
                                            .response_share = 0.02}};
}

/* A healthy bench at 10 A, whose readings never repeat, but for what is given. */
struct scene {
    double bus_off_V, terminal_off_V, reference_off_A;
    bool voltage_frozen, current_frozen;
};

/* How many looks it took to trip, or 0. */
static int look(struct scene scene, int most)
{
    for (int k = 1; k <= most; k++) {
        double noise = ++looks % 2 * 1e-6;
        struct sample sample = {.value = {[INPUT_CURRENT] = 10 + (scene.current_frozen ? 0 : noise),
                                          [INPUT_VOLTAGE] = 3.5 + (scene.voltage_frozen ? 0 : noise),
                                          [INPUT_TERMINAL] = 3.6 + scene.terminal_off_V,
                                          [INPUT_BUS] = 12 + scene.bus_off_V}};
        guard_look(&guard, &sample, 10 + scene.reference_off_A, looks * MS);
        if (guard_tripped(&guard))
            return k;
    }
    return 0;
}

static void check_trip(struct scene scene, int after_looks, enum fault_code code)
{
    reset();
    CHECK_EQUAL(look(scene, 100), after_looks);
    CHECK_EQUAL(guard.fault.code, code);
}

TEST(readings_just_inside_every_tolerance_never_trip)
{
    check_trip((struct scene){.bus_off_V = 1.99, .terminal_off_V = 0.069, .reference_off_A = 0.25}, 0,
               FAULT_NONE);
}

TEST(bus_or_mismatch_trips_either_way_once_it_outlasts_its_persistence)
{
    for (int sign = -1; sign <= 1; sign += 2) {
        check_trip((struct scene){.bus_off_V = sign * 2.01}, 3, FAULT_BUS);
        check_trip((struct scene){.terminal_off_V = sign * 0.071}, 4, FAULT_MISMATCH);
    }
}

/* These compare with the look before, so the first one does not count. */
TEST(frozen_reading_or_lagging_current_trips_once_it_outlasts_its_persistence)
{
    check_trip((struct scene){.voltage_frozen = true}, 7, FAULT_VOLTAGE_FROZEN);
    check_trip((struct scene){.current_frozen = true}, 9, FAULT_CURRENT_FROZEN);
    check_trip((struct scene){.reference_off_A = 0.26}, 11, FAULT_NO_RESPONSE);
}

TEST(one_good_look_starts_the_persistence_again)
{
    reset();
    for (int k = 0; k < 10; k++)
        CHECK_EQUAL(look((struct scene){.bus_off_V = -5}, 2) + look((struct scene){0}, 1), 0);
}

TEST(error_that_changes_sign_or_a_stage_that_is_off_is_no_lack_of_response)
{
    reset();
    for (int k = 0; k < 50; k++)
        CHECK_EQUAL(look((struct scene){.reference_off_A = k % 2 ? 1 : -1}, 3), 0);
    CHECK_EQUAL(look((struct scene){.reference_off_A = NAN}, 100), 0);
}
