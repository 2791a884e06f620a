/* The kernel's SPI and GPIO devices. Each call returns 0 or an errno. The GPIO calls are in io/api.h. */
#pragma once

#include "io/api.h"

enum { SPI_MOST_FRAMES = 8 };

struct spi {
    int descriptor;
    uint32_t speed_Hz;
};

int spi_open(struct spi *spi, const char *path, uint8_t mode, uint32_t speed_Hz);

/* Frames of equal length in one system call, with chip select raised between them. */
int spi_exchange(const struct spi *spi, const void *sent, void *received, uint32_t frame_bytes,
                 uint32_t frames);

void close_if_open(int *descriptor);
