/* A series string of n-RC cells, each with a lumped temperature.
 *
 *     v = ocv(soc) + r0 i + sum v_k        dv_k/dt = i / c_k - v_k / (r_k c_k)        dsoc/dt = i / capacity
 *     heat_capacity dT/dt = r0 i^2 + sum v_k^2 / r_k - (T - ambient) / thermal_resistance
 *
 * Hysteresis h follows the sign of the charge moved, and adds h m(soc). A bleed resistor takes v / r_b from
 * its cell. To the converter the string is a source behind a resistance. Those two move far more slowly than
 * the loop, so they are updated every few ticks from the current accumulated in between.
 *
 * A cell that ages counts n, the charge that it has given over its capacity when new. Its capacity is then
 * (1 - n capacity_loss) times the new one, and each resistance is (1 + n resistance_growth) times the new
 * one.
 *
 * overpotential.h has the equations of a model that depends on the temperature, saturates or depletes.
 */
#pragma once

#include "core/numeric.h"
#include "plant/api.h"

struct cells {
    const struct plant_config *config;
    struct plant_truth truth;
    double source_V, resistance_Ohm; /* of the whole string */
    double cell_source_V[MAX_CELLS], cell_resistance_Ohm[MAX_CELLS];

    uint32_t bleeding; /* a bit for each cell */
    struct cell_mismatch mismatch[MAX_CELLS];
    double heating_K_per_s; /* from a fault inside the first cell */

    /* Accumulated since the last update */
    int64_t elapsed_ns;
    double charge_As, square_A2s, lowest_A, highest_A;
};

void cells_init(struct cells *cells, const struct plant_config *config);

/* Advances the slow states. The bleed switches in `bleeding` apply from now on. */
void cells_update(struct cells *cells, uint32_t bleeding);

struct equivalent {
    double source_V, resistance_Ohm;
};

/* What the string would be after a further step at this current. The cells are left as they were. */
struct equivalent cells_after(struct cells *cells, double mean_A, int64_t step_ns);

/* Integrates a current whose mean over the step is known. */
static inline void cells_pass_mean(struct cells *cells, double mean_A, double current_A, int64_t step_ns)
{
    double charge_As = mean_A * ((double)step_ns * S_PER_NS);
    cells->truth.current_A = current_A;
    cells->elapsed_ns += step_ns;
    cells->charge_As += charge_As;
    cells->square_A2s += charge_As * mean_A;
    cells->lowest_A = lower(cells->lowest_A, current_A);
    cells->highest_A = higher(cells->highest_A, current_A);
}

/* Integrates a current that changed linearly from its last value to this one. */
static inline void cells_pass_current(struct cells *cells, double current_A, int64_t step_ns)
{
    cells_pass_mean(cells, 0.5 * (cells->truth.current_A + current_A), current_A, step_ns);
}
