/* A fixed duty, whatever the step asks for. Only the trip limits bound the current. */
#include "laws/modulator.h"

static void open_loop_idle(void *state, const struct sample *sample, double *drive)
{
    const struct open_loop_law *law = state;
    drive[0] = law->preloads ? modulator_idle_duty(&law->modulator, sample) : 0;
}

static bool open_loop_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    const struct open_loop_law *law = state;
    target->reference_A = sample->value[INPUT_CURRENT];
    drive[0] = law->duty;
    return false;
}

struct law open_loop_law(struct open_loop_law *law)
{
    return (struct law){.state = law, .idle = open_loop_idle, .update = open_loop_update};
}
