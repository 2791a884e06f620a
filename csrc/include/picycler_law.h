/* The interface of a control law of your own. See docs/guides/control-law.md.
 *
 * A law is one function, which the tick calls while the stage is on:
 *
 *     static void update(void *state, const double *parameter,
 *                        const struct picycler_input *in, struct picycler_output *out)
 *
 * The state is all zeros each time the stage comes on. The function must not allocate, wait, print or make
 * any other system call. Positive current charges. Voltages are those of the whole series string.
 */
#pragma once

#include <stdbool.h>
#include <stddef.h>

/* It rises when a field is removed or changes its meaning. A file that defines PICYCLER_WRITTEN_FOR before it
 * includes this header is refused by any other version. */
#define PICYCLER_LAW_VERSION 1
#if defined(PICYCLER_WRITTEN_FOR) && PICYCLER_WRITTEN_FOR != PICYCLER_LAW_VERSION
#error "This law was written for another version of picycler_law.h than the installed one, which is 1."
#endif

enum { PICYCLER_MAX_PARAMETERS = 32, PICYCLER_MAX_SIGNALS = 4, PICYCLER_MAX_STATE_BYTES = 65536 };

/* A number that `control.gains` can set by its name. It is `initial` where the bench does not set it. */
struct picycler_parameter {
    const char *name;
    double initial, lowest, highest;
};

struct picycler_input {
    /* This tick's samples */
    double current_A;
    double voltage_V;  /* at the cell's sense leads */
    double terminal_V; /* at the converter's output */
    double bus_V;      /* what a duty of 1 puts before the inductor: the bus times any turns ratio. Above 0 */

    /* The current to deliver. The shipped voltage loop has already reduced it to keep the voltage bounds. */
    double reference_A;

    /* For a law with a voltage loop of its own: deliver setpoint_A, give way to keep voltage_V inside
     * [floor_V, ceiling_V], and never leave [min_A, max_A]. A voltage bound may be infinite. */
    double setpoint_A, min_A, max_A, floor_V, ceiling_V;

    /* The voltage before the inductor is duty * bus_V - loss_V. The loss is that of the dead time and of any
     * rectifier, at the current that the reference should have produced. */
    double loss_V;
    /* A new duty takes effect a tick later. This is the one in force until then, as limited. */
    double last_duty;

    /* From the bench file */
    double period_s, max_duty;
    double inductance_H, resistance_Ohm; /* of the stage, without the leads and the cell */
};

struct picycler_output {
    /* Set it in every tick. It is limited to [0, max_duty]. One that is not a number trips the bench. */
    double duty;

    /* These two come filled in by the shipped voltage loop. A law with its own overwrites both. */
    double reference_A; /* the current that the law is driving toward */
    bool holds_voltage; /* a voltage bound sets the current. Only then does `until: current < ...` count */

    /* The share of its error that the current loop removes in a tick, from 0 to 1. It times loss_V at an
     * edge, and fits the voltage loop to a faster current loop. It starts as that of the shipped PI. */
    double approach;

    double signal[PICYCLER_MAX_SIGNALS]; /* in the order of PICYCLER_SIGNALS */
};

/* What PICYCLER_LAW exports. The version stays the first field for ever. */
struct picycler_law {
    int version;
    size_t state_bytes, parameter_count;
    const struct picycler_parameter *parameters;
    void (*update)(void *state, const double *parameter, const struct picycler_input *in,
                   struct picycler_output *out);
};

#define PICYCLER_EXPORT __attribute__((visibility("default")))

/* Declares the law, once, at the end of the file. `parameters` is an array, or NULL for none. */
#define PICYCLER_LAW(state_type, parameters, update)                                                         \
    PICYCLER_EXPORT const struct picycler_law picycler_law = {                                               \
        PICYCLER_LAW_VERSION, sizeof(state_type), sizeof(parameters) / (sizeof(struct picycler_parameter)),  \
        parameters, update};

/* Names out->signal[0], [1] and so on, for the black box and the plots of `tune`. It may be left out. */
#define PICYCLER_SIGNALS(...) PICYCLER_EXPORT const char *const picycler_signals[] = {__VA_ARGS__, NULL};
