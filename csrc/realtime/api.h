/* Clocks a loop from a thread of its own, by the wall clock, and keeps account of how punctual it is. */
#pragma once

#include "core/api.h"

/* 32 bins an octave up to 68 s, so a bin is at most 3 % wide. */
enum { HISTOGRAM_BINS = 1024 };

struct histogram {
    uint64_t counts[HISTOGRAM_BINS];
    int64_t max_ns;
};

/* The shortest time that falls in a bin. */
int64_t histogram_edge_ns(int32_t bin);

/* Wake is from a deadline to the start of its tick. Work is the whole tick: the next three, and recording. */
enum span { SPAN_WAKE, SPAN_WORK, SPAN_SAMPLE, SPAN_LAW, SPAN_ACTUATE, SPAN_COUNT };

struct timing {
    int64_t ticks, missed;
    int64_t wall_ns, cpu_ns, spin_ns;
    int64_t page_faults; /* known once the thread has ended */
    struct histogram spans[SPAN_COUNT];
};

struct ticker_config {
    int32_t priority; /* SCHED_FIFO, or 0 for an ordinary thread */
    int32_t cpu;      /* -1 for any */
    bool lock_memory;
    /* It wakes this long before a deadline, and spins the rest. With `adapt_spin`, this is the most. */
    int64_t spin_ns;
    bool adapt_spin;
};

/* The errno of each thing that was asked for and refused, or 0. */
struct ticker_refusals {
    int priority, cpu, memory;
};

struct ticker;

/* Returns once the thread is set up, or NULL with errno set if it cannot start. */
struct ticker *ticker_start(struct loop *loop, const struct ticker_config *config,
                            struct ticker_refusals *refusals);

/* Any thread. */
void ticker_read_timing(struct ticker *ticker, struct timing *timing);

/* Turns the output off, ends the thread, gives its last timing, and frees it. */
void ticker_stop(struct ticker *ticker, struct timing *timing);
