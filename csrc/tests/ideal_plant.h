/* A plant with closed forms: one cell of flat OCV, perfect sensors, and too little capacitance to matter. */
#pragma once

#include "plant/api.h"

static const double BUS_V = 12, OCV_V = 3.6, INDUCTANCE_H = 1e-3, CAPACITY_AS = 3600;
static const double BUCK_OHM = 0.05, LEAD_OHM = 0.02, CELL_OHM = 0.03, RC_TAU_S = 0.5;

/* With `rc_V` of 0 the cell has no RC pair. */
static inline struct plant *interlocked_plant(int64_t period_ns, double rc_V,
                                              struct interlock_model interlock)
{
    struct plant_config config = {
        .period_ns = period_ns,
        .cell_period_ns = period_ns,
        .ambient_degC = 25,
        .buck = {.bus_V = BUS_V,
                 .inductance_H = INDUCTANCE_H,
                 .resistance_Ohm = BUCK_OHM,
                 .capacitance_F = 1e-7,
                 .lead_resistance_Ohm = LEAD_OHM,
                 .pwm_steps = 1e9},
        .interlock = interlock,
        .cell_count = 1,
        .cell = {.capacity_As = CAPACITY_AS,
                 .heat_capacity_J_per_K = 40,
                 .thermal_resistance_K_per_W = 10,
                 .rc_pairs = rc_V != 0},
        .cells = {{.soc = 0.5, .temperature_degC = 25, .rc_V = {rc_V}}},
    };
    for (int k = 0; k < TABLE_POINTS; k++)
        config.cell.table[k] = (struct cell_point){
            .ocv_V = OCV_V, .r0_Ohm = CELL_OHM, .r_Ohm = {0.01}, .c_F = {RC_TAU_S / 0.01}};
    for (int k = 0; k < INPUT_COUNT; k++)
        config.sensors[k] =
            (struct sensor_model){.low = -100, .high = 100, .resolution = 1e-9, .filter_Hz = 1e9};
    return plant_create(&config);
}

static inline struct plant *ideal_plant(int64_t period_ns, double rc_V)
{
    return interlocked_plant(period_ns, rc_V,
                             (struct interlock_model){.timeout_ns = INT64_MAX, .current_A = 1e3});
}
