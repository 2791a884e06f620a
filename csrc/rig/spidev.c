/* The kernel's spidev. Mode and speed belong to the node, not to the descriptor. */
#include <errno.h>
#include <linux/spi/spidev.h>
#include <string.h>

#include "rig/board.h"

static const double CS_CHANGE_S = 10e-6; /* the kernel's default delay */

/* The packet holds the transfers and then all their bytes; the reply, the bytes alone. */
static int message(struct vpi_board *board, int node, struct vpi_packet *packet)
{
    size_t head = _IOC_SIZE(packet->argument), start = 0, end = 0;
    if (head % sizeof(struct spi_ioc_transfer) || head > packet->size || packet->size - head > VPI_SPI_BYTES)
        return -EINVAL;
    uint8_t rx[VPI_SPI_BYTES];
    uint32_t fastest_Hz = 0;
    double elapsed_s = 0;
    for (size_t at = 0; at < head; at += sizeof(struct spi_ioc_transfer)) {
        struct spi_ioc_transfer transfer;
        memcpy(&transfer, packet->data + at, sizeof transfer);
        end += transfer.len;
        if (head + end > packet->size || (transfer.bits_per_word && transfer.bits_per_word != 8))
            return -EINVAL;
        uint32_t speed_Hz = transfer.speed_hz ? transfer.speed_hz : board->spi[node].speed_Hz;
        fastest_Hz = transfer.len && speed_Hz > fastest_Hz ? speed_Hz : fastest_Hz;
        if (transfer.cs_change || at + sizeof transfer == head) {
            board->into_message_s = elapsed_s;
            int result = vpi_board_frame(board, node, fastest_Hz, packet->data + head + start, rx + start,
                                         end - start);
            board->into_message_s = 0;
            if (result < 0)
                return result;
            elapsed_s += CS_CHANGE_S + (fastest_Hz ? 8.0 * (double)(end - start) / fastest_Hz : 0);
            start = end;
            fastest_Hz = 0;
        }
    }
    memcpy(packet->data, rx, end);
    packet->size = end;
    return (int)end;
}

static int setting(struct vpi_spi *spi, struct vpi_packet *packet)
{
    uint32_t value = 0;
    size_t size = _IOC_SIZE(packet->argument);
    memcpy(&value, packet->data, size == 1 ? 1 : sizeof value);
    switch (packet->argument) {
    case SPI_IOC_WR_MODE:
    case SPI_IOC_WR_MODE32:
        if (value & SPI_LSB_FIRST)
            return -EINVAL;
        spi->mode = value;
        return 0;
    case SPI_IOC_WR_MAX_SPEED_HZ:
        spi->speed_Hz = value ? value : spi->speed_Hz;
        return value ? 0 : -EINVAL;
    case SPI_IOC_WR_BITS_PER_WORD:
        return value == 0 || value == 8 ? 0 : -EINVAL;
    case SPI_IOC_WR_LSB_FIRST:
        return value ? -EINVAL : 0;
    case SPI_IOC_RD_MODE:
    case SPI_IOC_RD_MODE32:
        value = spi->mode;
        break;
    case SPI_IOC_RD_MAX_SPEED_HZ:
        value = spi->speed_Hz;
        break;
    case SPI_IOC_RD_BITS_PER_WORD:
        value = 8;
        break;
    case SPI_IOC_RD_LSB_FIRST:
        value = 0;
        break;
    default:
        return -ENOTTY;
    }
    memcpy(packet->data, &value, size);
    return 0;
}

int vpi_spidev_call(struct vpi_board *board, const struct vpi_file *file, struct vpi_packet *packet)
{
    struct vpi_spi *spi = &board->spi[file->node];
    if (packet->call == VPI_IOCTL) {
        bool is_message = (packet->argument & ~(uint32_t)IOCSIZE_MASK) == SPI_IOC_MESSAGE(0);
        return is_message ? message(board, file->node, packet) : setting(spi, packet);
    }
    size_t size = packet->call == VPI_READ ? packet->argument : packet->size;
    if (size > VPI_SPI_BYTES)
        return -EMSGSIZE;
    uint8_t tx[VPI_SPI_BYTES] = {0};
    if (packet->call == VPI_WRITE)
        memcpy(tx, packet->data, size);
    packet->size = size;
    return vpi_board_frame(board, file->node, spi->speed_Hz, tx, packet->data, size);
}
