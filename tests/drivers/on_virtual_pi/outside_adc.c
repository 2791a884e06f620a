/* A driver from outside the package. It reads a 12-bit MCP in its own way: in frames of 32 clocks that begin
 * with the start bit, and with no witness. */
#include "io/adc.h"

long outside_starts, outside_reads;

static int start(struct adc *adc)
{
    (void)adc;
    outside_starts++;
    return 0;
}

static int read_inputs(struct adc *adc, double *pin_V)
{
    uint8_t sent[INPUT_COUNT][4] = {0}, received[INPUT_COUNT][4];
    for (int k = 0; k < INPUT_COUNT; k++)
        sent[k][0] = (uint8_t)(0xC0 | adc->config->inputs[k].channel << 3);
    int error = adc->exchange(adc, sent, received, 4, INPUT_COUNT);
    for (int k = 0; k < INPUT_COUNT && !error; k++) {
        int code = (received[k][0] & 1) << 11 | received[k][1] << 3 | received[k][2] >> 5;
        pin_V[k] = code * adc->config->reference_V / 4096;
    }
    outside_reads++;
    return error;
}

const struct adc_driver outside_driver = {.start = start, .read = read_inputs};
