/* Walks the segment queue: ends steps on their exact tick, repeats loops, and gives the law its target.
 *
 * The queue is armed whole, with marks around each loop, so it cannot run dry when a loop ends early.
 */
#pragma once

#include "core/api.h"
#include "core/guard.h"
#include "core/hold.h"
#include "core/meter.h"
#include "core/recorder.h"
#include "core/watch.h"

struct sequence {
    const struct loop_config *config;
    struct meter *meter;
    struct recorder *recorder;
    struct guard *guard;
    double half_period_s;

    struct voltage_shifts shifts;
    double shifted_at_V; /* the string's voltage when they came */
    double charge_limit_A;
    double cut_s; /* when the charge limit last took charge from a loop's pass */

    struct position at;
    struct watch_list watches;
    struct window window;
    struct hold hold;
    double wind_down_end_s; /* a rest regulates to 0 A until then, so that both edges of a pulse are alike */
    int64_t limited_ns;     /* how long the set-point has been cut */
    double asked_A;         /* the set-point of the last tick */
    int64_t clip_ns;       /* how long a profile's charge has been clipped, less the time it has discharged */
    int64_t tapered_ticks; /* how long the current has been below its `current <` */
    int32_t stage;         /* of the last step that had power; -1 while off */
    bool prolongs_hold;    /* as the supervisor last said */
    bool opened;           /* the log has a row */
    bool interrupted;      /* this step was paused, or begun by another process */
};

void sequence_init(struct sequence *sequence, const struct loop_config *config, struct meter *meter,
                   struct recorder *recorder, struct guard *guard);

/* Takes up the step at `at` again, if there is one, after a time with the output off. */
void sequence_resume(struct sequence *sequence);

void sequence_shift(struct sequence *sequence, const struct voltage_shifts *shifts, double voltage_V);

/* Takes a new limit for the steps that follow it. These four are in charge_limit.c. */
void sequence_limit_charge(struct sequence *sequence, double limit_A);
bool sequence_follows_charge_limit(const struct sequence *sequence);
/* Whether that limit, and not the cell, is what holds the current down. */
bool sequence_is_charge_cut(const struct sequence *sequence);
/* Returns false if the step must wait, with its stage off. */
bool sequence_cut_charge(struct sequence *sequence, struct target *target);

/* Ends the step if a condition is met, and begins the next. */
void sequence_advance(struct sequence *sequence, bool regulating_voltage);

/* Fills in the target and returns the stage to deliver it, or -1 for off. */
int32_t sequence_target(struct sequence *sequence, const struct sample *sample, double current_scale,
                        struct target *target);

/* Whether, after this tick, the step and its target stand for as long as the signals stay in `window`, the
 * voltage loop stays as it is, and no new input comes from the supervisor. */
bool sequence_is_steady(const struct sequence *sequence, bool regulating_voltage, struct window *window);

/* For long steps: the time until the next decision that waits only for time to pass. */
double sequence_time_to_decision_s(const struct sequence *sequence, bool regulating_voltage);
/* Counts skipped periods, in which nothing was decided. */
void sequence_skip(struct sequence *sequence, int64_t periods, bool regulating_voltage);

/* Records the step under way as cut short. */
void sequence_halt(struct sequence *sequence);

static inline bool sequence_finished(const struct sequence *sequence)
{
    return sequence->at.segment >= sequence->config->segment_count;
}
