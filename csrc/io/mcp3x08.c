/* Microchip's MCP3208 and MCP3008: one channel a frame, and no checksum. The null bit before each code shows
 * MISO stuck high, and a channel at a known voltage shows it stuck low. */
#include <math.h>

#include "io/adc.h"

enum { SPI_MODE = 0, FRAMES = INPUT_COUNT + 1 };
static const double WITNESS_TOLERANCE = 0.03; /* of the reference */

static int bits_of(enum adc_chip chip)
{
    return chip == ADC_MCP3208 ? 12 : 10;
}

/* A start bit, "single-ended" and the channel, placed so that the code ends with the frame. */
void mcp3x08_encode(uint8_t *frame, enum adc_chip chip, int channel)
{
    uint32_t request = (0x18u | (unsigned)channel) << (bits_of(chip) + 2);
    for (int k = 0; k < MCP_FRAME_BYTES; k++)
        frame[k] = (uint8_t)(request >> (16 - 8 * k));
}

int mcp3x08_decode(const uint8_t *frame, enum adc_chip chip, int32_t *code)
{
    int32_t answer = frame[1] << 8 | frame[2], null_bit = 1 << bits_of(chip);
    *code = answer & (null_bit - 1);
    if (answer & null_bit)
        return *code == null_bit - 1 ? IO_MISO_HIGH : IO_ADC_CRC;
    return 0;
}

int mcp3x08_start(struct adc *adc)
{
    double pin_V[INPUT_COUNT];
    int error = spi_open(&adc->spi, adc->config->path, SPI_MODE, adc->config->speed_Hz);
    return error ? IO_SPI + error : mcp3x08_read(adc, pin_V);
}

int mcp3x08_read(struct adc *adc, double *pin_V)
{
    const struct adc_config *config = adc->config;
    uint8_t sent[FRAMES][MCP_FRAME_BYTES], received[FRAMES][MCP_FRAME_BYTES];
    /* The witness comes last, so that it vouches for the frames before it. */
    for (int k = 0; k < FRAMES; k++)
        mcp3x08_encode(sent[k], config->chip,
                       k < INPUT_COUNT ? config->inputs[k].channel : config->witness_channel);
    int error = spi_exchange(&adc->spi, sent, received, MCP_FRAME_BYTES, FRAMES);
    if (error)
        return IO_SPI + error;

    double volts_per_code = config->reference_V / (1 << bits_of(config->chip));
    int32_t code = 0;
    for (int k = 0; k < FRAMES; k++) {
        if ((error = mcp3x08_decode(received[k], config->chip, &code)))
            return error;
        if (k < INPUT_COUNT)
            pin_V[k] = code * volts_per_code;
    }
    if (fabs(code * volts_per_code - config->witness_V) > WITNESS_TOLERANCE * config->reference_V)
        return code ? IO_ADC_WITNESS : IO_MISO_LOW;
    return 0;
}
