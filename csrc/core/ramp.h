/* Keeps the current from overshooting a voltage bound while the string's resistance is not known, and
 * measures that resistance. With (v, i) a recent operating point, the current may rise to
 *
 *     i + (bound + margin - v) / R
 *
 * R is at first the worst resistance that is allowed for, and then an upper bound from the measurement
 *
 *     R = mean(v - v0) / mean(i - i0)         over a block of ticks; (v0, i0) is from before the edge
 *
 * The measurement also chooses the law from a ladder of designs. If the resistance is above that
 * of the file, the same limit applies for a short time after each later edge.
 */
#pragma once

#include "core/api.h"

struct operating_point {
    double voltage_V, current_A;
};

struct ramp {
    const struct loop_config *config;
    double resistance_Ohm; /* 0 until it has been measured */
    double limit_Ohm;      /* R in the limit */
    int32_t rung;
    bool is_needed; /* false once no edge needs a limit any more */

    /* The limit applies in a window of time that an edge opens. */
    bool is_open, was_held_back;
    int64_t close_ns;
    double setpoint_A;
    struct operating_point base, recent;
    int64_t base_ticks; /* how many samples the base is the mean of */

    struct operating_point change; /* summed over the block */
    int64_t settle_ticks, block_ticks, summed_ticks;
    double last_Ohm, last_upper_Ohm; /* from the block before */

    double last_V, last_A;
    double swing_V[3]; /* the voltage's last changes from tick to tick, newest first */
};

/* What the ramp reads in one tick. */
struct ramp_input {
    int64_t time_ns;
    const struct sample *sample;
    struct operating_point filtered;
    int64_t filtered_ticks; /* how many samples that is the mean of */
    bool regulating_voltage;
};

void ramp_init(struct ramp *ramp, const struct loop_config *config);

/* Narrows the target's currents. While `is_open`, it must be called in every tick that powers the stage. */
void ramp_limit(struct ramp *ramp, const struct ramp_input *input, struct target *target);

/* For a tick in which the ramp's stage is off. Its next current is an edge, whatever the set-point. */
void ramp_interrupt(struct ramp *ramp);
