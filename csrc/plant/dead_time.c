#include "plant/dead_time.h"

#include <math.h>

enum { FINE_STEPS = 10 };

/* The loss is 0 between `fall_A` and `rise_A`, and has its full size `width_A` beyond either. */
struct loss_curve {
    double full_V, rise_A, fall_A, width_A;
};

static struct loss_curve loss_curve(const struct buck *buck, double bus_V)
{
    const struct buck_model *model = buck->model;
    double output_V = clamp(buck->terminal_V, 0, bus_V), diode_V = model->body_diode_V;
    double half_ripple_A =
        output_V * (1 - output_V / higher(bus_V, 1e-3)) / (2 * model->inductance_H * model->pwm_Hz);
    double A_per_V = model->dead_time_s / model->inductance_H;
    return (struct loss_curve){
        .full_V = (bus_V + 2 * diode_V) * model->dead_time_s * model->pwm_Hz,
        .rise_A = half_ripple_A - lower((bus_V + diode_V - output_V) * A_per_V, half_ripple_A),
        .fall_A = lower((output_V + diode_V) * A_per_V, half_ripple_A) - half_ripple_A,
        .width_A = (bus_V + 2 * diode_V) * A_per_V,
    };
}

static void set_range(struct dead_time *dead, double loss_V, double low_A, double high_A)
{
    dead->loss_V = loss_V;
    dead->low_A = low_A;
    dead->high_A = high_A;
}

void dead_time_locate(struct dead_time *dead, const struct buck *buck, double bus_V)
{
    if (!buck->model->dead_time_s) {
        set_range(dead, 0, -INFINITY, INFINITY);
        return;
    }
    struct loss_curve curve = loss_curve(buck, bus_V);
    if (buck->current_A >= curve.rise_A + curve.width_A)
        set_range(dead, curve.full_V, curve.rise_A + curve.width_A, INFINITY);
    else if (buck->current_A <= curve.fall_A - curve.width_A)
        set_range(dead, -curve.full_V, -INFINITY, curve.fall_A - curve.width_A);
    else if (buck->current_A >= curve.fall_A && buck->current_A <= curve.rise_A)
        set_range(dead, 0, curve.fall_A, curve.rise_A);
    else /* on a slope, where no current has the same loss */
        set_range(dead, 0, INFINITY, -INFINITY);
}

/* The slopes are stiff, so each fine step takes the loss at its own end (the implicit Euler rule). */
SELDOM void dead_time_step_finely(struct dead_time *dead, struct buck *buck, double duty, double bus_V,
                                  double source_V)
{
    struct buck *fine = &dead->fine;
    buck_prepare_copy(fine, buck, buck->conductance_S, buck->step_s / FINE_STEPS);
    struct loss_curve curve = loss_curve(buck, bus_V);
    double slope_Ohm = 1 / (fine->forcing[0][0] + 1 / (buck->model->inductance_H * buck->model->pwm_Hz));
    for (int k = 0; k < FINE_STEPS; k++) {
        buck_step_on(fine, duty * bus_V, source_V);
        double beyond_A = fine->current_A - clamp(fine->current_A, curve.fall_A, curve.rise_A);
        double loss_V = clamp(slope_Ohm * beyond_A, -curve.full_V, curve.full_V);
        fine->current_A -= fine->forcing[0][0] * loss_V;
        fine->terminal_V -= fine->forcing[1][0] * loss_V;
    }
    buck->current_A = fine->current_A;
    buck->terminal_V = fine->terminal_V;
    dead_time_locate(dead, buck, bus_V);
}
