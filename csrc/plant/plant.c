/* Wires cells, buck and sensors together, and moves them on by the time that has passed between samples. */
#include "plant/api.h"

#include <math.h>
#include <stdatomic.h>
#include <stdlib.h>

#include "core/memory.h"
#include "plant/buck.h"
#include "plant/cells.h"
#include "plant/sensors.h"

/* The buck's matrices are worked out again once the load has moved this much. */
static const double LOAD_TOLERANCE = 1e-4;

struct plant {
    struct cells cells;
    struct buck buck;
    int64_t time_ns, step_ns;
    bool enabled;
    double written_duty, switch_V, dither_carry, bus_V_per_count;
    _Atomic double probe_degC;
    struct sensors sensors;
    struct plant_config config;
};

static double load_conductance_S(const struct plant *plant)
{
    return 1 / (plant->cells.resistance_Ohm + plant->config.buck.lead_resistance_Ohm);
}

SELDOM static void prepare(struct plant *plant, int64_t step_ns)
{
    plant->step_ns = step_ns;
    buck_prepare(&plant->buck, load_conductance_S(plant), (double)step_ns * S_PER_NS);
    sensors_prepare(&plant->sensors, plant->buck.step_s);
}

SELDOM static void update_cells(struct plant *plant)
{
    cells_update(&plant->cells);
    double conductance_S = load_conductance_S(plant);
    if (fabs(conductance_S - plant->buck.conductance_S) > LOAD_TOLERANCE * conductance_S)
        buck_prepare(&plant->buck, conductance_S, plant->buck.step_s);

    double hottest_degC = -INFINITY;
    for (int k = 0; k < plant->config.cell_count; k++)
        hottest_degC = higher(hottest_degC, plant->cells.truth.cells[k].temperature_degC);
    atomic_store_explicit(&plant->probe_degC, hottest_degC, memory_order_relaxed);
}

static void true_channels(const struct plant *plant, double *value)
{
    value[CHANNEL_CURRENT] = plant->buck.current_A;
    value[CHANNEL_TERMINAL] = plant->buck.terminal_V;
    value[CHANNEL_VOLTAGE] =
        plant->buck.terminal_V - plant->config.buck.lead_resistance_Ohm * plant->cells.truth.current_A;
    value[CHANNEL_BUS] = plant->config.buck.bus_V;
}

static void step(struct plant *plant)
{
    struct buck *buck = &plant->buck;
    double bus_V = plant->config.buck.bus_V, source_V = plant->cells.source_V;
    if (plant->enabled)
        buck_step_on(buck, plant->switch_V, source_V);
    else
        buck_step_off(buck, bus_V, source_V);
    plant->time_ns += plant->step_ns;

    cells_pass_current(&plant->cells, (buck->terminal_V - source_V) * buck->conductance_S, plant->step_ns);
    double value[CHANNEL_COUNT];
    true_channels(plant, value);
    sensors_follow(&plant->sensors, value);
    if (RARE(plant->cells.elapsed_ns >= plant->config.cell_period_ns))
        update_cells(plant);
}

static void latch_duty(struct plant *plant)
{
    double counts = clamp(plant->written_duty, 0, 1) * plant->config.buck.pwm_steps;
    plant->switch_V = dither(counts, &plant->dither_carry) * plant->bus_V_per_count;
}

/* A late tick is covered in steps of about a period, the duty held. */
SELDOM static void catch_up(struct plant *plant, int64_t elapsed_ns)
{
    int64_t period_ns = plant->config.period_ns;
    int64_t steps = elapsed_ns < period_ns ? 1 : (elapsed_ns + period_ns / 2) / period_ns;
    if (elapsed_ns > 0)
        for (prepare(plant, elapsed_ns / steps); steps > 0; steps--) {
            step(plant);
            latch_duty(plant);
        }
}

EVERY_TICK static int plant_sample(void *context, int64_t now_ns, struct sample *sample)
{
    struct plant *plant = context;
    if (RARE(now_ns - plant->time_ns != plant->step_ns)) {
        catch_up(plant, now_ns - plant->time_ns);
        sensors_read(&plant->sensors, sample->value);
        return 0;
    }
    step(plant);
    sensors_read(&plant->sensors, sample->value);
    latch_duty(plant); /* for the next step */
    return 0;
}

static int plant_apply(void *context, const struct output *output)
{
    struct plant *plant = context;
    plant->written_duty = output->drive[0];
    plant->enabled = output->enabled & 1;
    return 0;
}

struct plant *plant_create(const struct plant_config *config)
{
    struct plant *plant = allocate_touched(sizeof *plant);
    if (!plant)
        return NULL;
    plant->config = *config;
    plant->bus_V_per_count = config->buck.bus_V / config->buck.pwm_steps;
    cells_init(&plant->cells, &plant->config);
    plant->buck = (struct buck){.model = &plant->config.buck, .terminal_V = plant->cells.source_V};
    double value[CHANNEL_COUNT];
    true_channels(plant, value);
    sensors_init(&plant->sensors, plant->config.sensors, value, config->seed);
    prepare(plant, config->period_ns);
    update_cells(plant);
    return plant;
}

void plant_destroy(struct plant *plant)
{
    free(plant);
}

struct port plant_port(struct plant *plant)
{
    return (struct port){.context = plant, .sample = plant_sample, .apply = plant_apply};
}

double plant_temperature_degC(struct plant *plant)
{
    return atomic_load_explicit(&plant->probe_degC, memory_order_relaxed);
}

void plant_read_truth(struct plant *plant, struct plant_truth *truth)
{
    update_cells(plant);
    *truth = plant->cells.truth;
}
