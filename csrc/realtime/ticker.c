#include "realtime/api.h"

#include <errno.h>
#include <pthread.h>
#include <signal.h>
#include <stdlib.h>
#include <time.h>

#include "core/loop.h"
#include "core/numeric.h"

struct ticker {
    struct loop *loop;
    pthread_t thread;
    atomic_bool quit;
};

static int64_t clock_ns(void)
{
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (int64_t)now.tv_sec * NS_PER_S + now.tv_nsec;
}

static void *run(void *argument)
{
    struct ticker *ticker = argument;
    struct loop *loop = ticker->loop;
    const int64_t period_ns = loop->config.period_ns, origin_ns = clock_ns();
    for (int64_t due_ns = period_ns; !atomic_load(&ticker->quit); due_ns += period_ns) {
        struct timespec deadline = {(origin_ns + due_ns) / NS_PER_S, (origin_ns + due_ns) % NS_PER_S};
        clock_nanosleep(CLOCK_MONOTONIC, TIMER_ABSTIME, &deadline, NULL);
        int64_t now_ns = clock_ns() - origin_ns;
        due_ns += (now_ns - due_ns) / period_ns * period_ns; /* missed periods are skipped, never caught up */
        loop_sample(loop, due_ns, now_ns);
        loop_control(loop);
        loop_actuate(loop);
        loop_record(loop);
    }
    loop_shut_down(loop);
    return NULL;
}

struct ticker *ticker_start(struct loop *loop)
{
    struct ticker *ticker = calloc(1, sizeof *ticker);
    if (!ticker)
        return NULL;
    ticker->loop = loop;
    sigset_t all, before;
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    int error = pthread_create(&ticker->thread, NULL, run, ticker);
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    if (!error)
        return ticker;
    free(ticker);
    errno = error;
    return NULL;
}

void ticker_stop(struct ticker *ticker)
{
    atomic_store(&ticker->quit, true);
    pthread_join(ticker->thread, NULL);
    free(ticker);
}
