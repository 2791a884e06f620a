/* A log-linear histogram of times, which one thread fills while others read. */
#pragma once

#include <stdatomic.h>

#include "realtime/api.h"

enum { HISTOGRAM_OCTAVE_BITS = 5 };

struct live_histogram {
    _Atomic uint64_t counts[HISTOGRAM_BINS];
    _Atomic int64_t max_ns;
};

void histogram_read(struct live_histogram *live, struct histogram *copy);

/* With one writer, a load and a store do for an increment, and lock no bus. */
#define ADD_RELAXED(counter, amount)                                                                         \
    atomic_store_explicit(counter, atomic_load_explicit(counter, memory_order_relaxed) + (amount),           \
                          memory_order_relaxed)

static inline void histogram_add(struct live_histogram *live, int64_t time_ns)
{
    uint64_t value = time_ns > 0 ? (uint64_t)time_ns : 0;
    int shift = 63 - __builtin_clzll(value | 1u << HISTOGRAM_OCTAVE_BITS) - HISTOGRAM_OCTAVE_BITS;
    uint64_t bin = ((uint64_t)shift << HISTOGRAM_OCTAVE_BITS) + (value >> shift);
    ADD_RELAXED(&live->counts[bin < HISTOGRAM_BINS ? bin : HISTOGRAM_BINS - 1], 1);
    if (time_ns > atomic_load_explicit(&live->max_ns, memory_order_relaxed))
        atomic_store_explicit(&live->max_ns, time_ns, memory_order_relaxed);
}
