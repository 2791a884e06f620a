/* Injects a step's sines into the running loop, and fits the response at each frequency.
 *
 * It stands in for the stage's law and calls it, so a step without tones never comes here.
 */
#pragma once

#include "core/api.h"
#include "core/sequence.h"

enum { FIT_TERMS = 4 }; /* 1, t, cos, sin */

struct probe {
    struct sequence *sequence;
    struct law law; /* the stage's own */
    const struct sweep *sweep;
    int64_t step_count; /* of the step that it serves; 0 for none */
    double own_duty;    /* the law's last output, without the sine */
    bool duty_is_offset, disturbed;
    double sums[FIT_TERMS][FIT_TERMS + PROBED_COUNT]; /* the normal equations */
};

/* The law to run in the present step, which has tones. */
struct law probe_around(struct probe *probe, struct law law);

/* The stage is off in this tick, so the fit under way starts afresh. */
static inline void probe_interrupt(struct probe *probe)
{
    probe->step_count = 0;
}
