/* The chips, as their SPI pins show them. A frame is all that passes while chip select is low. */
#pragma once

#include "rig/api.h"

/* ---- ADS131M04 ---- */

enum { VPI_ADS_CHANNELS = 4, VPI_ADS_REGISTERS = 64 };

struct vpi_ads {
    double clock_Hz;
    uint16_t registers[VPI_ADS_REGISTERS];
    int32_t response; /* to the last command; negative for STATUS */
    bool locked, standby, crc_error;
    bool keeps_old;  /* a full FIFO drops the new sample, and not the oldest */
    int64_t next_ns; /* when the next conversion ends */
    int waiting;     /* conversions in the FIFO, oldest first */
    int32_t fifo[2][VPI_ADS_CHANNELS], output[VPI_ADS_CHANNELS];
};

void vpi_ads_reset(struct vpi_ads *ads, int64_t now_ns);
void vpi_ads_convert(struct vpi_ads *ads, const double *pin_V); /* due at next_ns */
void vpi_ads_frame(struct vpi_ads *ads, int64_t now_ns, const uint8_t *tx, uint8_t *rx, size_t size);

/* ---- MCP3008, MCP3208 and MCP4922. Voltages are shares of the reference. ---- */

void vpi_mcp_adc_frame(int bits, const double *share, const uint8_t *tx, uint8_t *rx, size_t size);
void vpi_mcp_dac_frame(double *share, const uint8_t *tx, size_t size);

/* ---- A chain of LTC6811 ---- */

enum { VPI_LTC_CELLS = 12, VPI_LTC_CHIPS = MAX_CELLS / VPI_LTC_CELLS, VPI_LTC_GPIOS = 5, VPI_LTC_WORDS = 24 };

struct vpi_ltc_chip {
    bool awake;
    int64_t ready_ns, traffic_ns, command_ns, done_ns;
    uint8_t config[6];
    uint16_t words[VPI_LTC_WORDS];   /* cells, auxiliary, status */
    uint16_t pending[VPI_LTC_WORDS]; /* what they will be at done_ns */
    bool converting;
    int pulls;         /* open-wire conversions in a row: positive up, negative down */
    int64_t pulled_us; /* how long they took */
};

struct vpi_ltc {
    int count;
    int64_t replies;
    struct vpi_ltc_chip chips[VPI_LTC_CHIPS];
};

struct vpi_ltc_pins {
    double cell_V[MAX_CELLS], gpio_V[VPI_LTC_GPIOS], die_degC;
    bool tap_open; /* C1 of the nearest chip */
};

void vpi_ltc_frame(struct vpi_ltc *chain, int64_t now_ns, const struct vpi_ltc_pins *pins, const uint8_t *tx,
                   uint8_t *rx, size_t size);
/* A bit for each cell whose switch is closed. */
uint32_t vpi_ltc_bleeding(struct vpi_ltc *chain, int64_t now_ns);

/* ---- DS18B20, as the kernel's w1_therm shows it. Returns the length of the text, or a negative errno. ----
 */

int vpi_ds18b20_text(const char *attribute, double temperature_degC, char *text, size_t most);
