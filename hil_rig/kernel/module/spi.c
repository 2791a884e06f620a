/* An SPI controller that only shifts bytes. The kernel's SPI core decides when chip select rises and falls,
 * and each frame is recorded when it rises. */
#include <linux/spi/spi.h>

#include "testbench.h"

static int spi_errno; /* if not 0, each transfer fails with it */
module_param(spi_errno, int, 0644);

struct bus {
    const struct chip *const *chips;
    u8 received[MOST_FRAME_BYTES];
    unsigned length, speed_Hz, bits;
};

static void set_chip_select(struct spi_device *device, bool is_high)
{
    struct bus *bus = spi_controller_get_devdata(device->controller);
    const struct chip *chip = bus->chips[spi_get_chipselect(device, 0)];
    if (!is_high || !bus->length)
        return;
    record("spi %s %u %u %u %*phN", dev_name(&device->dev), device->mode, bus->speed_Hz, bus->bits,
           bus->length, bus->received);
    if (chip->deselect)
        chip->deselect(bus->received, bus->length);
    bus->length = 0;
}

static int shift_bytes(struct spi_controller *controller, struct spi_device *device,
                       struct spi_transfer *transfer)
{
    struct bus *bus = spi_controller_get_devdata(controller);
    const struct chip *chip = bus->chips[spi_get_chipselect(device, 0)];
    const u8 *sent = transfer->tx_buf;
    u8 *answer = transfer->rx_buf;
    if (spi_errno)
        return -spi_errno;
    if (bus->length + transfer->len > MOST_FRAME_BYTES)
        return -EMSGSIZE;
    bus->speed_Hz = transfer->speed_hz;
    bus->bits = transfer->bits_per_word;
    for (unsigned k = 0; k < transfer->len; k++) {
        bus->received[bus->length] = sent ? sent[k] : 0;
        u8 byte = chip->shift(bus->received, bus->length++);
        if (answer)
            answer[k] = byte;
    }
    return 0;
}

int add_spi_bus(struct device *parent, int number, const struct chip *const *chips, unsigned count)
{
    struct spi_controller *controller = devm_spi_alloc_host(parent, sizeof(struct bus));
    if (!controller)
        return -ENOMEM;
    ((struct bus *)spi_controller_get_devdata(controller))->chips = chips;
    controller->bus_num = number;
    controller->num_chipselect = count;
    controller->mode_bits = SPI_CPOL | SPI_CPHA;
    controller->bits_per_word_mask = SPI_BPW_MASK(8);
    controller->set_cs = set_chip_select;
    controller->transfer_one = shift_bytes;
    int error = devm_spi_register_controller(parent, controller);
    for (unsigned k = 0; k < count && !error; k++) {
        /* spidev binds only to the names in its table, and this is one of them. */
        struct spi_board_info device = {.modalias = "dh2228fv", .chip_select = k, .max_speed_hz = 125000000};
        error = spi_new_device(controller, &device) ? 0 : -ENODEV;
    }
    return error;
}
