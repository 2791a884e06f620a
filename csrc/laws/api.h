/* The control laws. Python fills in a law's gains and keeps the struct alive; the law owns the rest. */
#pragma once

#include "core/api.h"

struct pi_gains {
    double kp;
    double reset; /* period / integral time = ki period / kp, at most 1 */
};

struct pi_law {
    struct pi_gains voltage; /* A/V */
    struct pi_gains current; /* V/A */
    double max_duty;
    double integral_A, integral_V;
};

struct law pi_law(struct pi_law *pi);
