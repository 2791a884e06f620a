/* A control law of your own. As it stands it is a working PI current loop, so change it a little at a time.
 *
 *     picycler tune --bench bench.yaml --set control.law=my_law.c
 *     picycler run recipes/charge.yaml --bench bench.yaml --set control.law=my_law.c
 *
 * picycler_law.h explains every input and output. The folder `laws` has worked examples.
 */
#define PICYCLER_WRITTEN_FOR 1 /* the version of the header. Any other refuses this file */
#include <math.h>
#include <picycler_law.h>

/* The numbers that you tune without editing this file, as in `--set control.gains.bandwidth_Hz=100`.
 * A value outside its bounds is refused. */
enum { BANDWIDTH_HZ, INTEGRAL_HZ };

static const struct picycler_parameter parameters[] = {
    [BANDWIDTH_HZ] = {.name = "bandwidth_Hz", .initial = 140, .lowest = 1, .highest = 5000},
    [INTEGRAL_HZ] = {.name = "integral_Hz", .initial = 20, .lowest = 0, .highest = 1000},
};

/* All that the law remembers from one tick to the next. It is zeroed each time the stage comes on. A static
 * variable would not be. */
struct state {
    double integral_V;
};

/* Up to four values of your own, for the black box and the plots of `tune`. */
enum { ERROR_A, INTEGRAL_V };
PICYCLER_SIGNALS("error_A", "integral_V")

/* The tick calls this once a period. It must not allocate, wait or print. <math.h> is safe. */
static void update(void *memory, const double *parameter, const struct picycler_input *in,
                   struct picycler_output *out)
{
    struct state *state = memory;

    /* The shipped voltage loop lowers the reference near a voltage bound, so a current loop gives CC-CV. */
    double error_A = in->reference_A - in->current_A;
    double gain_Ohm = 2 * M_PI * parameter[BANDWIDTH_HZ] * in->inductance_H;

    /* The terminal voltage and the loss of the dead time are fed forward. That leaves only the inductor. */
    double switch_V = in->terminal_V + in->loss_V + state->integral_V + gain_Ohm * error_A;
    out->duty = switch_V / in->bus_V;

    /* The duty is limited after this function. The integral must wait meanwhile, or it winds up. */
    if (out->duty > 0 && out->duty < in->max_duty)
        state->integral_V += 2 * M_PI * parameter[INTEGRAL_HZ] * in->period_s * gain_Ohm * error_A;

    out->signal[ERROR_A] = error_A;
    out->signal[INTEGRAL_V] = state->integral_V;
}

PICYCLER_LAW(struct state, parameters, update)
