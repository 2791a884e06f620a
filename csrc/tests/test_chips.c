/* The drivers' frames, against the vectors of the chips' protocols. */
#include <string.h>

#include "io/adc/ads131m04.h"
#include "io/adc/mcp3x08.h"
#include "io/outputs.h"
#include "tests/harness.h"

#define CHECK_BYTES(frame, ...) CHECK(!memcmp(frame, (uint8_t[sizeof frame]){__VA_ARGS__}, sizeof frame))

TEST(ads131m04_commands_carry_their_crc)
{
    uint8_t frame[ADS_FRAME_BYTES];
    ads131m04_encode(frame, 0x0000, NULL);
    CHECK_BYTES(frame, 0, 0, 0, 0xCC, 0x9C);
    ads131m04_encode(frame, 0x0011, NULL);
    CHECK_BYTES(frame, 0, 0x11, 0, 0xFC, 0xDE);
    ads131m04_encode(frame, 0x6180, &(uint16_t){0x0F06});
    CHECK_BYTES(frame, 0x61, 0x80, 0, 0x0F, 0x06, 0, 0xB0, 0xEF);
}

TEST(ads131m04_frame_gives_signed_codes_and_any_flipped_bit_is_caught)
{
    uint8_t frame[] = {0x01, 0x0F, 0, 0x40, 0, 0, 0xC0, 0, 0, 0, 0, 1, 0xFF, 0xFF, 0xFF, 0xE2, 0xA1, 0};
    uint16_t status;
    int32_t codes[4];
    CHECK_EQUAL(ads131m04_decode(frame, &status, codes), 0);
    CHECK_EQUAL(status, 0x010F);
    CHECK(!memcmp(codes, (int32_t[]){1 << 22, -(1 << 22), 1, -1}, sizeof codes));
    for (int bit = 0; bit < 17 * 8; bit++) {
        frame[bit / 8] ^= (uint8_t)(1 << bit % 8);
        CHECK_EQUAL(ads131m04_decode(frame, &status, codes), IO_ADC_CRC);
        frame[bit / 8] ^= (uint8_t)(1 << bit % 8);
    }
    CHECK_EQUAL(ads131m04_decode(memset(frame, 0, sizeof frame), &status, codes), IO_MISO_LOW);
    CHECK_EQUAL(ads131m04_decode(memset(frame, 0xFF, sizeof frame), &status, codes), IO_MISO_HIGH);
}

enum { MCP3008_BITS = 10, MCP3208_BITS = 12 };

static int32_t code_of(int bits, uint8_t first, uint8_t second, uint8_t third)
{
    int32_t code;
    int error = mcp3x08_decode((uint8_t[]){first, second, third}, bits, &code);
    return error ? -error : code;
}

TEST(mcp3008_and_mcp3208_frames)
{
    uint8_t frame[MCP_FRAME_BYTES];
    mcp3x08_encode(frame, MCP3008_BITS, 3);
    CHECK_BYTES(frame, 0x01, 0xB0, 0);
    mcp3x08_encode(frame, MCP3208_BITS, 5);
    CHECK_BYTES(frame, 0x07, 0x40, 0);
    CHECK_EQUAL(code_of(MCP3008_BITS, 0xFF, 0xF9, 0x55), 341);
    CHECK_EQUAL(code_of(MCP3008_BITS, 0x00, 0x03, 0xFF), 1023);
    CHECK_EQUAL(code_of(MCP3208_BITS, 0xFF, 0xE8, 0x00), 2048);
    CHECK_EQUAL(code_of(MCP3208_BITS, 0x00, 0x0A, 0xBC), 2748);
    CHECK_EQUAL(code_of(MCP3208_BITS, 0xFF, 0xFF, 0xFF), -IO_MISO_HIGH);
}

TEST(mcp4922_frames_and_full_scale_does_not_wrap)
{
    uint8_t frame[2];
    mcp4922_encode(frame, 0, 2048);
    CHECK_BYTES(frame, 0x38, 0);
    mcp4922_encode(frame, 1, 4096);
    CHECK_BYTES(frame, 0xBF, 0xFF);
}
