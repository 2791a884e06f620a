/* The frames of the MCP3208 (12 bits) and MCP3008 (10 bits), declared so that they can be tested without a
 * chip. */
#pragma once

#include "io/adc.h"

enum { MCP_FRAME_BYTES = 3 };

void mcp3x08_encode(uint8_t *frame, int bits, int channel);
int mcp3x08_decode(const uint8_t *frame, int bits, int32_t *code);
