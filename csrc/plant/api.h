/* The simulated bench: cells, a power stage and sensors, behind a port like that of real hardware. */
#pragma once

#include "core/api.h"

enum { MAX_CELLS = 24, MAX_RC_PAIRS = 4, TABLE_POINTS = 1001, DIFFUSION_MODES = 2 };

/* A cell's parameters at one state of charge. */
struct cell_point {
    double ocv_V, r0_Ohm;
    double hysteresis_V; /* either side of ocv_V */
    double r_Ohm[MAX_RC_PAIRS], c_F[MAX_RC_PAIRS];
};

/* The equations are in lead_acid.h. */
struct lead_acid_model {
    double depth_s[DIFFUSION_MODES], time_s[DIFFUSION_MODES], knee_V;
    double acceptance_A, saturation_V, transfer_Ohm, double_layer_F;
    double gassing_A, gassing_V, gassing_slope_V;
};

struct lead_acid_state {
    double surface_lead[DIFFUSION_MODES], emf_V, polarisation_V;
    double stored_As, gassed_As; /* since the start */
};

/* The equations are in nimh.h. */
struct nimh_model {
    double oxygen_soc, V_per_K, false_peak_V, false_peak_soc;
    double plateau_V; /* the OCV above the knee of an empty cell */
};

struct nimh_state {
    double activity; /* 0 after storage or a full discharge, to 1 */
    double polarisation_V;
};

/* Each is a share of the new cell's value. The equations are in cells.h. */
struct wear {
    double capacity_loss, resistance_growth;
};

/* At a current i, the capacity is less by the share loss (|i| / current_A)^exponent, up to most_loss. */
struct rate_capacity {
    double current_A, loss, exponent, most_loss;
};

/* How an RC pair, or the depletion, departs from a fixed resistor. Zeros mean that it does not. */
struct branch_model {
    double activation_K; /* the activation energy over the gas constant */
    double saturation_V;
};

/* The equations are in overpotential.h. */
struct overpotential_model {
    double reference_K, coldest_degC, hottest_degC;
    double r0_activation_K, hysteresis_activation_K;
    double hysteresis_coldest_degC, hysteresis_hottest_degC;
    struct branch_model pairs[MAX_RC_PAIRS], depletion;
    double depletion_Ohm, depletion_soc, depletion_s; /* 0 Ohm for none */
};

struct cell_model {
    bool is_nimh;
    struct nimh_model nimh;
    bool is_lead_acid;
    struct lead_acid_model lead_acid;
    double capacity_As;
    double discharge_share; /* the discharge capacity as a share of that; 0 if they are equal */
    double hysteresis_soc;  /* the change of SOC that reverses 1 - 1/e of the hysteresis */
    struct rate_capacity rate;
    double heat_capacity_J_per_K, thermal_resistance_K_per_W;
    bool ages;
    struct wear wear_per_cycle;
    int32_t rc_pairs;
    struct cell_point table[TABLE_POINTS]; /* evenly from SOC 0 to 1 */
    bool has_linear_hysteresis;            /* `hysteresis_soc` then reverses all of it */
    bool is_nonlinear;                     /* `overpotential` applies */
    struct overpotential_model overpotential;
};

/* How one cell differs from the model. All zeros mean no difference. */
struct cell_mismatch {
    double capacity, resistance; /* relative: 0.1 is 10 % more */
    double self_discharge_per_s; /* of SOC */
};

struct cell_state {
    double soc, temperature_degC;
    double voltage_V;  /* at the last update, with its bleed off as for a reading */
    double hysteresis; /* -1 after a discharge, to +1 */
    double bled_As, bled_J;
    double equivalent_cycles; /* counted only if the model ages */
    struct wear wear;
    double rc_V[MAX_RC_PAIRS], depletion_V; /* before saturation */
    struct lead_acid_state lead_acid;
    struct nimh_state nimh;
};

/* A rectified stage is a buck behind a transformer and diodes, as are the forward converter and the bridges.
 */
enum converter_kind {
    CONVERTER_SYNCHRONOUS,
    CONVERTER_RECTIFIED,
    CONVERTER_BUCK_BOOST,
    CONVERTER_LINEAR,
    CONVERTER_IDEAL
};

struct buck_model {
    enum converter_kind kind;
    double bus_V, inductance_H, resistance_Ohm, capacitance_F, lead_resistance_Ohm;
    double pwm_steps, pwm_Hz;
    double ratio, diode_V;                /* rectified */
    double bus_capacitance_F, mains_Hz;   /* rectified; 0 Hz for a steady bus */
    double modulator_lag_s;               /* rectified; 0 without an external modulator */
    double output_Ohm;                    /* what a buck-boost supplies */
    bool supplies_load;                   /* an ideal stage stands for a buck-boost */
    double full_scale_A, time_constant_s; /* of a linear source */
    double dead_time_s, body_diode_V;     /* synchronous */

    /* Without an output switch of its own, the capacitor never leaves the cells. See output_switch.h. */
    bool has_output_switch;
    double precharge_Ohm; /* 0 for none */
    double capacitor_esr_Ohm, lead_inductance_H;
};

/* A second stage across the same terminals. It uses every drive but the first. */
enum sink_kind { SINK_NONE, SINK_LEGS, SINK_RESISTOR };

struct sink_model {
    enum sink_kind kind;
    double resistance_Ohm; /* the resistor, or one leg's shunt */
    int32_t legs;
    double full_scale_A, gain[MAX_LEGS], time_constant_s;
    double drift; /* a hot shunt reads this share too high */
    double heat_capacity_J_per_K, sink_K_per_W, junction_K_per_W;
};

struct sensor_model {
    double low, high, resolution, noise; /* in the input's unit; noise is rms */
    double filter_Hz;
};

/* The hardware interlock keeps the gates on only while the heartbeat pin toggles and the current is below a
 * level. Either trip latches until the enable pin goes low. The output switch, in series, opens with the
 * gates. On a bench with `has_output_switch`, the contactor's coil needs the heartbeat too. */
struct interlock_model {
    int64_t timeout_ns, contactor_delay_ns;
    double current_A;
};

struct plant_config {
    int64_t period_ns;      /* a new duty takes effect this long after it is written */
    int64_t cell_period_ns; /* the cells' slow states are updated this often */
    bool is_fast; /* for an ideal stage in long steps: the sensors are exact, and no watchdog runs */
    uint64_t seed;
    double ambient_degC;
    struct buck_model buck;
    struct sink_model sink;
    struct interlock_model interlock;
    double safe_min_V, safe_max_V; /* of one cell, for `longest_excursion_ns` */
    struct sensor_model sensors[INPUT_COUNT];
    int32_t cell_count;
    struct cell_model cell;
    double bleed_Ohm; /* 0 for none */
    struct cell_mismatch mismatch[MAX_CELLS];
    struct cell_state cells[MAX_CELLS]; /* at the start */
};

/* The wear of a linear source's reversing relays. */
struct relay_wear {
    int32_t reversals;
    double max_switched_A;
};

/* For scoring only: no controller may read it. */
struct plant_truth {
    double max_cell_voltage_V, min_cell_voltage_V, max_abs_current_A, max_temperature_degC;
    double current_A;
    double inrush_A;          /* the largest peak between the capacitor and the cells, as a switch closed */
    double capacitor_V;       /* the output capacitor's */
    int64_t off_since_ns;     /* when the gates last went off; -1 while they are on */
    int64_t unsettled_starts; /* times that a stage was enabled before the contactor had settled */
    int64_t longest_excursion_ns; /* of a cell outside its safe voltages, while a fault is active */
    double leg_A[MAX_LEGS], leg_As[MAX_LEGS], sink_degC, max_junction_degC, sink_J;
    double tap_V[MAX_CELLS]; /* the cell voltages at the monitor's taps */
    bool tap_is_open;
    struct relay_wear relays;
    struct cell_state cells[MAX_CELLS];
};

enum plant_fault {
    PLANT_VOLTAGE_STUCK,
    PLANT_VOLTAGE_OPEN,
    PLANT_CURRENT_STUCK,
    PLANT_CURRENT_REVERSED,
    PLANT_CELL_REMOVED,
    PLANT_CELL_SHORT,
    PLANT_REVERSE_POLARITY,
    PLANT_THERMISTOR_OPEN,
    PLANT_OVERHEAT,
    PLANT_BUS_SAG,
    PLANT_ADC_ERROR,
    PLANT_PWM_STUCK,
    PLANT_PINS_STUCK,
    PLANT_BLEED_STUCK,
    PLANT_TAP_OPEN,
    PLANT_WEAK_CELL,
    PLANT_BUS_SHORT,
    PLANT_TERMINAL_MISPLACED, /* its tap is on the capacitor, and not on the cells' side of the contactor */
    PLANT_LEG_OPEN,           /* the last leg of a linear load */
    PLANT_FAULT_COUNT
};

struct plant;

struct plant *plant_create(const struct plant_config *config); /* NULL if out of memory */
void plant_destroy(struct plant *plant);
struct port plant_port(struct plant *plant);

/* The fault begins at this time on the port's clock, and is permanent. One other thread may call it. */
void plant_inject(struct plant *plant, enum plant_fault fault, int64_t time_ns);

/* Bit 0 is the first cell. The switches open after 2 s without a call, as by a monitor's watchdog. Any
 * thread may call it. */
void plant_bleed(struct plant *plant, uint32_t mask);

/* The contactor is closed and settled from this time on the port's clock; INT64_MAX opens it. A stage that is
 * enabled earlier passes no current until it is enabled again. It starts closed. Any thread may call it. */
void plant_switch_contactor(struct plant *plant, int64_t settled_ns);

/* An outside charger across a buck-boost's battery; 0 A for none. Any thread may call it. */
void plant_charge(struct plant *plant, double limit_A, double held_V);

/* The reading of the probe on the hottest cell. Any thread may call it. */
double plant_temperature_degC(struct plant *plant);

/* Copies the truth as of the cells' last update. One other thread may call it. */
void plant_read_truth(struct plant *plant, struct plant_truth *truth);

/* What the slow sensors read. Call it from the same thread as plant_read_truth. */
struct slow_readings {
    double sink_degC;
    double cell_V[MAX_CELLS];
};

void plant_read_slow(struct plant *plant, struct slow_readings *readings);

/* A load step: every cell's series resistance becomes this. Call it only while no tick runs. */
void plant_set_resistance(struct plant *plant, double resistance_Ohm);

/* Brings the truth up to date. Call it only while no tick runs. */
void plant_settle(struct plant *plant);
