/* Each signal is fitted, over whole cycles, with
 *
 *     y(t) = a + b t + re cos(w t) - im sin(w t)
 *
 * by least squares. So neither a drift nor a missed tick leaks into its phasor, re + j im.
 */
#include "core/probe.h"

#include <math.h>
#include <string.h>

#include "core/numeric.h"

enum { COLUMNS = FIT_TERMS + PROBED_COUNT };

static void begin_tone(struct probe *probe)
{
    probe->disturbed = false;
    memset(probe->sums, 0, sizeof probe->sums);
}

static void add_to_fit(struct probe *probe, const double row[COLUMNS])
{
    for (int term = 0; term < FIT_TERMS; term++)
        for (int column = 0; column < COLUMNS; column++)
            probe->sums[term][column] += row[term] * row[column];
}

/* Gauss-Jordan, without pivoting since the matrix is positive definite. False with too few samples. */
static bool solve(double sums[FIT_TERMS][COLUMNS])
{
    for (int term = 0; term < FIT_TERMS; term++) {
        double pivot = sums[term][term];
        if (!(pivot > 1e-6))
            return false;
        for (int column = 0; column < COLUMNS; column++)
            sums[term][column] /= pivot;
        for (int other = 0; other < FIT_TERMS; other++) {
            double share = other == term ? 0 : sums[other][term];
            for (int column = 0; column < COLUMNS; column++)
                sums[other][column] -= share * sums[term][column];
        }
    }
    return true;
}

static void end_tone(struct probe *probe)
{
    struct position *at = &probe->sequence->at;
    struct event event = {.kind = EVENT_TONE, .segment = at->segment, .step_count = at->step_count};
    bool solved = solve(probe->sums);
    event.response.tone = at->tone;
    event.response.frequency_Hz = probe->sweep->tones[at->tone].frequency_Hz;
    event.response.disturbed = probe->disturbed || !solved;
    for (int k = 0; k < PROBED_COUNT && solved; k++) {
        event.response.re[k] = probe->sums[2][FIT_TERMS + k];
        event.response.im[k] = probe->sums[3][FIT_TERMS + k];
    }
    recorder_event(probe->sequence->recorder, &event);
    at->tone++;
    begin_tone(probe);
}

/* Runs the law with `sine` added. Returns its answer, and the signal on each side of the sum. */
static bool inject(struct probe *probe, double sine, struct target *target, const struct sample *sample,
                   double *drive, double *probed)
{
    enum probe_point point = probe->sweep->point;
    struct target wanted = *target;
    if (point == PROBE_CURRENT) {
        probed[PROBED_BEFORE] = target->current_A;
        probed[PROBED_AFTER] = wanted.current_A =
            clamp(target->current_A + sine, target->min_A, target->max_A);
    } else if (point == PROBE_VOLTAGE) {
        double *bound_V = target->current_A < 0 ? &wanted.floor_V : &wanted.ceiling_V;
        probed[PROBED_BEFORE] = *bound_V;
        probed[PROBED_AFTER] = *bound_V += sine;
    }
    if (probe->duty_is_offset)
        drive[0] = probe->own_duty;
    bool regulating_voltage = probe->law.update(probe->law.state, &wanted, sample, drive);
    probed[PROBED_REFERENCE] = target->reference_A = wanted.reference_A;
    probe->duty_is_offset = point == PROBE_DUTY;
    if (probe->duty_is_offset) {
        probed[PROBED_BEFORE] = probe->own_duty = drive[0];
        probed[PROBED_AFTER] = drive[0] = clamp(drive[0] + sine, 0, probe->sweep->max_duty);
    }
    return regulating_voltage;
}

static bool probe_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    struct probe *probe = state;
    const struct sweep *sweep = probe->sweep;
    const struct sequence *sequence = probe->sequence;
    double time_s = sequence->meter->signal[SIGNAL_TIME] - sequence->at.entry[SIGNAL_TIME];
    double middle_s = time_s + sequence->half_period_s; /* so that rounding cannot move an edge */
    if (sequence->at.tone < sweep->tone_count && middle_s >= sweep->tones[sequence->at.tone].end_s)
        end_tone(probe);

    double row[COLUMNS], *probed = row + FIT_TERMS;
    const struct tone *tone = &sweep->tones[sequence->at.tone];
    if (sequence->at.tone == sweep->tone_count || middle_s < tone->start_s)
        return inject(probe, 0, target, sample, drive, probed);

    double phase = 2 * M_PI * tone->frequency_Hz * (time_s - tone->start_s), sine = sin(phase);
    bool regulating_voltage = inject(probe, tone->amplitude * sine, target, sample, drive, probed);
    if (middle_s < tone->fit_s)
        return regulating_voltage;

    /* The wrong loop is in charge, or a limit bends the sine. */
    bool at_limit = target->reference_A <= target->min_A || target->reference_A >= target->max_A ||
                    drive[0] <= 0 || drive[0] >= sweep->max_duty;
    probe->disturbed |= at_limit || regulating_voltage != (sweep->point == PROBE_VOLTAGE);
    row[0] = 1;
    row[1] = (time_s - tone->fit_s) / (tone->end_s - tone->fit_s);
    row[2] = cos(phase);
    row[3] = -sine;
    probed[PROBED_CURRENT] = sample->value[INPUT_CURRENT];
    probed[PROBED_VOLTAGE] = sample->value[INPUT_VOLTAGE];
    add_to_fit(probe, row);
    return regulating_voltage;
}

struct law probe_around(struct probe *probe, struct law law)
{
    const struct sequence *sequence = probe->sequence;
    probe->law = law;
    if (probe->step_count != sequence->at.step_count) {
        probe->step_count = sequence->at.step_count;
        probe->sweep = &sequence->config->segments[sequence->at.segment].sweep;
        probe->duty_is_offset = false;
        begin_tone(probe);
    }
    return (struct law){.state = probe, .update = probe_update};
}
