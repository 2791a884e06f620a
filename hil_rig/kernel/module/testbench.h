/* A kernel module that stands where a Pi's GPIO, PWM and SPI controllers would. The kernel's own spidev,
 * sysfs PWM and GPIO character device run above it, and it records what they ask of it. */
#pragma once

#include <linux/device.h>
#include <linux/module.h>

enum { MOST_FRAME_BYTES = 64 };

/* Adds a line to /proc/testbench, after the calling thread's real-time priority. Reading removes the lines.
 */
__printf(1, 2) void record(const char *format, ...);

/* Each returns 0 or a negative errno. What it adds is removed with `parent`. */
int add_gpio_chip(struct device *parent, const char *label);
int add_pwm_chip(struct device *parent, unsigned channels);
int add_one_wire_bus(struct device *parent);

struct chip {
    /* Gives the byte that is shifted out while `received[position]` is shifted in. */
    u8 (*shift)(const u8 *received, unsigned position);
    void (*deselect)(const u8 *received, unsigned length); /* may be NULL */
};

extern const struct chip ads131m04, mcp3208, inverter;

int add_spi_bus(struct device *parent, int bus, const struct chip *const *chips, unsigned count);
