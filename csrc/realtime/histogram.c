#include "realtime/histogram.h"

int64_t histogram_edge_ns(int32_t bin)
{
    int32_t shift = bin >> HISTOGRAM_OCTAVE_BITS ? (bin >> HISTOGRAM_OCTAVE_BITS) - 1 : 0;
    return (int64_t)(bin - (shift << HISTOGRAM_OCTAVE_BITS)) << shift;
}

void histogram_read(struct live_histogram *live, struct histogram *copy)
{
    for (int k = 0; k < HISTOGRAM_BINS; k++)
        copy->counts[k] = atomic_load_explicit(&live->counts[k], memory_order_relaxed);
    copy->max_ns = atomic_load_explicit(&live->max_ns, memory_order_relaxed);
}
