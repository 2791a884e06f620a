/* The compensation of dead time. With h half of the ripple, dead time takes from the switch node
 *
 *     +E for i > h,    0 for |i| < h,    -E for i < -h        E = (bus + 2 diode) dead_time f
 *
 * and the modulator adds that to the duty. It takes i from the reference, delayed as the closed loop delays
 * it. The measured current would close a positive feedback loop, which oscillates if E is overestimated.
 */
#include "laws/modulator.h"

#include <math.h>

/* The mean of a step from 0 to 1 at `edge_A`, while the current moves evenly across `span_A`. */
static double share_beyond(double middle_A, double span_A, double edge_A)
{
    return clamp(0.5 + (middle_A - edge_A) / span_A, 0, 1);
}

SELDOM void modulator_compensate(struct modulator *modulator, double from_A, const struct sample *sample)
{
    struct dead_time_compensation *dead = &modulator->dead_time;
    double bus_V = modulator_source_V(modulator, sample), to_A = dead->expected_A;
    double output_V = clamp(sample->value[INPUT_TERMINAL], 0, bus_V), swing_V = bus_V + 2 * dead->diode_V;
    double half_ripple_A = dead->ripple_S * output_V * (1 - output_V / bus_V);

    /* Each edge is a slope, over the currents that reach zero within the dead time. */
    double width_A = 2 * dead->ripple_S * dead->share * swing_V;
    double offset_A = 2 * dead->ripple_S * dead->share * (output_V - 0.5 * bus_V);
    double rise_A = half_ripple_A + offset_A, fall_A = offset_A - half_ripple_A;
    double middle_A = 0.5 * (from_A + to_A), span_A = higher(fabs(to_A - from_A), width_A);
    double sign = share_beyond(middle_A, span_A, rise_A) - share_beyond(-middle_A, span_A, -fall_A);
    dead->loss_V = sign * dead->share * swing_V;

    /* It is right until the current comes to a slope. On one, it is worked out again in every tick. */
    dead->low_A = sign == 1 ? rise_A + width_A / 2 : sign == 0 ? fall_A + width_A / 2 : INFINITY;
    dead->high_A = sign == -1 ? fall_A - width_A / 2 : sign == 0 ? rise_A - width_A / 2 : INFINITY;
    if (sign == -1)
        dead->low_A = -INFINITY;
}
