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
    list->taper_A = -INFINITY;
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
            if (watch->needs & READY_REGULATING)
                list->taper_A = fmax(list->taper_A, watch->low);
        }
    }
}

const struct watch *watch_met_at_entry(const struct watch_list *list, const double *signal, double change_A,
                                       double tolerance_A)
{
    for (const struct watch *watch = list->items; watch < list->items + list->count; watch++) {
        if (!watch_reached(watch, signal))
            continue;
        if (!watch->needs)
            return watch;
        /* The voltage still holds the last step's IR drop: the second stage of a charge is not finished. */
        bool above = signal[SIGNAL_VOLTAGE] >= watch->high;
        if (watch->signal == SIGNAL_VOLTAGE && (above ? change_A : -change_A) >= -tolerance_A)
            return watch;
    }
    return NULL;
}

void watch_window(const struct watch_list *list, struct window *window)
{
    for (int k = 0; k < SIGNAL_COUNT; k++) {
        window->low[k] = -INFINITY;
        window->high[k] = INFINITY;
    }
    window->only_time_and_voltage = true;
    for (const struct watch *watch = list->items; watch < list->items + list->count; watch++) {
        if (watch->signal == SIGNAL_CHARGE || watch->signal == SIGNAL_ENERGY ||
            watch->signal == SIGNAL_CURRENT)
            window->only_time_and_voltage = false;
        window->low[watch->signal] = higher(window->low[watch->signal], watch->low);
        window->high[watch->signal] = lower(window->high[watch->signal], watch->high);
    }
}
