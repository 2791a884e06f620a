/* The virtual Pi's monotonic clock, which stands still while this machine stalls.
 *
 * It is the real clock less the time lost so far, and cannot pass a horizon that the rig's thread keeps just
 * ahead of it. So neither the plant nor the controller sees a stall. The rig alone writes the time. See
 * also pacer.h.
 */
#pragma once

#include <stdatomic.h>
#include <stdbool.h>
#include <stdint.h>
#include <time.h>

#define VPI_CLOCK "/run/rig.clock"
#define VPI_NS_PER_S INT64_C(1000000000)
#define VPI_LEEWAY_NS INT64_C(3000000)
/* After this the rig counts as dead, and time goes on so that the command can end. */
#define VPI_LONGEST_STALL_NS (5 * VPI_NS_PER_S)

struct vpi_clock {
    _Atomic int64_t lost_ns, horizon_ns;
    _Atomic int32_t pacer; /* a thread's id, or 0 */
    /* That thread tells the rig of its sleeps. */
    _Atomic int64_t pacer_due_ns;
    _Atomic bool pacer_is_asleep;
};

static inline int64_t vpi_ns(const struct timespec *time)
{
    return time->tv_sec * VPI_NS_PER_S + time->tv_nsec;
}

static inline int64_t vpi_clock_held_ns(int64_t free_ns, int64_t horizon_ns)
{
    return free_ns > horizon_ns && free_ns - horizon_ns < VPI_LONGEST_STALL_NS ? horizon_ns : free_ns;
}

/* The fields are read in the reverse order of their writing, so that the time never goes backwards. */
static inline int64_t vpi_clock_read_ns(struct vpi_clock *clock,
                                        int (*read_real)(clockid_t, struct timespec *))
{
    int64_t horizon_ns = clock->horizon_ns;
    int64_t lost_ns = clock->lost_ns;
    struct timespec real;
    read_real(CLOCK_MONOTONIC, &real);
    return vpi_clock_held_ns(vpi_ns(&real) - lost_ns, horizon_ns);
}

/* Adds any stall since the last call to the lost time, and returns the time. */
static inline int64_t vpi_clock_wind_ns(struct vpi_clock *clock)
{
    struct timespec real;
    clock_gettime(CLOCK_MONOTONIC, &real);
    int64_t now_ns = vpi_clock_held_ns(vpi_ns(&real) - clock->lost_ns, clock->horizon_ns);
    clock->lost_ns = vpi_ns(&real) - now_ns;
    return now_ns;
}

/* A horizon is never taken back, because a reader may already have seen that time. */
static inline void vpi_clock_allow(struct vpi_clock *clock, int64_t horizon_ns)
{
    if (horizon_ns > clock->horizon_ns)
        clock->horizon_ns = horizon_ns;
}
