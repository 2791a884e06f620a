/* The voltage loop of a cascade, which bounds the current reference. */
#pragma once

#include "core/numeric.h"
#include "laws/api.h"

/* The loop asks for base_A + gain (bound - v). Sets target->reference_A, and returns whether a bound did. */
static inline bool reference_bound(struct target *target, double base_A, double gain, double voltage_V)
{
    double bounded_A = clamp(target->current_A, base_A + gain * (target->floor_V - voltage_V),
                             base_A + gain * (target->ceiling_V - voltage_V));
    target->reference_A = clamp(bounded_A, target->min_A, target->max_A);
    return bounded_A != target->current_A;
}

static inline bool reference_by_pi(struct target *target, const struct pi_gains *gains, double *integral_A,
                                   double voltage_V)
{
    bool regulating = reference_bound(target, *integral_A, gains->kp, voltage_V);
    *integral_A += gains->reset * (target->reference_A - *integral_A);
    return regulating;
}
