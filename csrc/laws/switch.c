/* A switch: on for as long as any current is asked for. */
#include "laws/api.h"

static void switch_idle(void *state, const struct sample *sample, double *drive)
{
    (void)state, (void)sample;
    drive[0] = 0;
}

static bool switch_update(void *state, struct target *target, const struct sample *sample, double *drive)
{
    (void)state, (void)sample;
    target->reference_A = target->current_A;
    drive[0] = target->current_A != 0;
    return false;
}

struct law switch_law(void)
{
    return (struct law){.idle = switch_idle, .update = switch_update};
}
