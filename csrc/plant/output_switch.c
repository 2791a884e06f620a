#include "plant/output_switch.h"

#include <math.h>

#include "core/numeric.h"

static const double FINE_STEP_RAD = 0.05; /* of the resonance of the inductor and the capacitor */
static const double MOST_FINE_STEPS = 1000;

static double precharge_S(const struct buck *buck)
{
    double resistor_Ohm = buck->model->precharge_Ohm;
    return resistor_Ohm ? 1 / (resistor_Ohm + 1 / buck->conductance_S) : 0;
}

double output_switch_precharge_A(const struct buck *buck, double source_V)
{
    return (buck->terminal_V - source_V) * precharge_S(buck);
}

/* +1 while the low switch's diode conducts, -1 for the high switch's, and 0 for neither. */
static int conducting_diode(const struct buck *buck, double bus_V)
{
    double diode_V = buck->model->body_diode_V;
    if (buck->current_A != 0)
        return buck->current_A > 0 ? 1 : -1;
    return (buck->terminal_V < -diode_V) - (buck->terminal_V > bus_V + diode_V);
}

static void step_diodes(struct buck *fine, double bus_V, double source_V)
{
    double before_V = fine->terminal_V, diode_V = fine->model->body_diode_V;
    int direction = conducting_diode(fine, bus_V);
    if (direction)
        buck_step_on(fine, direction > 0 ? -diode_V : bus_V + diode_V, source_V);
    if (fine->current_A * direction > 0)
        return;
    fine->current_A = 0;
    fine->terminal_V = source_V + fine->idle_decay * (before_V - source_V);
}

double output_switch_step_open(struct output_switch *output, struct buck *buck, double bus_V, double source_V,
                               bool is_contactor_closed)
{
    const struct buck_model *model = buck->model;
    double path_S = is_contactor_closed ? precharge_S(buck) : 0, steps = 1;
    if (conducting_diode(buck, bus_V)) {
        double step_rad = buck->step_s / sqrt(model->inductance_H * model->capacitance_F);
        steps = lower(ceil(step_rad / FINE_STEP_RAD), MOST_FINE_STEPS);
    }
    buck_prepare_copy(&output->fine, buck, path_S, buck->step_s / steps);
    for (int k = 0; k < steps; k++)
        step_diodes(&output->fine, bus_V, source_V);
    buck->current_A = output->fine.current_A;
    buck->terminal_V = output->fine.terminal_V;
    return (buck->terminal_V - source_V) * path_S;
}

/* A series RLC circuit with the damping ratio z peaks at  V sqrt(C / L) exp(-z t),  where
 * t = acos(z) / sqrt(1 - z^2) is the time of the peak in radians. It is acosh for z > 1. */
double output_switch_inrush_A(const struct buck *buck, double source_V)
{
    const struct buck_model *model = buck->model;
    double surge_S = sqrt(model->capacitance_F / model->lead_inductance_H);
    double z = 0.5 * (model->capacitor_esr_Ohm + 1 / buck->conductance_S) * surge_S;
    double peak_rad = fabs(z - 1) < 1e-6 ? 1 : (z < 1 ? acos(z) : acosh(z)) / sqrt(fabs(1 - z * z));
    return (buck->terminal_V - source_V) * surge_S * exp(-z * peak_rad);
}
