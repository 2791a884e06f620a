/* The measurement of each input: a first-order filter, Gaussian noise, quantisation and clipping. */
#pragma once

#include "core/numeric.h"
#include "plant/api.h"

enum { NOISE_BITS = 12, NOISE_POINTS = 1 << NOISE_BITS };
_Static_assert(INPUT_COUNT *NOISE_BITS <= 64, "one random word feeds every channel");

/* An array for each property, so that the compiler can vectorise over the inputs. */
struct sensors {
    const struct sensor_model *models;
    CACHE_ALIGNED double input[INPUT_COUNT], filtered[INPUT_COUNT];
    double decay[INPUT_COUNT], of_last[INPUT_COUNT], of_new[INPUT_COUNT];
    double low[INPUT_COUNT], high[INPUT_COUNT], noise_counts[INPUT_COUNT];
    double resolution[INPUT_COUNT], counts_per_unit[INPUT_COUNT];
    uint64_t random_state;
    float gaussian[NOISE_POINTS];
};

void sensors_init(struct sensors *sensors, const struct sensor_model *models, const double *input,
                  uint64_t seed);
void sensors_prepare(struct sensors *sensors, double step_s);

/* SplitMix64 (Steele, Lea and Flood, 2014). */
static inline uint64_t next_random(uint64_t *state)
{
    uint64_t z = *state += 0x9e3779b97f4a7c15u;
    z = (z ^ (z >> 30)) * 0xbf58476d1ce4e5b9u;
    z = (z ^ (z >> 27)) * 0x94d049bb133111ebu;
    return z ^ (z >> 31);
}

/* Exact for an input that changed linearly from its last value to this one. */
static inline void sensors_follow(struct sensors *restrict sensors, const double *restrict input)
{
    for (int k = 0; k < INPUT_COUNT; k++) {
        /* The new input is used last, which shortens the chain of dependent operations in a tick. */
        double past = sensors->decay[k] * sensors->filtered[k] + sensors->of_last[k] * sensors->input[k];
        sensors->filtered[k] = past + sensors->of_new[k] * input[k];
        sensors->input[k] = input[k];
    }
}

static inline void sensors_read(struct sensors *restrict sensors, double *restrict reading)
{
    uint64_t random = next_random(&sensors->random_state);
    double gaussian[INPUT_COUNT];
    for (int k = 0; k < INPUT_COUNT; k++)
        gaussian[k] = sensors->gaussian[(random >> (k * NOISE_BITS)) % NOISE_POINTS];
    for (int k = 0; k < INPUT_COUNT; k++) {
        double noise = sensors->noise_counts[k] * gaussian[k];
        double counts = sensors->filtered[k] * sensors->counts_per_unit[k] + noise;
        reading[k] = clamp(nearest(counts) * sensors->resolution[k], sensors->low[k], sensors->high[k]);
    }
}
