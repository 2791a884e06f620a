#include "core/ring.h"

#include <stdlib.h>
#include <string.h>

#include "core/memory.h"

bool ring_init(struct ring *ring, size_t item_size, uint32_t capacity)
{
    ring->item_size = item_size;
    ring->capacity = capacity;
    atomic_init(&ring->pushed, 0);
    atomic_init(&ring->taken, 0);
    ring->items = allocate_touched(item_size * capacity);
    return ring->items;
}

void ring_free(struct ring *ring)
{
    free(ring->items);
    ring->items = NULL;
}

static unsigned char *ring_slot(const struct ring *ring, uint32_t count)
{
    return ring->items + (count & (ring->capacity - 1)) * ring->item_size;
}

bool ring_push(struct ring *ring, const void *item)
{
    if (ring_count(ring) == ring->capacity)
        return false;
    uint32_t pushed = atomic_load_explicit(&ring->pushed, memory_order_relaxed);
    memcpy(ring_slot(ring, pushed), item, ring->item_size);
    atomic_store_explicit(&ring->pushed, pushed + 1, memory_order_release);
    return true;
}

size_t ring_take(struct ring *ring, void *items, size_t most)
{
    uint32_t count = ring_count(ring);
    if (count > most)
        count = (uint32_t)most;
    uint32_t taken = atomic_load_explicit(&ring->taken, memory_order_relaxed);
    for (uint32_t k = 0; k < count; k++)
        memcpy((unsigned char *)items + k * ring->item_size, ring_slot(ring, taken + k), ring->item_size);
    atomic_store_explicit(&ring->taken, taken + count, memory_order_release);
    return count;
}
