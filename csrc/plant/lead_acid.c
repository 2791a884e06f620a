#include "plant/lead_acid.h"

#include <math.h>

#include "core/numeric.h"

static const double KNEE_SOC = 0.01;
static const double MAX_EXPONENT = 20; /* keeps a shorted or overdriven block finite */

double lead_acid_react(const struct lead_acid_model *model, double capacity_As, struct cell_state *state,
                       double current_A, double elapsed_s)
{
    struct lead_acid_state *own = &state->lead_acid;
    double main_S = 1 / model->transfer_Ohm, main_A = own->polarisation_V * main_S;
    if (own->polarisation_V > 0) {
        double room = higher(1 - state->soc, 0), limit_A = model->acceptance_A * room * room;
        double unused = exp(-own->polarisation_V / model->saturation_V);
        main_A = limit_A * (1 - unused);
        main_S = limit_A * unused / model->saturation_V;
    }
    double plates_V = own->emf_V + own->polarisation_V;
    double gas_A =
        model->gassing_A * exp(lower((plates_V - model->gassing_V) / model->gassing_slope_V, MAX_EXPONENT));
    double gas_S = gas_A / model->gassing_slope_V;

    /* Linearised backward Euler: it is stable at any step, and the three currents add up exactly. */
    double change_V =
        elapsed_s * (current_A - main_A - gas_A) / (model->double_layer_F + elapsed_s * (main_S + gas_S));
    own->polarisation_V += change_V;
    main_A += main_S * change_V;
    gas_A += gas_S * change_V;

    own->stored_As += main_A * elapsed_s;
    own->gassed_As += gas_A * elapsed_s;
    double soc_per_s = main_A / capacity_As;
    state->soc += soc_per_s * elapsed_s;
    for (int k = 0; k < DIFFUSION_MODES; k++)
        own->surface_lead[k] += (model->depth_s[k] * soc_per_s - own->surface_lead[k]) * elapsed_s /
                                (model->time_s[k] + 0.5 * elapsed_s);
    return main_A * own->polarisation_V + gas_A * plates_V; /* in a sealed block the gas recombines */
}

double lead_acid_surface_soc(const struct cell_state *state)
{
    double soc = state->soc;
    for (int k = 0; k < DIFFUSION_MODES; k++)
        soc += state->lead_acid.surface_lead[k];
    return soc;
}

double lead_acid_source_V(const struct lead_acid_model *model, struct cell_state *state, double ocv_V)
{
    double exponent = -lead_acid_surface_soc(state) / KNEE_SOC;
    double knee_V = exponent < -MAX_EXPONENT ? 0 : model->knee_V * exp(lower(exponent, MAX_EXPONENT));
    state->lead_acid.emf_V = higher(ocv_V - knee_V, 0);
    return state->lead_acid.emf_V + state->lead_acid.polarisation_V;
}
