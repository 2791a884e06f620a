#include "io/system.h"

#include <errno.h>
#include <fcntl.h>
#include <linux/gpio.h>
#include <linux/spi/spidev.h>
#include <string.h>
#include <sys/ioctl.h>
#include <unistd.h>

int spi_open(struct spi *spi, const char *path, uint8_t mode, uint32_t speed_Hz)
{
    *spi = (struct spi){open(path, O_RDWR | O_CLOEXEC), speed_Hz};
    /* The mode belongs to the device, and is whatever its last user left. */
    if (spi->descriptor < 0 || ioctl(spi->descriptor, SPI_IOC_WR_MODE, &mode) < 0 ||
        ioctl(spi->descriptor, SPI_IOC_WR_MAX_SPEED_HZ, &speed_Hz) < 0)
        return errno;
    return 0;
}

int spi_exchange(const struct spi *spi, const void *sent, void *received, uint32_t frame_bytes,
                 uint32_t frames)
{
    struct spi_ioc_transfer transfers[SPI_MOST_FRAMES];
    for (uint32_t k = 0; k < frames; k++)
        transfers[k] = (struct spi_ioc_transfer){
            .tx_buf = (uintptr_t)sent + k * frame_bytes,
            .rx_buf = (uintptr_t)received + k * frame_bytes,
            .len = frame_bytes,
            .speed_hz = spi->speed_Hz,
            .bits_per_word = 8,
            .cs_change = k + 1 < frames, /* on the last frame it would leave the chip selected */
        };
    unsigned long message = _IOC(_IOC_WRITE, SPI_IOC_MAGIC, 0, frames * sizeof *transfers);
    int moved = ioctl(spi->descriptor, message, transfers);
    return moved < 0 ? errno : (uint32_t)moved == frames * frame_bytes ? 0 : EIO;
}

static int request_lines(int *descriptor, const char *path, const uint32_t *pins, uint32_t count,
                         const struct gpio_v2_line_config *config)
{
    *descriptor = -1;
    int chip = open(path, O_RDWR | O_CLOEXEC);
    if (chip < 0)
        return errno;
    struct gpio_v2_line_request request = {.consumer = "picycler", .config = *config, .num_lines = count};
    memcpy(request.offsets, pins, count * sizeof *pins);
    int error = ioctl(chip, GPIO_V2_GET_LINE_IOCTL, &request) < 0 ? errno : 0;
    close_if_open(&chip);
    if (!error)
        *descriptor = request.fd;
    return error;
}

int gpio_claim(int *descriptor, const char *path, const uint32_t *pins, uint32_t count)
{
    struct gpio_v2_line_config config = {
        .flags = GPIO_V2_LINE_FLAG_OUTPUT,
        .num_attrs = 1,
        .attrs = {{.attr = {.id = GPIO_V2_LINE_ATTR_ID_OUTPUT_VALUES}, .mask = (1u << count) - 1}},
    };
    return request_lines(descriptor, path, pins, count, &config);
}

int gpio_claim_input(int *descriptor, const char *path, uint32_t pin)
{
    struct gpio_v2_line_config config = {.flags = GPIO_V2_LINE_FLAG_INPUT | GPIO_V2_LINE_FLAG_BIAS_PULL_UP};
    return request_lines(descriptor, path, &pin, 1, &config);
}

int gpio_get(int descriptor, bool *is_high)
{
    struct gpio_v2_line_values values = {.mask = 1};
    if (ioctl(descriptor, GPIO_V2_LINE_GET_VALUES_IOCTL, &values) < 0)
        return errno;
    *is_high = values.bits & 1;
    return 0;
}

int gpio_set(int descriptor, uint32_t levels, uint32_t count)
{
    struct gpio_v2_line_values values = {.bits = levels, .mask = (1u << count) - 1};
    return ioctl(descriptor, GPIO_V2_LINE_SET_VALUES_IOCTL, &values) < 0 ? errno : 0;
}

void close_if_open(int *descriptor)
{
    if (*descriptor >= 0)
        (void)close(*descriptor); /* nothing is buffered, and the descriptor is gone either way */
    *descriptor = -1;
}
