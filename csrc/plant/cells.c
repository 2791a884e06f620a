#include "plant/cells.h"

#include <math.h>
#include <string.h>

#include "plant/lead_acid.h"
#include "plant/nimh.h"
#include "plant/overpotential.h"

/* A table stops at SOC 0 and 1, but a real cell's voltage runs away beyond them. */
static const double END_SLOPE_V = 100;
static const double MOST_CAPACITY_LOSS = 0.95; /* a worn-out cell must still hold some charge */

static struct cell_point look_up(const struct cell_model *model, double soc)
{
    double inside = clamp(soc, 0, 1), place = inside * (TABLE_POINTS - 1);
    int index = (int)lower(place, TABLE_POINTS - 2);
    double weight = place - index;
    const struct cell_point *a = &model->table[index], *b = a + 1;
    struct cell_point point = {
        .ocv_V = a->ocv_V + weight * (b->ocv_V - a->ocv_V) + END_SLOPE_V * (soc - inside),
        .hysteresis_V = a->hysteresis_V + weight * (b->hysteresis_V - a->hysteresis_V),
        .r0_Ohm = a->r0_Ohm + weight * (b->r0_Ohm - a->r0_Ohm),
    };
    for (int k = 0; k < model->rc_pairs; k++) {
        point.r_Ohm[k] = a->r_Ohm[k] + weight * (b->r_Ohm[k] - a->r_Ohm[k]);
        point.c_F[k] = a->c_F[k] + weight * (b->c_F[k] - a->c_F[k]);
    }
    return point;
}

/* The charge that bypassed a cell through its bleed resistor, at the mean current. */
static double bleed_As(struct cells *cells, int index, double elapsed_s, double mean_A)
{
    if (!RARE(cells->bleeding >> index & 1))
        return 0;
    struct cell_state *state = &cells->truth.cells[index];
    double bleed_Ohm = cells->config->bleed_Ohm, r0_Ohm = cells->cell_resistance_Ohm[index];
    double current_A = (cells->cell_source_V[index] + r0_Ohm * mean_A) / (bleed_Ohm + r0_Ohm);
    state->bled_As += current_A * elapsed_s;
    state->bled_J += current_A * current_A * bleed_Ohm * elapsed_s;
    return current_A * elapsed_s;
}

static void move_soc(const struct cell_model *model, struct cell_state *state, double moved)
{
    if (RARE(model->discharge_share) && moved < 0)
        moved /= model->discharge_share;
    state->soc += moved;
    if (!RARE(model->hysteresis_soc))
        return;
    if (model->has_linear_hysteresis)
        state->hysteresis = clamp(state->hysteresis + 2 * moved / model->hysteresis_soc, -1, 1);
    else
        state->hysteresis +=
            approach(fabs(moved) / model->hysteresis_soc) * (copysign(1, moved) - state->hysteresis);
}

/* Wears the cell by the charge that has left it, as a share of its capacity when new. */
static void age(const struct wear *per_cycle, struct cell_state *state, double moved)
{
    state->equivalent_cycles += higher(-moved, 0);
    state->wear.capacity_loss =
        lower(state->equivalent_cycles * per_cycle->capacity_loss, MOST_CAPACITY_LOSS);
    state->wear.resistance_growth = state->equivalent_cycles * per_cycle->resistance_growth;
}

static double rate_loss(const struct rate_capacity *rate, double current_A)
{
    return lower(rate->loss * pow(fabs(current_A) / rate->current_A, rate->exponent), rate->most_loss);
}

static void update_cell(struct cells *cells, int index, double elapsed_s)
{
    const struct cell_model *model = &cells->config->cell;
    struct cell_state *state = &cells->truth.cells[index];
    double per_s = elapsed_s > 0 ? 1 / elapsed_s : 0;

    const struct cell_mismatch *mismatch = &cells->mismatch[index];
    double capacity_As = model->capacity_As * (1 + mismatch->capacity);
    double charge_As = cells->charge_As - bleed_As(cells, index, elapsed_s, cells->charge_As * per_s);
    double resistance_scale = 1 + mismatch->resistance;
    if (RARE(model->ages)) {
        age(&model->wear_per_cycle, state, charge_As / capacity_As);
        capacity_As *= 1 - state->wear.capacity_loss;
        resistance_scale *= 1 + state->wear.resistance_growth;
    }
    if (RARE(model->rate.loss))
        capacity_As *= 1 - rate_loss(&model->rate, charge_As * per_s);

    struct cell_point point;
    double source_V, heat_W = 0;
    if (RARE(model->is_lead_acid)) {
        heat_W = lead_acid_react(&model->lead_acid, capacity_As, state, charge_As * per_s, elapsed_s);
        point = look_up(model, clamp(lead_acid_surface_soc(state), 0, 1));
        source_V = lead_acid_source_V(&model->lead_acid, state, point.ocv_V);
    } else if (RARE(model->is_nimh)) {
        double moved = charge_As / capacity_As, stored = nimh_stored(&model->nimh, state->soc, moved);
        move_soc(model, state, stored);
        point = look_up(model, state->soc);
        nimh_polarise(&model->nimh, state, point.ocv_V, moved, elapsed_s);
        source_V = point.ocv_V + state->hysteresis * point.hysteresis_V + state->nimh.polarisation_V;
        heat_W = (moved - stored) * capacity_As * per_s * source_V;
    } else {
        move_soc(model, state, charge_As / capacity_As);
        point = look_up(model, state->soc);
        source_V = point.ocv_V + state->hysteresis * point.hysteresis_V;
    }
    state->soc -= state->soc > 0 ? mismatch->self_discharge_per_s * elapsed_s : 0;
    point.r0_Ohm *= resistance_scale;
    if (RARE(model->is_nonlinear)) {
        struct cell_drive drive = {elapsed_s, charge_As * per_s, cells->square_A2s * per_s, resistance_scale};
        struct overpotential found = overpotential_advance(model, point, drive, state);
        point.r0_Ohm = found.r0_Ohm;
        source_V += found.source_V;
        heat_W += found.heat_W;
    } else {
        heat_W += point.r0_Ohm * cells->square_A2s * per_s;
        for (int k = 0; k < model->rc_pairs; k++) {
            double settled_V = point.r_Ohm[k] * resistance_scale * charge_As * per_s;
            state->rc_V[k] +=
                approach(elapsed_s / (point.r_Ohm[k] * point.c_F[k])) * (settled_V - state->rc_V[k]);
            source_V += state->rc_V[k];
            heat_W += state->rc_V[k] * state->rc_V[k] / point.r_Ohm[k];
        }
    }
    double settled_degC = cells->config->ambient_degC + heat_W * model->thermal_resistance_K_per_W;
    double thermal_s = model->heat_capacity_J_per_K * model->thermal_resistance_K_per_W;
    state->temperature_degC += approach(elapsed_s / thermal_s) * (settled_degC - state->temperature_degC);
    state->temperature_degC += index ? 0 : cells->heating_K_per_s * elapsed_s;

    state->voltage_V = source_V + point.r0_Ohm * cells->truth.current_A;
    cells->cell_source_V[index] = source_V;
    cells->cell_resistance_Ohm[index] = point.r0_Ohm;
}

static void keep_extremes(struct cells *cells, int index)
{
    struct plant_truth *truth = &cells->truth;
    double source_V = cells->cell_source_V[index], r0_Ohm = cells->cell_resistance_Ohm[index];
    truth->max_cell_voltage_V = higher(truth->max_cell_voltage_V, source_V + r0_Ohm * cells->highest_A);
    truth->min_cell_voltage_V = lower(truth->min_cell_voltage_V, source_V + r0_Ohm * cells->lowest_A);
    truth->max_abs_current_A = higher(truth->max_abs_current_A, higher(cells->highest_A, -cells->lowest_A));
    truth->max_temperature_degC = higher(truth->max_temperature_degC, truth->cells[index].temperature_degC);
}

/* A closed bleed resistor divides its cell's voltage and resistance by the same share. */
static void add_to_string(const struct cells *cells, int index, uint32_t bleeding, struct equivalent *string)
{
    double r0_Ohm = cells->cell_resistance_Ohm[index], bleed_Ohm = cells->config->bleed_Ohm;
    double share = RARE(bleeding >> index & 1) ? bleed_Ohm / (bleed_Ohm + r0_Ohm) : 1;
    string->source_V += share * cells->cell_source_V[index];
    string->resistance_Ohm += share * r0_Ohm;
}

struct equivalent cells_after(struct cells *cells, double mean_A, int64_t step_ns)
{
    struct equivalent string = {0};
    double charge_As = cells->charge_As;
    cells->charge_As += mean_A * ((double)step_ns * S_PER_NS);
    for (int k = 0; k < cells->config->cell_count; k++) {
        struct cell_state state = cells->truth.cells[k];
        double source_V = cells->cell_source_V[k], r0_Ohm = cells->cell_resistance_Ohm[k];
        update_cell(cells, k, (double)(cells->elapsed_ns + step_ns) * S_PER_NS);
        add_to_string(cells, k, cells->bleeding, &string);
        cells->truth.cells[k] = state;
        cells->cell_source_V[k] = source_V;
        cells->cell_resistance_Ohm[k] = r0_Ohm;
    }
    cells->charge_As = charge_As;
    return string;
}

void cells_update(struct cells *cells, uint32_t bleeding)
{
    struct equivalent string = {0};
    for (int k = 0; k < cells->config->cell_count; k++) {
        keep_extremes(cells, k);
        update_cell(cells, k, (double)cells->elapsed_ns * S_PER_NS);
        add_to_string(cells, k, bleeding, &string);
    }
    cells->source_V = string.source_V;
    cells->resistance_Ohm = string.resistance_Ohm;
    cells->bleeding = bleeding;
    cells->elapsed_ns = 0;
    cells->charge_As = cells->square_A2s = 0;
    cells->lowest_A = cells->highest_A = cells->truth.current_A;
}

void cells_init(struct cells *cells, const struct plant_config *config)
{
    *cells = (struct cells){
        .config = config,
        .truth = {.max_cell_voltage_V = -INFINITY,
                  .min_cell_voltage_V = INFINITY,
                  .max_temperature_degC = -INFINITY},
    };
    memcpy(cells->mismatch, config->mismatch, sizeof config->mismatch);
    memcpy(cells->truth.cells, config->cells, sizeof config->cells);
    for (int k = 0; k < config->cell_count; k++)
        update_cell(cells, k, 0);
    cells_update(cells, 0);
}
