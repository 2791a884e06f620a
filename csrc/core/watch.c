#include "core/watch.h"

#include <math.h>

static struct watch make_watch(const struct condition *condition, const double *entry,
                               const struct voltage_shifts *shifts, double half_period_s)
{
    struct watch watch = {.low = -INFINITY, .high = INFINITY, .signal = condition->signal};
    switch (condition->signal) {
    case SIGNAL_TIME:
        watch.high = entry[SIGNAL_TIME] + condition->threshold - half_period_s;
        return watch;
    case SIGNAL_CHARGE:
    case SIGNAL_ENERGY:
        watch.low = entry[condition->signal] - condition->threshold;
        watch.high = entry[condition->signal] + condition->threshold;
        return watch;
    case SIGNAL_MEAN_CURRENT:
        return watch;
    case SIGNAL_VOLTAGE:
    case SIGNAL_CURRENT:
    case SIGNAL_VOLTAGE_DROP:
        watch.needs = READY_FILTER | (condition->needs_regulation ? READY_REGULATING : 0);
        if (condition->signal == SIGNAL_CURRENT && !condition->above)
            watch.needs |= READY_UNCUT;
        break;
    default:
        break;
    }
    *(condition->above ? &watch.high : &watch.low) =
        shifted_V(condition->threshold, condition->shifts, condition->above, shifts);
    return watch;
}

void watch_arm(struct watch_list *list, const struct segment *segments, const struct position *at,
               const struct voltage_shifts *shifts, double half_period_s)
{
    list->count = 0;
    list->has_joined = list->follows_peak = false;
    unsigned joined_needs = 0;
    for (int32_t depth = 0; depth <= at->depth; depth++) {
        bool own = depth == at->depth;
        int32_t index = own ? at->segment : at->loops[depth].segment;
        const double *entry = own ? at->entry : at->loops[depth].entry;
        const struct segment *segment = &segments[index];
        const struct condition timeout = {.signal = SIGNAL_TIME, .threshold = segment->timeout_s};

        for (int32_t k = 0; k < segment->condition_count + own; k++) {
            bool named = k < segment->condition_count;
            struct watch *watch = &list->items[list->count++];
            *watch = make_watch(named ? &segment->conditions[k] : &timeout, entry, shifts, half_period_s);
            watch->depth = depth;
            watch->segment = index;
            watch->condition = named ? k : END_TIMEOUT;
            watch->and_next = k + 1 < segment->condition_count && segment->conditions[k].and_next;
            watch->group_needs = watch->needs | joined_needs;
            joined_needs = watch->and_next ? watch->group_needs : 0;
            list->has_joined |= watch->and_next;
            list->follows_peak |= watch->signal == SIGNAL_VOLTAGE_DROP;
        }
    }
}

/* One past the last watch of the group that begins at `first`. */
static const struct watch *group_end(const struct watch *first)
{
    while (first->and_next)
        first++;
    return first + 1;
}

static bool is_met_at_entry(const struct watch *watch, const double *signal, double change_A,
                            double tolerance_A)
{
    if (!watch_reached(watch, signal))
        return false;
    if (!watch->needs)
        return true;
    /* The voltage still holds the last step's IR drop: the second stage of a charge is not finished. */
    bool above = signal[SIGNAL_VOLTAGE] >= watch->high;
    return watch->signal == SIGNAL_VOLTAGE && (above ? change_A : -change_A) >= -tolerance_A;
}

const struct watch *watch_met_at_entry(const struct watch_list *list, const double *signal, double change_A,
                                       double tolerance_A)
{
    for (const struct watch *first = list->items, *end; first < list->items + list->count; first = end) {
        const struct watch *watch = first;
        end = group_end(first);
        while (watch < end && is_met_at_entry(watch, signal, change_A, tolerance_A))
            watch++;
        if (watch == end)
            return end - 1;
    }
    return NULL;
}

bool watch_is_in_hold_off(const struct watch_list *list, const double *signal)
{
    for (const struct watch *first = list->items, *end; first < list->items + list->count; first = end) {
        bool has_drop = false, is_waiting = false;
        end = group_end(first);
        for (const struct watch *watch = first; watch < end; watch++) {
            has_drop |= watch->signal == SIGNAL_VOLTAGE_DROP;
            is_waiting |= watch->signal < COUNTED_SIGNALS && !watch_reached(watch, signal);
        }
        if (has_drop)
            return is_waiting;
    }
    return false;
}

static void narrow(struct window *window, const struct watch *watch)
{
    if (watch->signal == SIGNAL_CHARGE || watch->signal == SIGNAL_ENERGY || watch->signal == SIGNAL_CURRENT)
        window->only_time_and_voltage = false;
    window->low[watch->signal] = higher(window->low[watch->signal], watch->low);
    window->high[watch->signal] = lower(window->high[watch->signal], watch->high);
}

/* A group cannot be met before its unreached watches are reached, so the others stay out of the window. If
 * all are reached, it waits for the filter or the voltage loop, and those that need them close the window. */
static void update_group(struct watch_list *list, const struct watch *first, const struct watch *end,
                         const double *signal, struct window *window)
{
    bool are_all_reached = true, waits_only_for_taper = true;
    double taper_A = INFINITY;
    for (const struct watch *watch = first; watch < end; watch++) {
        bool is_reached = watch_reached(watch, signal);
        are_all_reached &= is_reached;
        if (watch->needs & READY_REGULATING)
            taper_A = lower(taper_A, watch->low);
        else
            waits_only_for_taper &= is_reached;
    }
    if (waits_only_for_taper && taper_A < INFINITY)
        list->taper_A = higher(list->taper_A, taper_A);
    for (const struct watch *watch = first; watch < end; watch++)
        if (end == first + 1 || !watch_reached(watch, signal) || (are_all_reached && watch->needs))
            narrow(window, watch);
}

void watch_update(struct watch_list *list, const double *signal, struct window *window)
{
    for (int k = 0; k < SIGNAL_COUNT; k++) {
        window->low[k] = -INFINITY;
        window->high[k] = INFINITY;
    }
    window->only_time_and_voltage = true;
    list->taper_A = -INFINITY;
    for (const struct watch *first = list->items, *end; first < list->items + list->count; first = end)
        update_group(list, first, end = group_end(first), signal, window);
}
