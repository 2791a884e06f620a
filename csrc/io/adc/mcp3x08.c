/* Microchip's MCP3208 and MCP3008 convert one channel in each frame, and have no checksum. The null bit
 * before each code detects MISO stuck high. The witness, a channel at a known voltage, detects MISO stuck
 * low. */
#include <math.h>

#include "io/adc/mcp3x08.h"

enum { FRAMES = INPUT_COUNT + 1 };
static const double WITNESS_TOLERANCE = 0.03; /* of the reference */

/* A start bit, "single-ended" and the channel, placed so that the code ends with the frame. */
void mcp3x08_encode(uint8_t *frame, int bits, int channel)
{
    uint32_t request = (0x18u | (unsigned)channel) << (bits + 2);
    for (int k = 0; k < MCP_FRAME_BYTES; k++)
        frame[k] = (uint8_t)(request >> (16 - 8 * k));
}

int mcp3x08_decode(const uint8_t *frame, int bits, int32_t *code)
{
    int32_t answer = frame[1] << 8 | frame[2], null_bit = 1 << bits;
    *code = answer & (null_bit - 1);
    if (answer & null_bit)
        return *code == null_bit - 1 ? IO_MISO_HIGH : IO_ADC_CRC;
    return 0;
}

static int read_inputs(struct adc *adc, double *pin_V)
{
    const struct adc_config *config = adc->config;
    uint8_t sent[FRAMES][MCP_FRAME_BYTES], received[FRAMES][MCP_FRAME_BYTES];
    /* The witness is read last, so that it also detects a fault that began during the earlier frames. */
    for (int k = 0; k < FRAMES; k++)
        mcp3x08_encode(sent[k], config->bits,
                       k < INPUT_COUNT ? config->inputs[k].channel : config->witness_channel);
    int error = adc->exchange(adc, sent, received, MCP_FRAME_BYTES, FRAMES);
    if (error)
        return error;

    double volts_per_code = config->reference_V / (1 << config->bits);
    int32_t code = 0;
    for (int k = 0; k < FRAMES; k++) {
        if ((error = mcp3x08_decode(received[k], config->bits, &code)))
            return error;
        if (k < INPUT_COUNT)
            pin_V[k] = code * volts_per_code;
    }
    if (fabs(code * volts_per_code - config->witness_V) > WITNESS_TOLERANCE * config->reference_V)
        return code ? IO_ADC_WITNESS : IO_MISO_LOW;
    return 0;
}

static int start(struct adc *adc)
{
    double pin_V[INPUT_COUNT];
    return read_inputs(adc, pin_V);
}

const struct adc_driver mcp3x08_driver = {.start = start, .read = read_inputs};
