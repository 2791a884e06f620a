/* Wires cells, buck and sensors together, and moves them on by the time that has passed between samples. */
#include "plant/api.h"

#include <math.h>

#include "core/latest.h"
#include "core/memory.h"
#include "plant/buck.h"
#include "plant/cells.h"
#include "plant/faults.h"
#include "plant/sensors.h"

/* The buck's matrices are worked out again once the load has moved this much. */
static const double LOAD_TOLERANCE = 1e-4;

struct plant {
    struct cells cells;
    struct load load;
    struct buck buck;
    int64_t time_ns, step_ns;

    bool enable_pin, gates_on;
    int64_t heartbeat_ns; /* its last edge */
    double written_duty, switch_V, dither_carry, bus_V_per_count;

    struct faults faults;
    int64_t excursion_ns;
    _Atomic double probe_degC;
    struct sensors sensors;
    struct plant_config config;
    struct latest latest;
    struct plant_truth published[LATEST_SLOTS];
};

static double load_conductance_S(const struct plant *plant)
{
    return 1 / (plant->load.resistance_Ohm + plant->config.buck.lead_resistance_Ohm);
}

SELDOM static void prepare(struct plant *plant, int64_t step_ns)
{
    plant->step_ns = step_ns;
    buck_prepare(&plant->buck, load_conductance_S(plant), (double)step_ns * S_PER_NS);
    sensors_prepare(&plant->sensors, plant->buck.step_s);
}

static size_t truth_bytes(const struct plant *plant)
{
    return offsetof(struct plant_truth, cells) + (size_t)plant->config.cell_count * sizeof(struct cell_state);
}

SELDOM static void update_cells(struct plant *plant)
{
    struct cells *cells = &plant->cells;
    cells_update(cells);
    cells->heating_K_per_s = faults_heating_K_per_s(&plant->faults);
    plant->load = faults_load(&plant->faults, cells->source_V, cells->resistance_Ohm);
    double conductance_S = load_conductance_S(plant);
    if (fabs(conductance_S - plant->buck.conductance_S) > LOAD_TOLERANCE * conductance_S)
        buck_prepare(&plant->buck, conductance_S, plant->buck.step_s);

    double hottest_degC = -INFINITY;
    for (int k = 0; k < plant->config.cell_count; k++)
        hottest_degC = higher(hottest_degC, cells->truth.cells[k].temperature_degC);
    atomic_store_explicit(&plant->probe_degC, faults_probe_degC(&plant->faults, hottest_degC),
                          memory_order_relaxed);
    memcpy(&plant->published[plant->latest.writing], &cells->truth, truth_bytes(plant));
    latest_publish(&plant->latest);
}

SELDOM static void set_gates(struct plant *plant, bool on)
{
    if (on != plant->gates_on)
        plant->cells.truth.off_since_ns = on ? -1 : plant->time_ns;
    plant->gates_on = on;
}

/* The comparator acts at once, so within the step. */
SELDOM static void cut_current(struct plant *plant)
{
    struct buck *buck = &plant->buck;
    buck->current_A = copysign(plant->config.interlock.current_A, buck->current_A);
    double most_V = fabs(buck->current_A) / buck->conductance_S;
    buck->terminal_V = clamp(buck->terminal_V, plant->load.source_V - most_V, plant->load.source_V + most_V);
    set_gates(plant, false);
}

/* `faulty` is a constant at each call, so the usual step carries none of the faults' code. */
static inline void step(struct plant *plant, bool faulty)
{
    struct buck *buck = &plant->buck;
    const struct load *load = &plant->load;
    double rated_V = plant->config.buck.bus_V;
    double bus_V = faulty ? faults_bus_V(&plant->faults, rated_V, plant->time_ns) : rated_V;
    if (plant->gates_on)
        buck_step_on(buck, faulty ? plant->switch_V * (bus_V / rated_V) : plant->switch_V, load->source_V);
    else
        buck_step_off(buck, bus_V, load->source_V);
    plant->time_ns += plant->step_ns;
    if (RARE(fabs(buck->current_A) > plant->config.interlock.current_A))
        cut_current(plant);

    double lead_A = (buck->terminal_V - load->source_V) * buck->conductance_S;
    cells_pass_current(&plant->cells, faulty ? lead_A * load->gain + load->leak_A : lead_A, plant->step_ns);
    double value[CHANNEL_COUNT] = {
        [CHANNEL_CURRENT] = buck->current_A,
        [CHANNEL_VOLTAGE] = buck->terminal_V - plant->config.buck.lead_resistance_Ohm * lead_A,
        [CHANNEL_TERMINAL] = buck->terminal_V,
        [CHANNEL_BUS] = bus_V,
    };
    if (faulty)
        faults_spoil_inputs(&plant->faults, value);
    sensors_follow(&plant->sensors, value);
    if (RARE(plant->cells.elapsed_ns >= plant->config.cell_period_ns))
        update_cells(plant);
}

static void latch_duty(struct plant *plant)
{
    double counts = clamp(plant->written_duty, 0, 1) * plant->config.buck.pwm_steps;
    plant->switch_V = dither(counts, &plant->dither_carry) * plant->bus_V_per_count;
}

static void time_excursion(struct plant *plant)
{
    struct cells *cells = &plant->cells;
    bool outside = false;
    for (int k = 0; k < plant->config.cell_count; k++) {
        double voltage_V = cells->cell_source_V[k] + cells->cell_resistance_Ohm[k] * cells->truth.current_A;
        outside |= voltage_V < plant->config.safe_min_V || voltage_V > plant->config.safe_max_V;
    }
    plant->excursion_ns = outside ? plant->excursion_ns + plant->step_ns : 0;
    if (plant->excursion_ns > cells->truth.longest_excursion_ns)
        cells->truth.longest_excursion_ns = plant->excursion_ns;
}

static void careful_step(struct plant *plant)
{
    uint32_t before = plant->faults.active;
    faults_update(&plant->faults, plant->time_ns);
    if (plant->faults.active != before)
        update_cells(plant);
    if (plant->time_ns + plant->step_ns - plant->heartbeat_ns > plant->config.interlock.timeout_ns)
        set_gates(plant, false);
    step(plant, true);
    if (!fault_is_in(&plant->faults, PLANT_PWM_STUCK))
        latch_duty(plant);
    if (plant->faults.active)
        time_excursion(plant);
}

/* With a fault in, or off the beat. A late tick is covered in steps of about a period, the duty held. */
SELDOM static int careful_sample(struct plant *plant, int64_t elapsed_ns, struct sample *sample)
{
    int64_t period_ns = plant->config.period_ns;
    int64_t steps = elapsed_ns <= 0          ? 0
                    : elapsed_ns < period_ns ? 1
                                             : (elapsed_ns + period_ns / 2) / period_ns;
    if (steps && elapsed_ns / steps != plant->step_ns)
        prepare(plant, elapsed_ns / steps);
    while (steps--)
        careful_step(plant);
    sensors_read(&plant->sensors, sample->value);
    return faults_spoil_sample(&plant->faults, sample);
}

EVERY_TICK static int plant_sample(void *context, int64_t now_ns, struct sample *sample)
{
    struct plant *plant = context;
    if (RARE(now_ns - plant->time_ns != plant->step_ns || plant->heartbeat_ns != plant->time_ns ||
             now_ns >= atomic_load_explicit(&plant->faults.first_ns, memory_order_relaxed)))
        return careful_sample(plant, now_ns - plant->time_ns, sample);
    step(plant, false);
    sensors_read(&plant->sensors, sample->value);
    latch_duty(plant); /* for the next step */
    return 0;
}

static int plant_apply(void *context, const struct output *output)
{
    struct plant *plant = context;
    if (RARE(fault_is_in(&plant->faults, PLANT_PINS_STUCK)))
        return 0;
    plant->written_duty = output->drive[0];
    if (output->healthy)
        plant->heartbeat_ns = plant->time_ns;
    bool enable_pin = output->enabled & 1;
    if (RARE(enable_pin != plant->enable_pin)) {
        plant->enable_pin = enable_pin;
        set_gates(plant, enable_pin); /* so a cut by the interlock holds until the pin has been low */
    }
    return 0;
}

struct plant *plant_create(const struct plant_config *config)
{
    struct plant *plant = allocate_touched(sizeof *plant);
    if (!plant)
        return NULL;
    plant->config = *config;
    plant->bus_V_per_count = config->buck.bus_V / config->buck.pwm_steps;
    faults_init(&plant->faults);
    latest_init(&plant->latest);
    cells_init(&plant->cells, &plant->config);
    double rest_V = plant->cells.source_V;
    plant->load = faults_load(&plant->faults, rest_V, plant->cells.resistance_Ohm);
    plant->buck = (struct buck){.model = &plant->config.buck, .terminal_V = rest_V};
    double value[CHANNEL_COUNT] = {
        [CHANNEL_VOLTAGE] = rest_V, [CHANNEL_TERMINAL] = rest_V, [CHANNEL_BUS] = config->buck.bus_V};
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

void plant_inject(struct plant *plant, enum plant_fault fault, int64_t time_ns)
{
    faults_inject(&plant->faults, fault, time_ns);
}

double plant_temperature_degC(struct plant *plant)
{
    return atomic_load_explicit(&plant->probe_degC, memory_order_relaxed);
}

void plant_read_truth(struct plant *plant, struct plant_truth *truth)
{
    memcpy(truth, &plant->published[latest_take(&plant->latest)], truth_bytes(plant));
}

void plant_settle(struct plant *plant)
{
    update_cells(plant);
}
