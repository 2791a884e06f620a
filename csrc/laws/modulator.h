/* Converts between the voltage that a law asks for at the inductor's input and the duty. */
#pragma once

#include <math.h>

#include "core/numeric.h"
#include "laws/api.h"

static inline double modulator_source_V(const struct modulator *modulator, const struct sample *sample)
{
    return higher(modulator->ratio * sample->value[INPUT_BUS], 1e-3);
}

static inline double modulator_loss_V(const struct modulator *modulator)
{
    return modulator->drop_V + modulator->dead_time.loss_V;
}

void modulator_compensate(struct modulator *modulator, double from_A, const struct sample *sample);

/* A feedback law calls this in each tick, before it converts its voltage. The loss seldom changes, so the
 * duty waits for no arithmetic here. */
static inline void modulator_follow(struct modulator *modulator, double reference_A,
                                    const struct sample *sample)
{
    struct dead_time_compensation *dead = &modulator->dead_time;
    if (!dead->share)
        return;
    double from_A = dead->expected_A;
    /* The nanoampere keeps a decay to zero from ending in denormal numbers, which are slow. */
    dead->expected_A = from_A + dead->approach * (reference_A + 1e-9 - from_A);
    if (RARE(dead->expected_A < dead->low_A || dead->expected_A > dead->high_A))
        modulator_compensate(modulator, from_A, sample);
}

/* While the stage is off. */
static inline void modulator_reset(struct modulator *modulator)
{
    modulator->dead_time.expected_A = modulator->dead_time.loss_V = 0;
    modulator->dead_time.low_A = INFINITY;
}

/* The duty that gives `switch_V`, within the stage's limits. */
static inline double modulator_limit_V(const struct modulator *modulator, double source_V, double switch_V)
{
    double loss_V = modulator_loss_V(modulator);
    return clamp(switch_V, -loss_V, modulator->max_duty * source_V - loss_V);
}

static inline double modulator_duty(const struct modulator *modulator, double source_V, double limited_V)
{
    return (limited_V + modulator_loss_V(modulator)) * (1 / source_V);
}

/* The duty that passes no current. */
static inline double modulator_idle_duty(const struct modulator *modulator, const struct sample *sample)
{
    double source_V = modulator_source_V(modulator, sample);
    return modulator_duty(modulator, source_V,
                          modulator_limit_V(modulator, source_V, sample->value[INPUT_TERMINAL]));
}

static inline bool modulator_feeds_forward(const struct modulator *modulator)
{
    return modulator->fixed_source_V == 0;
}

/* The source voltage that a law assumes. */
static inline double modulator_assumed_V(const struct modulator *modulator, const struct sample *sample)
{
    return modulator_feeds_forward(modulator) ? modulator_source_V(modulator, sample)
                                              : modulator->fixed_source_V;
}

/* Where a law without feed-forward starts: from duty 0 if that is safe, else from the duty of no current. */
static inline double modulator_start_duty(const struct modulator *modulator, const struct sample *sample)
{
    return modulator->rectified ? 0 : modulator_idle_duty(modulator, sample);
}

/* The inverse of modulator_duty. */
static inline double modulator_switch_V(const struct modulator *modulator, double source_V, double duty)
{
    return duty * source_V - modulator_loss_V(modulator);
}
