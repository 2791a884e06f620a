/* The virtual Pi: a kernel's devices, the chips behind them and the plant, served over a unix socket. */
#pragma once

#include "plant/api.h"

enum { VPI_NODES = 4, VPI_CHANNELS = 8, VPI_NAME_BYTES = 32, VPI_PATH_BYTES = 108, VPI_NO_PIN = -1 };

/* The emulated SPI chips are numbered from 1. The name is as in a bench file, or NULL past the last chip. */
const char *vpi_chip_name(int32_t chip);
bool vpi_chip_can_reset(int32_t chip);

enum vpi_source { VPI_FIXED, VPI_SIGNAL, VPI_NTC, VPI_LEG, VPI_HEAT_SINK_NTC };

/* What an analogue pin is wired to. */
struct vpi_input {
    enum vpi_source source;
    enum input signal;
    int32_t leg;
    double zero_V, V_per_unit;
    double r25_Ohm, beta_K, series_Ohm;
};

struct vpi_spi_wiring {
    char path[VPI_NAME_BYTES]; /* empty if unused */
    int32_t chip;              /* 0 if nothing is attached */
    bool is_loop_adc, is_leg_adc;
    double reference_V, clock_Hz;
    struct vpi_input inputs[VPI_CHANNELS]; /* for a cell monitor, its GPIO pins, from 1 */
};

struct vpi_gpio_chip {
    int32_t number, lines;
    char label[VPI_NAME_BYTES];
};

struct vpi_pwm_chip {
    int32_t number, channels;
};

/* Where a duty comes from: a channel of the header's PWM block, or of a DAC. */
struct vpi_drive {
    int32_t spi; /* -1 for PWM */
    int32_t channel;
};

/* How the first output reaches its stage. One pin that is wired straight to a bridge cannot alternate its
 * switches, so no power passes the transformer. */
enum vpi_gate_path { VPI_STRAIGHT, VPI_THROUGH_MODULATOR, VPI_STRAIGHT_TO_BRIDGE };

/* It compares its input with a ramp. The plant has its lag. */
struct vpi_modulator {
    double full_scale_V; /* at its input, from the Pi's output */
    double valley_V, peak_V, full_duty;
};

/* The comments are published in docs/reference/rig.md. */
enum vpi_fault {
    VPI_FAULT_CORRUPT_FRAMES,  /* The loop's ADC returns random bytes */
    VPI_FAULT_MISO_HIGH,       /* The loop's ADC returns all ones */
    VPI_FAULT_MISO_LOW,        /* The loop's ADC returns all zeros */
    VPI_FAULT_ADC_RESET,       /* The ADS131M04 resets once */
    VPI_FAULT_SPI_ERROR,       /* Transfers to the loop's ADC fail with EIO */
    VPI_FAULT_PWM_ERROR,       /* Writing a duty fails, on any output driver */
    VPI_FAULT_STOP_BUTTON,     /* The stop button's contact opens */
    VPI_FAULT_PEC_ERROR,       /* One bit is wrong in each reply of the nearest LTC6811 */
    VPI_FAULT_RARE_BAD_FRAMES, /* One frame in 499 of the loop's ADC has a wrong bit */
    VPI_FAULT_MANY_BAD_FRAMES, /* One frame in 7 of the loop's ADC has a wrong bit */
    VPI_FAULT_FIFO_KEEPS_OLD,  /* The ADS131M04's full FIFO drops new samples, not the oldest */
    VPI_FAULT_PEC_BURSTS,      /* Three replies in a row out of 50 from that LTC6811 are wrong */
    VPI_FAULT_ONE_WIRE_BURSTS, /* Each DS18B20 fails for 2 s out of every 3 s */
    VPI_FAULT_SINK_NTC_OPEN,   /* The NTC on a linear load's heat sink is open */
    VPI_FAULT_LEG_ADC_DEAD,    /* The ADC of a linear load's legs returns zeros */
    VPI_FAULTS
};

struct vpi_config {
    char root[VPI_PATH_BYTES];
    int32_t generation, cpu, priority;
    int64_t spin_ns; /* the loop's longest busy wait after a sleep */
    int32_t gpio_chip_count, pwm_chip_count;
    struct vpi_gpio_chip gpio_chips[VPI_NODES]; /* in both lists, the pin header's chip is first */
    struct vpi_pwm_chip pwm_chips[VPI_NODES];
    struct vpi_spi_wiring spi[VPI_NODES];
    /* One message on I2C bus 1; it returns whether the chip acknowledged. NULL if the bus is not enabled. */
    bool (*i2c_message)(int32_t address, bool is_read, uint8_t *bytes, int32_t size);
    uint64_t kernel_pins; /* a bit for each pin that a kernel driver holds */

    int32_t drive_count, stage_count, relay_count;
    struct vpi_drive drives[MAX_DRIVES];
    enum vpi_gate_path gate_path;
    struct vpi_modulator modulator;
    int32_t enable_pins[MAX_STAGES], relay_pins[MAX_CELLS];
    int32_t heartbeat_pin, contactor_pin, stop_pin;

    /* When each fault begins, after the first heartbeat edge. 0 means from the start, and negative means
     * never. */
    int64_t fault_ns[VPI_FAULTS], plant_fault_ns[PLANT_FAULT_COUNT];
};

/* The loop's calls, as the emulated kernel saw them from the first heartbeat edge on. */
struct vpi_traffic {
    int64_t adc_transfers, adc_bytes, duty_writes, pin_writes;
};

struct vpi_outcome {
    struct vpi_traffic traffic;
    struct plant_truth truth;
    bool was_on;
    int64_t last_edge_ns; /* of the heartbeat */
};

struct vpi_server;

/* NULL, with errno set, on failure. Without a plant, the Pi has only its pins and its thermometers. */
struct vpi_server *vpi_start(const struct vpi_config *config, const struct plant_config *plant);
/* Waits this long on the rig's clock, then ends the thread and frees everything. */
void vpi_stop(struct vpi_server *server, int64_t after_ns, struct vpi_outcome *outcome);

/* What a circuit outside the virtual Pi needs from it. Any thread may call these. */
struct vpi_pins {
    int64_t now_ns;             /* on the rig's clock */
    int64_t contactor_since_ns; /* when its pin went high; -1 while it is low */
    int64_t last_edge_ns;       /* of the heartbeat; -1 before the first */
    uint32_t high_pins;         /* a bit for each GPIO that is driven high, on a Pi without a plant */
};

struct vpi_pins vpi_read_pins(struct vpi_server *server);
void vpi_set_probe(struct vpi_server *server, double temperature_degC);
void vpi_ground_pins(struct vpi_server *server, uint32_t pins); /* a bit for each GPIO, as by a button */
void vpi_set_analogue(struct vpi_server *server, int32_t node, int32_t channel, double pin_V);

/* The plant's cells alone, for the emulated instruments. One thread at a time may use them. */
struct wired_cell;

struct thevenin {
    double source_V, resistance_Ohm;
};

struct wired_cell *wired_cell_create(const struct plant_config *config); /* NULL if out of memory */
void wired_cell_destroy(struct wired_cell *cell);
/* The voltage at the end of a step, as a linear function of the current during it. A voltage that is
 * regulated against this is stable for any length of step (the backward Euler method). A step of 0 gives the
 * present. */
struct thevenin wired_cell_equivalent(const struct wired_cell *cell, int64_t step_ns);
void wired_cell_pass(struct wired_cell *cell, double lead_A, int64_t step_ns);
void wired_cell_inject(struct wired_cell *cell, enum plant_fault fault);
double wired_cell_probe_degC(const struct wired_cell *cell);
const struct plant_truth *wired_cell_truth(const struct wired_cell *cell);
