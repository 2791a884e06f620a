/* A hold that goes either way, on a bench with a stage for each direction or with a least charge current.
 *
 * The voltage error picks the direction, beyond a dead band. Inside it, and where no stage can go the way
 * that is needed, every stage is off.
 */
#pragma once

#include "core/api.h"
#include "core/meter.h"

struct hold {
    int32_t direction; /* +1, -1, or 0 while off */
    bool is_idle;      /* it has chosen to be off, which counts as holding the voltage */
    double turn_V;     /* the direction stands until the voltage gets here */
    double wait_end_s; /* it stays off until then */
};

/* Turns a target whose floor and ceiling are the held voltage into one of a single direction. Returns the
 * stage to deliver it, or -1 for off. */
int32_t hold_pick_stage(struct hold *hold, const struct segment *step, const struct meter *meter,
                        double current_noise_A, struct target *target);
