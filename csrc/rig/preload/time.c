/* Puts CLOCK_MONOTONIC, and the sleeps and deadlines that go by it, on the rig's clock. */
#include "rig/preload/client.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <pthread.h>
#include <semaphore.h>
#include <stdio.h>
#include <sys/mman.h>
#include <unistd.h>

#include "rig/clock.h"

enum { LEAST_NAP_NS = 100000 };
/* 31 years: more than any uptime or sleep, and less than any date. */
static const time_t LONG_AGO_S = 1000000000;

static struct vpi_clock without_rig = {.horizon_ns = INT64_MAX}, *rig_clock = &without_rig;
static pthread_once_t once = PTHREAD_ONCE_INIT;

static void map_clock(void)
{
    char path[PATH_MAX];
    int saved = errno;
    snprintf(path, sizeof path, "%s%s", client_root(), VPI_CLOCK);
    int fd = NEXT(openat64)(AT_FDCWD, path, O_RDWR | O_CLOEXEC);
    if (fd >= 0) {
        void *page = mmap(NULL, sizeof *rig_clock, PROT_READ | PROT_WRITE, MAP_SHARED, fd, 0);
        rig_clock = page == MAP_FAILED ? rig_clock : page;
        close(fd);
    }
    errno = saved;
}

static struct vpi_clock *the_clock(void)
{
    pthread_once(&once, map_clock);
    return rig_clock;
}

static int64_t now_ns(void)
{
    return vpi_clock_read_ns(the_clock(), NEXT(clock_gettime));
}

static struct timespec from_ns(int64_t time_ns)
{
    return (struct timespec){(time_t)(time_ns / VPI_NS_PER_S), (long)(time_ns % VPI_NS_PER_S)};
}

static bool is_uptime(const struct timespec *time)
{
    return time->tv_sec >= 0 && time->tv_sec < LONG_AGO_S && time->tv_nsec >= 0 &&
           time->tv_nsec < VPI_NS_PER_S;
}

static struct timespec real_deadline(const struct timespec *due)
{
    return is_uptime(due) ? from_ns(vpi_ns(due) + the_clock()->lost_ns) : *due;
}

EXPORTED int clock_gettime(clockid_t id, struct timespec *time)
{
    if (id != CLOCK_MONOTONIC)
        return NEXT(clock_gettime)(id, time);
    *time = from_ns(now_ns());
    return 0;
}

EXPORTED int clock_nanosleep(clockid_t id, int flags, const struct timespec *time, struct timespec *left)
{
    if (id != CLOCK_MONOTONIC || !is_uptime(time))
        return NEXT(clock_nanosleep)(id, flags, time, left);
    int64_t due_ns = vpi_ns(time) + (flags & TIMER_ABSTIME ? 0 : now_ns()), least_ns = 0, left_ns;
    int error = 0;
    struct vpi_clock *clock = the_clock();
    bool is_pacer = clock->pacer && clock->pacer == gettid();
    if (is_pacer) {
        int64_t began_ns = now_ns();
        clock->pacer_due_ns = due_ns > began_ns ? due_ns : began_ns;
        clock->pacer_is_asleep = true;
    }
    while ((left_ns = due_ns - now_ns()) > 0 && !error) {
        struct timespec nap = from_ns(left_ns > least_ns ? left_ns : least_ns);
        error = NEXT(clock_nanosleep)(id, 0, &nap, NULL);
        least_ns = LEAST_NAP_NS; /* the clock is being held, and the rig needs the CPU to release it */
    }
    if (is_pacer)
        clock->pacer_is_asleep = false;
    if (error && left && !(flags & TIMER_ABSTIME))
        *left = from_ns(left_ns > 0 ? left_ns : 0);
    return error;
}

EXPORTED int nanosleep(const struct timespec *time, struct timespec *left)
{
    int error = clock_nanosleep(CLOCK_MONOTONIC, 0, time, left);
    return error ? errno = error, -1 : 0;
}

EXPORTED int sem_clockwait(sem_t *semaphore, clockid_t id, const struct timespec *due)
{
    struct timespec real = real_deadline(due);
    return NEXT(sem_clockwait)(semaphore, id, &real);
}

EXPORTED int pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex, clockid_t id,
                                    const struct timespec *due)
{
    struct timespec real = real_deadline(due);
    return NEXT(pthread_cond_clockwait)(condition, mutex, id, &real);
}

/* A condition variable's clock cannot be queried, so it is inferred from the size of the deadline. */
EXPORTED int pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                    const struct timespec *due)
{
    return pthread_cond_clockwait(condition, mutex, is_uptime(due) ? CLOCK_MONOTONIC : CLOCK_REALTIME, due);
}
