#include <pthread.h>
#include <sched.h>
#include <stdlib.h>

#include "core/ring.h"
#include "tests/harness.h"

enum { CAPACITY = 256, STREAM_ITEMS = 40 * CAPACITY };

static void fill(struct ring *ring)
{
    for (int64_t k = 0; k < CAPACITY; k++)
        CHECK(ring_push(ring, &k));
}

static void check_holds_one_fill(struct ring *ring)
{
    int64_t items[CAPACITY + 1];
    CHECK_EQUAL(ring_take(ring, items, CAPACITY + 1), CAPACITY);
    for (int k = 0; k < CAPACITY; k++)
        CHECK_EQUAL(items[k], k);
    CHECK_EQUAL(ring_take(ring, items, 1), 0);
}

TEST(ring_gives_the_oldest_first_and_no_more_than_asked)
{
    struct ring ring;
    CHECK(ring_init(&ring, sizeof(int64_t), CAPACITY));
    fill(&ring);
    for (int64_t k = 0, pair[2]; k < CAPACITY; k += 2) {
        CHECK_EQUAL(ring_take(&ring, pair, 2), 2);
        CHECK(pair[0] == k && pair[1] == k + 1);
    }
    ring_free(&ring);
}

TEST(full_ring_refuses_and_overwrites_nothing)
{
    struct ring ring;
    CHECK(ring_init(&ring, sizeof(int64_t), CAPACITY));
    fill(&ring);
    CHECK(!ring_push(&ring, &(int64_t){-1}));
    check_holds_one_fill(&ring);
    ring_free(&ring);
}

TEST(ring_keeps_order_and_count_as_its_counters_wrap)
{
    struct ring ring;
    CHECK(ring_init(&ring, sizeof(int64_t), CAPACITY));
    ring.pushed = ring.taken = UINT32_MAX - 2;
    fill(&ring);
    CHECK_EQUAL(ring_pushed(&ring), CAPACITY - 3);
    CHECK(!ring_push(&ring, &(int64_t){-1}));
    check_holds_one_fill(&ring);
    ring_free(&ring);
}

static void *produce(void *ring)
{
    for (int64_t k = 0; k < STREAM_ITEMS; k++)
        while (!ring_push(ring, (int64_t[]){k, -k}))
            sched_yield();
    return NULL;
}

TEST(ring_passes_every_item_whole_between_two_threads)
{
    struct ring ring;
    int64_t items[7][2];
    CHECK(ring_init(&ring, sizeof items[0], CAPACITY));
    pthread_t producer;
    if (pthread_create(&producer, NULL, produce, &ring))
        abort();
    for (int64_t next = 0; next < STREAM_ITEMS;) {
        size_t count = ring_take(&ring, items, 7);
        for (size_t k = 0; k < count; k++, next++)
            CHECK(items[k][0] == next && items[k][1] == -next);
        if (!count)
            sched_yield();
    }
    pthread_join(producer, NULL);
    CHECK_EQUAL(ring_count(&ring), 0);
    ring_free(&ring);
}
