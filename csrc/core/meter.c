#include "core/meter.h"

#include <math.h>

#include "core/numeric.h"

void meter_init(struct meter *meter, const struct loop_config *config)
{
    int64_t ticks = (config->filter_ns + config->period_ns / 2) / config->period_ns;
    *meter = (struct meter){.filter_ticks = ticks > 1 ? ticks : 1};
}

void meter_restore(struct meter *meter, const double *signal, const struct totals *totals)
{
    for (int k = 0; k < COUNTED_SIGNALS; k++)
        meter->signal[k] = signal[k];
    meter->totals = *totals;
    meter->booked_As = totals->charged_As - totals->discharged_As;
    meter->booked_J = totals->charged_J - totals->discharged_J;
}

void meter_filter(struct meter *meter, const struct sample *sample)
{
    if (RARE(++meter->filter_age_ticks <= meter->filter_ticks))
        meter->filter_gain = 1.0 / (double)meter->filter_age_ticks;
    double *signal = meter->signal;
    signal[SIGNAL_VOLTAGE] += meter->filter_gain * (sample->value[INPUT_VOLTAGE] - signal[SIGNAL_VOLTAGE]);
    meter->filtered_A += meter->filter_gain * (sample->value[INPUT_CURRENT] - meter->filtered_A);
    signal[SIGNAL_CURRENT] = fabs(meter->filtered_A);
}

void meter_integrate(struct meter *meter, const struct sample *sample, int64_t elapsed_ns)
{
    double charge_As = sample->value[INPUT_CURRENT] * ((double)elapsed_ns * S_PER_NS);
    meter->signal[SIGNAL_CHARGE] += charge_As;
    meter->signal[SIGNAL_ENERGY] += charge_As * sample->value[INPUT_VOLTAGE];
}

void meter_book(struct meter *meter)
{
    double charge_As = meter->signal[SIGNAL_CHARGE] - meter->booked_As;
    double energy_J = meter->signal[SIGNAL_ENERGY] - meter->booked_J;
    meter->totals.charged_As += higher(charge_As, 0);
    meter->totals.discharged_As += higher(-charge_As, 0);
    meter->totals.charged_J += higher(energy_J, 0);
    meter->totals.discharged_J += higher(-energy_J, 0);
    meter->booked_As = meter->signal[SIGNAL_CHARGE];
    meter->booked_J = meter->signal[SIGNAL_ENERGY];
}
