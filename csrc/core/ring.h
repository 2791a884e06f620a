/* A lock-free ring of fixed-size items, for one producer and one consumer. */
#pragma once

#include <stdalign.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

struct ring {
    unsigned char *items;
    size_t item_size;
    uint32_t capacity; /* a power of two, so the counters may wrap */
    alignas(64) _Atomic uint32_t pushed;
    alignas(64) _Atomic uint32_t taken;
};

bool ring_init(struct ring *ring, size_t item_size, uint32_t capacity);
void ring_free(struct ring *ring);

/* False when full: nothing is ever overwritten. */
bool ring_push(struct ring *ring, const void *item);
size_t ring_take(struct ring *ring, void *items, size_t most);

static inline uint32_t ring_pushed(struct ring *ring)
{
    return atomic_load_explicit(&ring->pushed, memory_order_acquire);
}

static inline uint32_t ring_count(struct ring *ring)
{
    uint32_t taken = atomic_load_explicit(&ring->taken, memory_order_acquire);
    return ring_pushed(ring) - taken;
}
