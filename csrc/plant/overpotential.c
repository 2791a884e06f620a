#include "plant/overpotential.h"

#include "core/numeric.h"

static const double ZERO_DEGC_K = 273.15;

static double coldness_per_K(const struct overpotential_model *model, double temperature_degC)
{
    double held_degC = clamp(temperature_degC, model->coldest_degC, model->hottest_degC);
    return 1 / (held_degC + ZERO_DEGC_K) - 1 / model->reference_K;
}

/* The step is exact for a steady drive, so it is stable however long it is. `drive_V` is r i at the reference
 * temperature. Returns the branch's voltage. */
static double advance_branch(const struct branch_model *branch, double coldness, double drive_V,
                             double time_constants, double *linear_V)
{
    *linear_V += approach(time_constants) * (drive_V * exp(branch->activation_K * coldness) - *linear_V);
    return branch->saturation_V ? branch->saturation_V * asinh(*linear_V / branch->saturation_V) : *linear_V;
}

SELDOM struct overpotential overpotential_advance(const struct cell_model *model, struct cell_point point,
                                                  struct cell_drive drive, struct cell_state *state)
{
    const struct overpotential_model *parts = &model->overpotential;
    double coldness = coldness_per_K(parts, state->temperature_degC);
    double scaled_A = drive.resistance_scale * drive.mean_A, branches_V = 0;
    for (int k = 0; k < model->rc_pairs; k++)
        branches_V += advance_branch(&parts->pairs[k], coldness, point.r_Ohm[k] * scaled_A,
                                     drive.elapsed_s / (point.r_Ohm[k] * point.c_F[k]), &state->rc_V[k]);
    if (parts->depletion_Ohm) {
        double r_Ohm = parts->depletion_Ohm * exp(-higher(state->soc, 0) / parts->depletion_soc);
        branches_V += advance_branch(&parts->depletion, coldness, r_Ohm * lower(scaled_A, 0),
                                     drive.elapsed_s / parts->depletion_s, &state->depletion_V);
    }
    double hysteresis_degC =
        clamp(state->temperature_degC, parts->hysteresis_coldest_degC, parts->hysteresis_hottest_degC);
    double hysteresis_growth = expm1(parts->hysteresis_activation_K * coldness_per_K(parts, hysteresis_degC));
    double r0_Ohm = point.r0_Ohm * exp(parts->r0_activation_K * coldness);
    return (struct overpotential){
        .source_V = branches_V + state->hysteresis * point.hysteresis_V * hysteresis_growth,
        .r0_Ohm = r0_Ohm,
        .heat_W = higher(r0_Ohm * drive.mean_square_A2 + drive.mean_A * branches_V, 0),
    };
}
