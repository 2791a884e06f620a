/* A DS18B20 at 12 bits. It answers at once, where a real one takes up to 750 ms. */
#include <errno.h>
#include <math.h>
#include <stdio.h>
#include <string.h>

#include "rig/chips.h"

static const double COLDEST_DEGC = -55, HOTTEST_DEGC = 125;

static uint8_t crc(const uint8_t *bytes, size_t size)
{
    uint8_t sum = 0;
    for (size_t bit = 0; bit < 8 * size; bit++)
        sum = (uint8_t)(sum >> 1 ^ ((sum ^ bytes[bit / 8] >> bit % 8) & 1 ? 0x8C : 0));
    return sum;
}

int vpi_ds18b20_text(const char *attribute, double temperature_degC, char *text, size_t most)
{
    bool connected = temperature_degC >= COLDEST_DEGC; /* the plant shows an open probe as very cold */
    int count = connected ? (int)lround(16 * fmin(temperature_degC, HOTTEST_DEGC)) : -1;
    if (!strcmp(attribute, "temperature"))
        return connected ? snprintf(text, most, "%d\n", count * 1000 / 16) : -EIO;

    uint8_t pad[9] = {(uint8_t)count, (uint8_t)((unsigned)count >> 8), 0x4B, 0x46, 0x7F, 0xFF, 0x0C, 0x10};
    pad[8] = crc(pad, 8);
    if (!connected)
        memset(pad, 0xFF, sizeof pad);
    char bytes[3 * sizeof pad + 1];
    for (size_t k = 0; k < sizeof pad; k++)
        snprintf(bytes + 3 * k, 4, "%02x ", pad[k]);
    return snprintf(text, most, "%s: crc=%02x %s\n%st=%d\n", bytes, crc(pad, 8), connected ? "YES" : "NO",
                    bytes, count * 1000 / 16);
}
