#include "core/guard.h"

#include "core/numeric.h"

SELDOM void guard_trip(struct guard *guard, enum fault_code code, double value)
{
    if (!guard_tripped(guard))
        guard->fault = (struct fault){.code = code, .value = value};
}

void guard_check(struct guard *guard, const struct sample *sample, int64_t now_ns, int64_t gap_ns)
{
    const struct envelope *limit = &guard->envelope;
    double current_A = sample->value[CHANNEL_CURRENT], voltage_V = sample->value[CHANNEL_VOLTAGE];

    /* A stall comes first: it is the cause of whatever else went wrong during it. */
    if (RARE(gap_ns > limit->max_gap_ns))
        guard_trip(guard, FAULT_MISSED_PERIODS, (double)gap_ns * S_PER_NS);
    if (RARE(current_A > limit->max_A || current_A < limit->min_A))
        guard_trip(guard, FAULT_OVER_CURRENT, current_A);
    if (RARE(voltage_V > limit->max_V))
        guard_trip(guard, FAULT_OVER_VOLTAGE, voltage_V);
    if (RARE(voltage_V < limit->min_V))
        guard_trip(guard, FAULT_UNDER_VOLTAGE, voltage_V);
    if (RARE(now_ns - guard->steered_ns > limit->heartbeat_ns))
        guard_trip(guard, FAULT_HEARTBEAT, (double)(now_ns - guard->steered_ns) * S_PER_NS);
}
