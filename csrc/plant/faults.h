/* What each injected fault does to the circuit and to its readings. */
#pragma once

#include <stdatomic.h>

#include "plant/api.h"

struct faults {
    _Atomic int64_t from_ns[PLANT_FAULT_COUNT], first_ns;
    uint32_t active;
    struct sample frozen; /* the first readings, other than 0, after their sensors stuck */
};

/* The cells as seen from the power leads. Their own current is `gain` times the leads', plus `leak_A`. */
struct load {
    double source_V, resistance_Ohm;
    double gain, leak_A;
};

void faults_init(struct faults *faults);
void faults_inject(struct faults *faults, enum plant_fault fault, int64_t time_ns);
void faults_update(struct faults *faults, int64_t time_ns);

struct load faults_load(const struct faults *faults, double source_V, double resistance_Ohm);
double faults_bus_V(const struct faults *faults, double bus_V, int64_t time_ns);
double faults_heating_K_per_s(const struct faults *faults);
struct cell_mismatch faults_weak_cell(void);
double faults_probe_degC(const struct faults *faults, double temperature_degC);

/* The first acts on the sensors' inputs. The second acts on their readings, and returns the port's error. */
void faults_corrupt_inputs(const struct faults *faults, double capacitor_V, double *value);
int faults_corrupt_sample(struct faults *faults, struct sample *sample);

static inline bool fault_is_active(const struct faults *faults, enum plant_fault fault)
{
    return faults->active >> fault & 1;
}
