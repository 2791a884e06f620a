/* The kernel's SPI and GPIO devices. Each call returns 0 or an errno. */
#pragma once

#include <stddef.h>
#include <stdint.h>

enum { SPI_MOST_FRAMES = 8 };

struct spi {
    int descriptor;
    uint32_t speed_Hz;
};

int spi_open(struct spi *spi, const char *path, uint8_t mode, uint32_t speed_Hz);

/* Frames of equal length in one system call, with chip select raised between them. */
int spi_exchange(const struct spi *spi, const void *sent, void *received, uint32_t frame_bytes,
                 uint32_t frames);

/* Claims the pins as outputs, which start low. Bit k of `levels` is `pins[k]`. */
int gpio_claim(int *descriptor, const char *path, const uint32_t *pins, uint32_t count);
int gpio_set(int descriptor, uint32_t levels, uint32_t count);

void close_if_open(int *descriptor);
