/* Hands the latest of something from one thread to another, with no waiting on either side.
 * Of three slots, one is being written, one is being read, and they swap with the third. */
#pragma once

#include <stdatomic.h>

enum { LATEST_SLOTS = 3, LATEST_FRESH = 4 };

struct latest {
    int writing, reading;
    _Atomic int spare;
};

static inline void latest_init(struct latest *latest)
{
    latest->writing = 0;
    latest->reading = 1;
    atomic_init(&latest->spare, 2);
}

/* Call it once slot `writing` is filled. */
static inline void latest_publish(struct latest *latest)
{
    latest->writing = atomic_exchange(&latest->spare, latest->writing | LATEST_FRESH) & ~LATEST_FRESH;
}

/* The slot to read, which stays as it is until the next call. */
static inline int latest_take(struct latest *latest)
{
    if (atomic_load(&latest->spare) & LATEST_FRESH)
        latest->reading = atomic_exchange(&latest->spare, latest->reading) & ~LATEST_FRESH;
    return latest->reading;
}
