#include "plant/sensors.h"

#include <math.h>

/* The x below which a standard normal value lies with this probability, by Newton's method. */
static double normal_quantile(double probability)
{
    double x = 0;
    for (int k = 0; k < 16; k++)
        x -= (0.5 * erfc(-x / sqrt(2)) - probability) * sqrt(2 * M_PI) * exp(0.5 * x * x);
    return x;
}

void sensors_init(struct sensors *sensors, const struct sensor_model *models, const double *input,
                  uint64_t seed)
{
    sensors->models = models;
    for (int k = 0; k < INPUT_COUNT; k++) {
        sensors->input[k] = sensors->filtered[k] = input[k];
        sensors->low[k] = models[k].low;
        sensors->high[k] = models[k].high;
        sensors->noise_counts[k] = models[k].noise / models[k].resolution;
        sensors->resolution[k] = models[k].resolution;
        sensors->counts_per_unit[k] = 1 / models[k].resolution;
    }
    /* Evenly spaced quantiles: the mean is exactly zero, and the tails end at 3.7 sigma. */
    for (int k = 0; k < NOISE_POINTS / 2; k++) {
        sensors->gaussian[k] = (float)normal_quantile((k + 0.5) / NOISE_POINTS);
        sensors->gaussian[NOISE_POINTS - 1 - k] = -sensors->gaussian[k];
    }
    sensors->random_state = seed;
    sensors->random_state = next_random(&sensors->random_state);
}

void sensors_prepare(struct sensors *sensors, double step_s)
{
    for (int k = 0; k < INPUT_COUNT; k++) {
        double time_constants = 2 * M_PI * sensors->models[k].filter_Hz * step_s;
        sensors->decay[k] = exp(-time_constants);
        double ramp_lag = (1 - sensors->decay[k]) / time_constants;
        sensors->of_last[k] = ramp_lag - sensors->decay[k];
        sensors->of_new[k] = 1 - ramp_lag;
    }
}
