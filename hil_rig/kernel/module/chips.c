/* Just enough of the chips for their drivers to start and to read. The checks set the codes. */
#include <linux/crc-itu-t.h>
#include <linux/unaligned.h>

#include "testbench.h"

/* An ADS131M04 that always has a new sample. Its CRCs are the kernel's. */
enum { WORD = 3, CHANNELS = 4, CRC_AT = 5 * WORD, REGISTERS = 64 };
enum { ID, STATUS, MODE, CLOCK, CHANNEL_0_CONFIG = 9, CHANNEL_STRIDE = 5 };
enum { RESET = 0x0011, RESET_DONE = 0xFF24, LOCK = 0x0555, UNLOCK = 0x0655 };
enum { OPCODE = 0xE000, RREG = 0xA000, WREG = 0x6000, WRITTEN = 0x4000 };
enum { TEST_SIGNAL_CODE = (2 << 23) / 15 };
enum { LOCKED = 1 << 15, INPUT_CRC = 1 << 12, MODE_IN_STATUS = 0x0F00, NEW_DATA = 0xF };

static int ads_codes[CHANNELS];
module_param_array(ads_codes, int, NULL, 0644);
static unsigned ads_noise_codes; /* from peak to peak; a run trips on a reading that never changes */
module_param(ads_noise_codes, uint, 0644);
static unsigned ads_corrupt_frames; /* this many of the next frames have one bit wrong */
module_param(ads_corrupt_frames, uint, 0644);

static u16 registers[REGISTERS], response;
static bool is_locked;

static int ads_code(int channel)
{
    static u32 seed;
    seed = seed * 1664525 + 1013904223;
    int noise = (seed >> 16) % (ads_noise_codes + 1) - ads_noise_codes / 2;
    int inputs[] = {ads_codes[channel] + noise, 0, TEST_SIGNAL_CODE, -TEST_SIGNAL_CODE};
    return inputs[registers[CHANNEL_0_CONFIG + CHANNEL_STRIDE * channel] & 3];
}

static u8 shift_ads(const u8 *received, unsigned position)
{
    static u8 frame[MOST_FRAME_BYTES];
    if (position == 0) {
        put_unaligned_be24(response << 8, frame);
        for (int k = 0; k < CHANNELS; k++)
            put_unaligned_be24(ads_code(k), frame + WORD * (k + 1));
        put_unaligned_be16(crc_itu_t(0xFFFF, frame, CRC_AT), frame + CRC_AT);
        if (ads_corrupt_frames) {
            ads_corrupt_frames--;
            frame[WORD] ^= 0x40;
        }
    }
    return frame[position];
}

static void execute_ads_command(const u8 *received, unsigned length)
{
    u16 command = get_unaligned_be16(received), address = command >> 7 & (REGISTERS - 1);
    bool is_write = (command & OPCODE) == WREG;
    unsigned covered = is_write ? 2 * WORD : WORD;
    bool is_corrupt = registers[MODE] & INPUT_CRC &&
                      get_unaligned_be16(received + covered) != crc_itu_t(0xFFFF, received, covered);
    registers[STATUS] = (registers[MODE] & MODE_IN_STATUS) | (is_locked ? LOCKED : 0) | NEW_DATA;
    if (is_corrupt) {
        response = registers[STATUS] | INPUT_CRC;
    } else if (command == LOCK || command == UNLOCK) {
        is_locked = command == LOCK;
        response = command;
    } else if (command == RESET && !is_locked && length >= CRC_AT + WORD) {
        memset(registers, 0, sizeof registers);
        registers[ID] = 0x2403;
        registers[MODE] = 0x0510;
        registers[CLOCK] = 0x0F0E;
        response = RESET_DONE;
    } else if (is_write && !is_locked) {
        registers[address] = get_unaligned_be16(received + WORD);
        response = WRITTEN | address << 7;
    } else {
        response = registers[(command & OPCODE) == RREG ? address : STATUS];
    }
}

const struct chip ads131m04 = {.shift = shift_ads, .deselect = execute_ads_command};

static int mcp_codes[8];
module_param_array(mcp_codes, int, NULL, 0644);

static bool bit_at(const u8 *bytes, unsigned clock)
{
    return bytes[clock / 8] >> (7 - clock % 8) & 1;
}

/* After the start bit come "single-ended", three bits of the channel, a clock to sample, the null bit, and 12
 * bits of the code. Until the null bit the output floats, which reads as 1. */
static bool mcp_output(const u8 *received, unsigned clock)
{
    unsigned start = 0;
    while (start < clock && !bit_at(received, start))
        start++;
    unsigned since_start = clock - start;
    if (since_start < 6 || !bit_at(received, start + 1))
        return true;
    unsigned channel =
        bit_at(received, start + 2) << 2 | bit_at(received, start + 3) << 1 | bit_at(received, start + 4);
    return since_start <= 18 && mcp_codes[channel] >> (18 - since_start) & 1;
}

static u8 shift_mcp(const u8 *received, unsigned position)
{
    u8 byte = 0;
    for (unsigned clock = 8 * position; clock < 8 * position + 8; clock++)
        byte = byte << 1 | mcp_output(received, clock);
    return byte;
}

const struct chip mcp3208 = {.shift = shift_mcp};

/* An inverter from MOSI to MISO, for frames of any other chip. */
static u8 invert(const u8 *received, unsigned position)
{
    return ~received[position];
}

const struct chip inverter = {.shift = invert};
