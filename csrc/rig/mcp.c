/* Microchip's converters. The ADCs count clocks from a start bit, wherever in the frame that lies. */
#include <math.h>
#include <string.h>

#include "rig/chips.h"

enum { SINGLE_ENDED = 8, NULL_BIT = 6 }; /* clocks after the start bit: four to select, one to sample */
enum { DAC_B = 1 << 15, DAC_UNITY_GAIN = 1 << 13, DAC_ACTIVE = 1 << 12, DAC_CODES = 4096 };

static int bit_at(const uint8_t *bytes, size_t index)
{
    return bytes[index / 8] >> (7 - index % 8) & 1;
}

void vpi_mcp_adc_frame(int bits, const double *share, const uint8_t *tx, uint8_t *rx, size_t size)
{
    memset(rx, 0xFF, size); /* the output floats until the null bit */
    size_t start = 0;
    while (start < 8 * size && !bit_at(tx, start))
        start++;
    if (start + NULL_BIT >= 8 * size)
        return;
    int select = 0;
    for (size_t k = 1; k <= 4; k++)
        select = select << 1 | bit_at(tx, start + k);
    double input = share[select & 7] - (select & SINGLE_ENDED ? 0 : share[(select & 7) ^ 1]);
    int code = (int)fmax(0, fmin((1 << bits) - 1, round(input * (1 << bits))));
    /* The null bit, the code from its top, the code again from its bottom, then zeros. */
    for (size_t at = start + NULL_BIT; at < 8 * size; at++) {
        int place = bits - (int)(at - start - NULL_BIT);
        place = place < 0 ? -place : place;
        if (place >= bits || !(code >> place & 1))
            rx[at / 8] &= (uint8_t)~(0x80 >> at % 8);
    }
}

void vpi_mcp_dac_frame(double *share, const uint8_t *tx, size_t size)
{
    if (size < 2)
        return;
    int word = tx[0] << 8 | tx[1];
    double gain = !(word & DAC_ACTIVE) ? 0 : word & DAC_UNITY_GAIN ? 1 : 2;
    share[word & DAC_B ? 1 : 0] = gain * (word % DAC_CODES) / DAC_CODES;
}
