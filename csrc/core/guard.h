/* The hard limits, checked on every raw sample. The first cause latches. */
#pragma once

#include "core/api.h"

struct guard {
    struct envelope envelope;
    int64_t steered_ns; /* when the supervisor was last heard */
    struct fault fault;
};

/* The loop stamps the time when it acts on the fault, in the same tick. */
void guard_trip(struct guard *guard, enum fault_code code, double value);

void guard_check(struct guard *guard, const struct sample *sample, int64_t now_ns, int64_t gap_ns);

static inline bool guard_tripped(const struct guard *guard)
{
    return guard->fault.code != FAULT_NONE;
}
