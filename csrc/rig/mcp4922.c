/* Microchip's MCP4922, a 12-bit DAC with two channels. It sends nothing back. */
#include "rig/board.h"

enum { DAC_B = 1 << 15, DAC_UNITY_GAIN = 1 << 13, DAC_ACTIVE = 1 << 12, DAC_CODES = 4096 };

void vpi_mcp_dac_frame(double *share, const uint8_t *tx, size_t size)
{
    if (size < 2)
        return;
    int word = tx[0] << 8 | tx[1];
    double gain = !(word & DAC_ACTIVE) ? 0 : word & DAC_UNITY_GAIN ? 1 : 2;
    share[word & DAC_B ? 1 : 0] = gain * (word % DAC_CODES) / DAC_CODES;
}

static void board_frame(struct vpi_board *board, int node, const uint8_t *tx, uint8_t *rx, size_t size)
{
    (void)rx;
    vpi_mcp_dac_frame(board->spi[node].dac_share, tx, size);
}

const struct vpi_chip_model vpi_mcp4922 = {
    .name = "mcp4922",
    .spi_modes = 1 << 0 | 1 << 3,
    .fastest_Hz = 20000000,
    .is_dac = true,
    .frame = board_frame,
};
