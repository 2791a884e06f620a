/* The ADS131M04's frames. They are declared here so that they can be tested without a chip. */
#pragma once

#include "io/adc.h"

enum { ADS_FRAME_BYTES = 18 };

/* `data` is NULL for a command that has none. */
void ads131m04_encode(uint8_t *frame, uint16_t command, const uint16_t *data);
int ads131m04_decode(const uint8_t *frame, uint16_t *response, int32_t *codes);
