/* The overpotential of a cell whose resistances follow its temperature and its current.
 *
 *     v = ocv + h m f(T) + r0 f(T) i + sum V_k asinh(x_k / V_k)      dx_k/dt = (r_k f(T) i - x_k) / (r_k c_k)
 *     f(T) = exp(E / R (1 / T - 1 / T_reference)), with its own E for each part
 *
 * The depletion is one more branch, with r = r_empty exp(-soc / soc_scale), which only a discharge drives.
 *
 * The heat is the current times the overpotential, without the hysteresis. The loss x^2 / r of a fixed pair
 * would not do: it has no bound where r falls faster than x decays, as the depletion's does in a charge. Just
 * after the current reverses, the branches give energy back. That does not cool a cell, so the heat stops at
 * 0.
 */
#pragma once

#include <math.h>

#include "plant/api.h"

/* What a cell went through since its last update. */
struct cell_drive {
    double elapsed_s, mean_A, mean_square_A2;
    double resistance_scale; /* from mismatch and ageing */
};

struct overpotential {
    double source_V; /* the branches, and what the temperature adds to the hysteresis */
    double r0_Ohm, heat_W;
};

/* Advances the branches in `state`. Only the r0 of `point` includes `resistance_scale` already. */
struct overpotential overpotential_advance(const struct cell_model *model, struct cell_point point,
                                           struct cell_drive drive, struct cell_state *state);

/* 1 - exp(-x), by its series for the small x of an ordinary update (error below 1e-7 of the result). */
static inline double approach(double x)
{
    return x < 0.01 ? x * (1 - x * (0.5 - x * (1.0 / 6))) : -expm1(-x);
}
