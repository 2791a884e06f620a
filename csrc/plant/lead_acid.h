/* A lead-acid block, with i > 0 charging:
 *
 *     ds/dt = i_main / capacity                 dd_j/dt = (depth_j i_main / capacity - d_j) / time_j
 *     x = s + d_1 + d_2                         E = ocv(x) - knee exp(-x / 0.01)
 *     i_main = acceptance (1 - s)^2 (1 - exp(-eta / saturation)) for eta > 0, and else eta / transfer
 *     i_gas = gassing exp((E + eta - gassing_V) / gassing_slope)
 *     double_layer deta/dt = i - i_main - i_gas v = E + eta + r0 i
 *
 * x is the state of charge at the plates' surface. Its lag behind s gives the rate-dependent capacity and the
 * recovery at rest.
 */
#pragma once

#include "plant/api.h"

/* Advances every state except the temperature. Returns the reactions' heat in W. */
double lead_acid_react(const struct lead_acid_model *model, double capacity_As, struct cell_state *state,
                       double current_A, double elapsed_s);

double lead_acid_surface_soc(const struct cell_state *state);

/* Sets E from the table's voltage at the surface's state of charge. Returns E + eta. */
double lead_acid_source_V(const struct lead_acid_model *model, struct cell_state *state, double ocv_V);
