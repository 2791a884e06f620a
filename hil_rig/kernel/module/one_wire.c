/* A one-wire bus with one DS18B20, a byte at a time. The kernel's w1_therm reads it and writes `w1_slave`. */
#include <linux/unaligned.h>
#include <linux/w1.h>

#include "testbench.h"

enum { MATCH_ROM = 0x55, READ_SCRATCHPAD = 0xBE, ROM_BYTES = 8 };

static int ds18b20_code = 0x0191;
module_param(ds18b20_code, int, 0644);
static int one_wire_stuck_at = -1; /* the byte that a shorted or an open line reads as */
module_param(one_wire_stuck_at, int, 0644);

static u8 scratchpad[9];
static unsigned written, command_at, next_read;

static u8 reset_bus(void *unused)
{
    written = 0;
    next_read = sizeof scratchpad;
    return 0; /* a presence pulse */
}

static void write_byte(void *unused, u8 byte)
{
    if (written == 0)
        command_at = byte == MATCH_ROM ? 1 + ROM_BYTES : 1;
    if (written++ == command_at && byte == READ_SCRATCHPAD) {
        u8 contents[] = {ds18b20_code, ds18b20_code >> 8, 0x4B, 0x46, 0x7F, 0xFF, 0x0C, 0x10};
        memcpy(scratchpad, contents, sizeof contents);
        scratchpad[sizeof contents] = w1_calc_crc8(contents, sizeof contents);
        next_read = 0;
    }
}

static u8 read_byte(void *unused)
{
    if (one_wire_stuck_at >= 0)
        return one_wire_stuck_at;
    return next_read < sizeof scratchpad ? scratchpad[next_read++] : 0xFF;
}

/* The chip never pulls a single slot low: it has its own supply, and its conversion is over. */
static u8 touch_bit(void *unused, u8 bit)
{
    return bit;
}

static void search(void *unused, struct w1_master *master, u8 kind, w1_slave_found_callback found)
{
    u8 rom[ROM_BYTES] = {0x28, 0xC3, 0xFD, 0xE2, 0x05};
    rom[ROM_BYTES - 1] = w1_calc_crc8(rom, ROM_BYTES - 1);
    found(master, get_unaligned_le64(rom));
}

static struct w1_bus_master bus = {
    .reset_bus = reset_bus,
    .write_byte = write_byte,
    .read_byte = read_byte,
    .touch_bit = touch_bit,
    .search = search,
};

static void remove_bus(void *unused)
{
    w1_remove_master_device(&bus);
}

int add_one_wire_bus(struct device *parent)
{
    int error = w1_add_master_device(&bus);
    return error ? error : devm_add_action_or_reset(parent, remove_bus, NULL);
}
