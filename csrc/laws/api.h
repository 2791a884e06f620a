/* The control laws. Python fills in a law's gains and keeps the struct alive; the law owns the rest. */
#pragma once

#include "core/api.h"

/* A stage that works as a buck puts duty * ratio * bus - drop_V on its inductor. */
struct modulator {
    double ratio, drop_V, max_duty;
};

struct pi_gains {
    double kp;
    double reset; /* period / integral time = ki period / kp, at most 1 */
};

struct pi_law {
    struct pi_gains voltage; /* A/V */
    struct pi_gains current; /* V/A */
    struct modulator modulator;
    double integral_A, integral_V;
};

struct law pi_law(struct pi_law *pi);

/* A linear load: each leg's analogue loop follows its drive, and is trimmed to take an equal share. */
struct legs_law {
    int32_t legs;
    double full_scale_A;         /* of one leg, at drive 1 */
    double trim_gain, most_trim; /* for each tick, and as a share */
    double voltage_gain;         /* A/V for each tick */
    int32_t edge_ticks, frozen_ticks;
    double trim[MAX_LEGS], reference_A;
};

struct law legs_law(struct legs_law *legs);

/* A stage with nothing to regulate, such as a switched resistor. */
struct law switch_law(void);

/* The output voltage of an inverting buck-boost, which the bus channel reads. */
struct supply_law {
    double gain;                    /* of duty, for each volt and tick */
    double ramp_share, filter_gain; /* for each tick */
    double max_duty;
    double integral, ramp, input_V;
};

struct law supply_law(struct supply_law *supply);

struct light_load {
    struct law inner;
    struct modulator modulator;
    double boundary_S; /* 1 / (2 L f) */
    double duty;       /* as the inner law set it */
};

struct law light_load_law(struct light_load *light);
