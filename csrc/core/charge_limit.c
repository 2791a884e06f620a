/* The sequence's part in following the supervisor's limit on the charging current. A current that the limit
 * has lowered says nothing of the cell, so it must not end a step. */
#include "core/numeric.h"
#include "core/sequence.h"

static const double AT_LIMIT_SHARE = 0.9;

static const struct segment *step_of(const struct sequence *sequence)
{
    return &sequence->config->segments[sequence->at.segment];
}

bool sequence_follows_charge_limit(const struct sequence *sequence)
{
    return sequence->at.in_step && step_of(sequence)->follows_charge_limit;
}

/* A hold that goes both ways has no set-point, and may ask for its whole bound. */
static double asked_charge_A(const struct sequence *sequence)
{
    const struct segment *step = step_of(sequence);
    return step->holds_above && step->holds_below ? step->max_A : sequence->asked_A;
}

void sequence_limit_charge(struct sequence *sequence, double limit_A)
{
    double before_A = sequence->charge_limit_A;
    sequence->charge_limit_A = limit_A;
    if (limit_A == before_A || !sequence_follows_charge_limit(sequence) ||
        asked_charge_A(sequence) <= lower(limit_A, before_A))
        return;
    /* As after a pause: the conditions wait for readings at the new current, and the lower voltage is no
     * drop. */
    meter_restart_filter(sequence->meter);
    sequence->tapered_ticks = 0;
    sequence->interrupted = true;
    sequence->at.peak_V = 0;
}

bool sequence_is_charge_cut(const struct sequence *sequence)
{
    double limit_A = sequence->charge_limit_A;
    if (!sequence_follows_charge_limit(sequence) || asked_charge_A(sequence) <= limit_A)
        return false;
    if (limit_A > 0)
        return sequence->meter->filtered_A >= AT_LIMIT_SHARE * limit_A;
    /* Only a hold that goes both ways can still be at work, by discharging. */
    return sequence->asked_A > 0 || sequence->meter->filtered_A >= -sequence->config->current_noise_A;
}

bool sequence_cut_charge(struct sequence *sequence, struct target *target)
{
    const struct segment *step = step_of(sequence);
    double limit_A = sequence->charge_limit_A;
    bool is_cut = target->current_A > limit_A;
    sequence->at.clipped |= is_cut && (step->profile_points || step->kind == SEGMENT_POWER);
    target->current_A = lower(target->current_A, limit_A);
    target->min_A = lower(target->min_A, limit_A);
    target->max_A = lower(target->max_A, limit_A);
    return !is_cut || limit_A > 0 || step->profile_points;
}
