/* The end conditions in force: those of the enclosing loops, outermost first, then the step's own.
 *
 * Watches that `and` joins are a group, which is met while all of them are. Any other is a group of one.
 */
#pragma once

#include "core/api.h"
#include "core/numeric.h"

enum readiness { READY_FILTER = 1, READY_REGULATING = 2, READY_UNCUT = 4 /* by the charge limit */ };

/* Met once its signal reaches `low` or `high`. */
struct watch {
    double low, high;
    enum signal signal;
    unsigned needs;       /* enum readiness */
    unsigned group_needs; /* of the watches of its group, up to this one */
    int32_t depth;        /* of the loop that it ends; the position's depth for the step */
    int32_t segment, condition;
    bool and_next;
};

struct watch_list {
    int32_t count;
    double
        taper_A; /* the highest `current <` that needs regulation, and whose group waits for nothing else */
    bool has_joined;   /* a group has several watches, so taper_A and the window change during the step */
    bool follows_peak; /* a voltage drop is watched */
    struct watch items[(MAX_LOOP_DEPTH + 1) * MAX_CONDITIONS + 1];
};

/* Between these, no group is met. */
struct window {
    double low[SIGNAL_COUNT], high[SIGNAL_COUNT];
    bool only_time_and_voltage;
};

/* Sets the window and taper_A, for the watches that are reached now. */
void watch_update(struct watch_list *list, const double *signal, struct window *window);

/* Whether a voltage drop still waits for a time, a charge or an energy that is joined to it. */
bool watch_is_in_hold_off(const struct watch_list *list, const double *signal);

/* Only the signals that move from tick to tick. Time only rises. */
static inline bool window_holds(const struct window *window, const double *signal)
{
    if (RARE(signal[SIGNAL_TIME] >= window->high[SIGNAL_TIME]))
        return false;
    if (window->only_time_and_voltage)
        return signal[SIGNAL_VOLTAGE] < window->high[SIGNAL_VOLTAGE] &&
               signal[SIGNAL_VOLTAGE] > window->low[SIGNAL_VOLTAGE];
    for (int k = SIGNAL_CHARGE; k <= SIGNAL_CURRENT; k++)
        if (RARE(signal[k] >= window->high[k]) || RARE(signal[k] <= window->low[k]))
            return false;
    return true;
}

/* For the step at `at`, its time-out last. Times are met on the nearest tick. */
void watch_arm(struct watch_list *list, const struct segment *segments, const struct position *at,
               const struct voltage_shifts *shifts, double half_period_s);

/* A condition that is met before the step begins, and that the step's own current could not undo. */
const struct watch *watch_met_at_entry(const struct watch_list *list, const double *signal, double change_A,
                                       double tolerance_A);

/* A voltage of the recipe, as the voltage of the whole string at which it is reached from below or above. */
static inline double shifted_V(double voltage_V, uint32_t which, bool from_below,
                               const struct voltage_shifts *shifts)
{
    if (which & SHIFT_PER_CELL)
        voltage_V += from_below ? -shifts->highest_V : shifts->lowest_V;
    if (which & SHIFT_LOWEST_CELL)
        voltage_V += shifts->lowest_V;
    return which & SHIFT_COMPENSATED ? voltage_V + shifts->compensation_V : voltage_V;
}

static inline bool watch_reached(const struct watch *watch, const double *signal)
{
    return signal[watch->signal] >= watch->high || signal[watch->signal] <= watch->low;
}

/* The last watch of the first group that is met. */
static inline const struct watch *watch_first_met(const struct watch_list *list, const double *signal,
                                                  unsigned ready)
{
    bool is_met = true;
    for (const struct watch *watch = list->items; watch < list->items + list->count; watch++) {
        is_met = is_met && watch_reached(watch, signal) && !(watch->needs & ~ready);
        if (watch->and_next)
            continue;
        if (is_met)
            return watch;
        is_met = true;
    }
    return NULL;
}
