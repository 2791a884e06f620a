#include "plant/faults.h"

#include <errno.h>
#include <math.h>

#include "core/numeric.h"

static const double SHORT_OHM = 0.005;
static const double DIVIDER_OHM = 10e3; /* all that is left across the terminals without a cell */
static const double SAGGED_SHARE = 0.4, SAG_TIME_S = 0.005;
static const double RUNAWAY_K_PER_S = 1;
static const double OPEN_THERMISTOR_DEGC = -100; /* an open NTC reads cold */

void faults_init(struct faults *faults)
{
    for (int k = 0; k < PLANT_FAULT_COUNT; k++)
        faults->from_ns[k] = INT64_MAX;
    faults->first_ns = INT64_MAX;
}

void faults_inject(struct faults *faults, enum plant_fault fault, int64_t time_ns)
{
    if (time_ns < faults->from_ns[fault])
        faults->from_ns[fault] = time_ns;
    if (time_ns < faults->first_ns)
        faults->first_ns = time_ns;
}

void faults_update(struct faults *faults, int64_t time_ns)
{
    for (int k = 0; k < PLANT_FAULT_COUNT; k++)
        faults->active |= (uint32_t)(time_ns >= faults->from_ns[k]) << k;
}

struct load faults_load(const struct faults *faults, double source_V, double resistance_Ohm)
{
    if (fault_is_active(faults, PLANT_CELL_REMOVED))
        return (struct load){.resistance_Ohm = DIVIDER_OHM};
    if (fault_is_active(faults, PLANT_CELL_SHORT)) {
        double share = SHORT_OHM / (SHORT_OHM + resistance_Ohm);
        return (struct load){source_V * share, resistance_Ohm * share, share, -source_V * share / SHORT_OHM};
    }
    double sign = fault_is_active(faults, PLANT_REVERSE_POLARITY) ? -1 : 1;
    return (struct load){sign * source_V, resistance_Ohm, sign, 0};
}

double faults_bus_V(const struct faults *faults, double bus_V, int64_t time_ns)
{
    if (fault_is_active(faults, PLANT_BUS_SHORT))
        return 0;
    if (!fault_is_active(faults, PLANT_BUS_SAG))
        return bus_V;
    double since_s = (double)(time_ns - faults->from_ns[PLANT_BUS_SAG]) * S_PER_NS;
    return bus_V * (SAGGED_SHARE + (1 - SAGGED_SHARE) * exp(-since_s / SAG_TIME_S));
}

double faults_heating_K_per_s(const struct faults *faults)
{
    return fault_is_active(faults, PLANT_OVERHEAT) ? RUNAWAY_K_PER_S : 0;
}

struct cell_mismatch faults_weak_cell(void)
{
    return (struct cell_mismatch){.capacity = -0.5, .resistance = 2};
}

double faults_probe_degC(const struct faults *faults, double temperature_degC)
{
    return fault_is_active(faults, PLANT_THERMISTOR_OPEN) ? OPEN_THERMISTOR_DEGC : temperature_degC;
}

void faults_corrupt_inputs(const struct faults *faults, double capacitor_V, double *value)
{
    if (fault_is_active(faults, PLANT_TERMINAL_MISPLACED))
        value[INPUT_TERMINAL] = capacitor_V;
    /* The sense contacts are separate from the power contacts, and their divider pulls them down. */
    if (fault_is_active(faults, PLANT_VOLTAGE_OPEN) || fault_is_active(faults, PLANT_CELL_REMOVED))
        value[INPUT_VOLTAGE] = 0;
    if (fault_is_active(faults, PLANT_CURRENT_REVERSED))
        value[INPUT_CURRENT] = -value[INPUT_CURRENT];
}

static void stick(struct faults *faults, enum plant_fault fault, enum input input, struct sample *sample)
{
    if (fault_is_active(faults, fault) && faults->frozen.value[input] != 0)
        sample->value[input] = faults->frozen.value[input];
    else if (fault_is_active(faults, fault))
        faults->frozen.value[input] = sample->value[input];
}

int faults_corrupt_sample(struct faults *faults, struct sample *sample)
{
    stick(faults, PLANT_VOLTAGE_STUCK, INPUT_VOLTAGE, sample);
    stick(faults, PLANT_CURRENT_STUCK, INPUT_CURRENT, sample);
    return fault_is_active(faults, PLANT_ADC_ERROR) ? EIO : 0;
}
