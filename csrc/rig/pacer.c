#include "rig/pacer.h"

#include <fcntl.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

enum { LOOK_EVERY_NS = 1000000, HUNG_AFTER_NS = 250000000 };

struct thread_status {
    char state; /* as in proc(5); 'X' if the thread is gone */
    long long cpu_ticks;
};

static struct thread_status read_status(int32_t thread)
{
    char path[64], text[512] = "";
    snprintf(path, sizeof path, "/proc/%d/task/%d/stat", thread, thread);
    int fd = open(path, O_RDONLY | O_CLOEXEC);
    ssize_t size = fd < 0 ? 0 : read(fd, text, sizeof text - 1);
    if (fd >= 0)
        close(fd);
    const char *fields = size > 0 ? strrchr(text, ')') : NULL;
    char state;
    long long user, system;
    if (!fields ||
        sscanf(fields, ") %c %*s %*s %*s %*s %*s %*s %*s %*s %*s %*s %lld %lld", &state, &user, &system) != 3)
        return (struct thread_status){.state = 'X'};
    return (struct thread_status){state, user + system};
}

static void expect_at(struct vpi_pacer *pacer, int64_t due_ns)
{
    *pacer = (struct vpi_pacer){.leeway_ns = pacer->leeway_ns, .due_ns = due_ns, .cpu_ticks = -1};
}

/* The evidence is counted look by look, so that one long pause of the whole machine proves nothing. */
static bool has_stalled_by_itself(struct vpi_pacer *pacer, const struct vpi_clock *clock, int64_t real_ns)
{
    if (real_ns - pacer->looked_ns < LOOK_EVERY_NS)
        return false;
    struct thread_status status = read_status(clock->pacer);
    if (strchr("TtZX", status.state))
        return true;
    if (status.state == 'S' && !clock->pacer_is_asleep) /* it waits for something other than the time */
        pacer->hung_ns += LOOK_EVERY_NS;
    else if (pacer->cpu_ticks >= 0 && status.cpu_ticks > pacer->cpu_ticks) /* it computes */
        pacer->hung_ns += VPI_NS_PER_S / sysconf(_SC_CLK_TCK);
    pacer->cpu_ticks = status.cpu_ticks;
    pacer->looked_ns = real_ns;
    pacer->held_ns += LOOK_EVERY_NS;
    return pacer->hung_ns > HUNG_AFTER_NS || pacer->held_ns > VPI_LONGEST_STALL_NS;
}

void vpi_pacer_saw_edge(struct vpi_pacer *pacer, struct vpi_clock *clock, int32_t thread, int64_t now_ns)
{
    if (thread == clock->pacer)
        return;
    clock->pacer_due_ns = now_ns;
    clock->pacer_is_asleep = false;
    clock->pacer = thread;
    expect_at(pacer, now_ns);
}

int64_t vpi_pacer_horizon_ns(struct vpi_pacer *pacer, struct vpi_clock *clock, int64_t now_ns)
{
    int64_t free_ns = now_ns + VPI_LEEWAY_NS, due_ns = clock->pacer_due_ns;
    if (!clock->pacer)
        return free_ns;
    if (due_ns > pacer->due_ns)
        expect_at(pacer, due_ns);
    int64_t latest_ns = pacer->due_ns + pacer->leeway_ns;
    if (now_ns >= latest_ns && has_stalled_by_itself(pacer, clock, now_ns + clock->lost_ns)) {
        clock->pacer = 0;
        return free_ns;
    }
    return latest_ns < free_ns ? latest_ns : free_ns;
}
