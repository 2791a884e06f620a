/* Tells a stall of the host from a stall of the run.
 *
 * The pacer is the thread that made the last heartbeat edge. The bench's time may pass the end of its latest
 * sleep only by a short leeway. Then it stands still while the host keeps the thread from running, and goes
 * on without the thread if that is stopped, dead, or hung.
 */
#pragma once

#include <stdbool.h>

#include "rig/clock.h"

struct vpi_pacer {
    int64_t leeway_ns;
    int64_t due_ns;    /* the end of its latest sleep, or the time of its first edge */
    int64_t looked_ns; /* when its state was last read, on the real clock */
    int64_t cpu_ticks; /* its CPU time then, or -1 */
    int64_t hung_ns, held_ns;
};

void vpi_pacer_saw_edge(struct vpi_pacer *pacer, struct vpi_clock *clock, int32_t thread, int64_t now_ns);
/* How far the clock may run from now. */
int64_t vpi_pacer_horizon_ns(struct vpi_pacer *pacer, struct vpi_clock *clock, int64_t now_ns);
