#include "plant/buck.h"

#include <math.h>

static const double DIODE_V = 0.7;

/* For a 2 x 2 matrix with eigenvalues m +- q:  exp(A t) = exp(m t) (cosh(q t) I + sinh(q t) / q (A - m I)) */
void buck_prepare(struct buck *buck, double conductance_S, double step_s)
{
    const struct buck_model *model = buck->model;
    double a = -model->resistance_Ohm / model->inductance_H, b = -1 / model->inductance_H;
    double c = 1 / model->capacitance_F, d = -conductance_S / model->capacitance_F;
    double m = 0.5 * (a + d), half = 0.5 * (a - d), q_squared = half * half + b * c;
    double q = sqrt(fabs(q_squared)) + 1e-6 / step_s; /* the offset avoids 0 / 0 at critical damping */
    double even, odd;
    if (q_squared >= 0) {
        double slow = exp((m + q) * step_s), fast = exp((m - q) * step_s);
        even = 0.5 * (slow + fast);
        odd = 0.5 * (slow - fast) / q;
    } else {
        even = exp(m * step_s) * cos(q * step_s);
        odd = exp(m * step_s) * sin(q * step_s) / q;
    }
    buck->transition[0][0] = even + odd * half;
    buck->transition[0][1] = odd * b;
    buck->transition[1][0] = odd * c;
    buck->transition[1][1] = even - odd * half;
    /* x' = settled + transition (x - settled), and the settled state is linear in u and e. */
    double settled_S = conductance_S / (1 + conductance_S * model->resistance_Ohm);
    double lost = model->resistance_Ohm * settled_S;
    double settled[2][2] = {{settled_S, -settled_S}, {1 - lost, lost}};
    for (int row = 0; row < 2; row++)
        for (int k = 0; k < 2; k++)
            buck->forcing[row][k] = settled[row][k] - buck->transition[row][0] * settled[0][k] -
                                    buck->transition[row][1] * settled[1][k];
    buck->idle_decay = exp(d * step_s);
    buck->conductance_S = conductance_S;
    buck->step_s = step_s;
}

void buck_prepare_copy(struct buck *copy, const struct buck *buck, double conductance_S, double step_s)
{
    copy->model = buck->model;
    copy->current_A = buck->current_A;
    copy->terminal_V = buck->terminal_V;
    if (conductance_S != copy->conductance_S || step_s != copy->step_s)
        buck_prepare(copy, conductance_S, step_s);
}

void buck_step_off(struct buck *buck, double bus_V, double source_V)
{
    double before_V = buck->terminal_V;
    double direction = buck->current_A;
    if (direction != 0) {
        buck_step_on(buck, direction > 0 ? -DIODE_V : bus_V + DIODE_V, source_V);
        if (buck->current_A * direction > 0)
            return;
    }
    buck->current_A = 0;
    buck->terminal_V = source_V + buck->idle_decay * (before_V - source_V);
}
