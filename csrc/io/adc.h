/* The converters. `start` sets a chip up, and `read` gives the voltage at each input's pin. Both return a
 * code. */
#pragma once

#include "io/api.h"
#include "io/system.h"

struct adc {
    const struct adc_config *config;
    struct spi spi;
    int stale_reads;
};

int ads131m04_start(struct adc *adc);
int ads131m04_read(struct adc *adc, double *pin_V);

int mcp3x08_start(struct adc *adc);
int mcp3x08_read(struct adc *adc, double *pin_V);

/* The parts that need no chip. */

enum { ADS_FRAME_BYTES = 18, MCP_FRAME_BYTES = 3 };

/* `data` is null for a command that has none. */
void ads131m04_encode(uint8_t *frame, uint16_t command, const uint16_t *data);
int ads131m04_decode(const uint8_t *frame, uint16_t *response, int32_t *codes);

void mcp3x08_encode(uint8_t *frame, enum adc_chip chip, int channel);
int mcp3x08_decode(const uint8_t *frame, enum adc_chip chip, int32_t *code);
