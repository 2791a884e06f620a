/* The wires between the Pi, the chips and the plant, and the faults in them. */
#include "rig/board.h"

#include <errno.h>
#include <math.h>
#include <string.h>

static const double ZERO_DEGC_K = 273.15, NTC_RATED_K = 298.15, MONITOR_DEGC = 30;

/* A bit for each SPI mode that the chip understands. */
static const struct {
    unsigned modes;
    uint32_t fastest_Hz;
} LIMITS[] = {
    [VPI_ABSENT] = {0xF, UINT32_MAX}, [VPI_ADS131M04] = {0x2, 25000000}, [VPI_MCP3208] = {0x9, 2000000},
    [VPI_MCP3008] = {0x9, 3600000},   [VPI_MCP4922] = {0x9, 20000000},   [VPI_LTC6811] = {0x8, 1000000},
};

bool vpi_board_open(struct vpi_board *board, const struct vpi_config *config,
                    const struct plant_config *plant)
{
    *board = (struct vpi_board){.config = *config, .first_edge_ns = -1, .random_state = plant->seed};
    if (!vpi_stage_open(&board->stage, plant))
        return false;
    for (int k = 0; k < VPI_NODES; k++) {
        struct vpi_spi *spi = &board->spi[k];
        spi->speed_Hz = 125000000; /* a Pi's default, too fast for any chip */
        spi->ads.clock_Hz = config->spi[k].clock_Hz;
        if (config->spi[k].chip == VPI_ADS131M04)
            vpi_ads_reset(&spi->ads, 0);
        if (config->spi[k].chip == VPI_LTC6811)
            spi->ltc.count = (plant->cell_count + VPI_LTC_CELLS - 1) / VPI_LTC_CELLS;
    }
    for (int pin = 0; pin < VPI_LINES; pin++)
        board->lines[0][pin].pull = pin <= 8 ? 1 : -1;
    for (int fault = 0; fault < PLANT_FAULT_COUNT; fault++)
        if (config->plant_fault_ns[fault] == 0)
            vpi_stage_inject(&board->stage, fault, 0);
    return true;
}

bool vpi_board_has(const struct vpi_board *board, enum vpi_fault fault)
{
    int64_t after_ns = board->config.fault_ns[fault];
    return after_ns == 0 ||
           (after_ns > 0 && board->first_edge_ns >= 0 && board->now_ns - board->first_edge_ns >= after_ns);
}

static void read_inputs(struct vpi_board *board, const struct vpi_spi_wiring *wiring, double *pin_V)
{
    for (int k = 0; k < VPI_CHANNELS; k++) {
        const struct vpi_input *input = &wiring->inputs[k];
        pin_V[k] = input->zero_V;
        if (input->source == VPI_SIGNAL) {
            pin_V[k] +=
                input->V_per_unit * vpi_stage_signal(&board->stage, input->signal, board->into_message_s);
        } else if (input->source == VPI_NTC) {
            double probe_K = vpi_stage_probe_degC(&board->stage) + ZERO_DEGC_K;
            double ntc_Ohm = input->r25_Ohm * exp(input->beta_K * (1 / probe_K - 1 / NTC_RATED_K));
            pin_V[k] = wiring->reference_V * ntc_Ohm / (ntc_Ohm + input->series_Ohm);
        }
    }
}

void vpi_board_advance(struct vpi_board *board, int64_t now_ns)
{
    board->now_ns = now_ns;
    for (int k = 0; k < VPI_NODES; k++) {
        if (board->config.spi[k].chip != VPI_ADS131M04)
            continue;
        struct vpi_ads *ads = &board->spi[k].ads;
        while (ads->next_ns <= now_ns) {
            double pin_V[VPI_CHANNELS];
            vpi_stage_advance(&board->stage, ads->next_ns);
            read_inputs(board, &board->config.spi[k], pin_V);
            vpi_ads_convert(ads, pin_V);
        }
        if (!board->adc_was_reset && vpi_board_has(board, VPI_FAULT_ADC_RESET)) {
            board->adc_was_reset = true;
            vpi_ads_reset(ads, now_ns);
        }
    }
    vpi_stage_advance(&board->stage, now_ns);
}

/* Each load has a pull-down, so only an output can raise it. */
static bool is_driven_high(const struct vpi_board *board, int pin)
{
    return pin != VPI_NO_PIN && board->lines[0][pin].is_output && board->lines[0][pin].level;
}

static void note_edge(struct vpi_board *board)
{
    board->heartbeat = !board->heartbeat;
    board->last_edge_ns = board->stage.time_ns;
    if (board->first_edge_ns >= 0)
        return;
    board->first_edge_ns = board->now_ns;
    for (int fault = 0; fault < PLANT_FAULT_COUNT; fault++)
        if (board->config.plant_fault_ns[fault] > 0)
            vpi_stage_inject(&board->stage, fault, board->now_ns + board->config.plant_fault_ns[fault]);
}

void vpi_board_drive(struct vpi_board *board)
{
    const struct vpi_config *config = &board->config;
    struct vpi_controls controls = {0};
    for (int k = 0; k < config->drive_count; k++) {
        const struct vpi_drive *drive = &config->drives[k];
        controls.output.drive[k] = drive->spi < 0 ? board->pwm[0][drive->channel].duty
                                                  : board->spi[drive->spi].dac_share[drive->channel];
    }
    if (config->contactor_pin == VPI_NO_PIN || is_driven_high(board, config->contactor_pin))
        for (int k = 0; k < config->stage_count; k++)
            controls.output.enabled |= (uint32_t)is_driven_high(board, config->enable_pins[k]) << k;
    for (int k = 0; k < config->relay_count; k++)
        controls.bleeding |= (uint32_t)is_driven_high(board, config->relay_pins[k]) << k;
    for (int k = 0; k < VPI_NODES; k++)
        controls.bleeding |= vpi_ltc_bleeding(&board->spi[k].ltc, board->now_ns);
    controls.output.healthy = is_driven_high(board, config->heartbeat_pin) != board->heartbeat;
    if (controls.output.healthy)
        note_edge(board);
    board->was_on |= controls.output.enabled != 0;
    vpi_stage_control(&board->stage, &controls);
}

static void garble(struct vpi_board *board, uint8_t *bytes, size_t size)
{
    for (size_t k = 0; k < size; k++) {
        board->random_state = board->random_state * 6364136223846793005u + 1442695040888963407u;
        bytes[k] = (uint8_t)(board->random_state >> 56);
    }
}

static void monitor_frame(struct vpi_board *board, int node, const uint8_t *tx, uint8_t *rx, size_t size)
{
    struct vpi_ltc_pins pins = {.die_degC = MONITOR_DEGC};
    double pin_V[VPI_CHANNELS];
    read_inputs(board, &board->config.spi[node], pin_V);
    memcpy(pins.gpio_V, pin_V + 1, sizeof pins.gpio_V);
    pins.tap_open = vpi_stage_cells(&board->stage, pins.cell_V);
    vpi_ltc_frame(&board->spi[node].ltc, board->now_ns, &pins, tx, rx, size);
    if (size > 4 && vpi_board_has(board, VPI_FAULT_PEC_ERROR))
        rx[4] ^= 1; /* the first byte of data */
}

static void mcp_frame(struct vpi_board *board, int node, const uint8_t *tx, uint8_t *rx, size_t size)
{
    const struct vpi_spi_wiring *wiring = &board->config.spi[node];
    double share[VPI_CHANNELS];
    read_inputs(board, wiring, share);
    for (int k = 0; k < VPI_CHANNELS; k++)
        share[k] /= wiring->reference_V;
    vpi_mcp_adc_frame(wiring->chip == VPI_MCP3208 ? 12 : 10, share, tx, rx, size);
}

int vpi_board_frame(struct vpi_board *board, int node, uint32_t speed_Hz, const uint8_t *tx, uint8_t *rx,
                    size_t size)
{
    const struct vpi_spi_wiring *wiring = &board->config.spi[node];
    struct vpi_spi *spi = &board->spi[node];
    enum vpi_chip chip = wiring->chip;
    if (wiring->is_loop_adc && (vpi_board_has(board, VPI_FAULT_SPI_ERROR) || board->stage.sample_error))
        return -EIO;
    if (chip == VPI_MCP4922 && vpi_board_has(board, VPI_FAULT_PWM_ERROR))
        return -EIO;

    memset(rx, 0, size);
    if (spi->mode > 3 || !(LIMITS[chip].modes >> spi->mode & 1) || speed_Hz > LIMITS[chip].fastest_Hz)
        garble(board, rx, size);
    else if (chip == VPI_ADS131M04)
        vpi_ads_frame(&spi->ads, board->now_ns, tx, rx, size);
    else if (chip == VPI_MCP3208 || chip == VPI_MCP3008)
        mcp_frame(board, node, tx, rx, size);
    else if (chip == VPI_MCP4922)
        vpi_mcp_dac_frame(spi->dac_share, tx, size);
    else if (chip == VPI_LTC6811)
        monitor_frame(board, node, tx, rx, size);

    if (wiring->is_loop_adc) {
        if (vpi_board_has(board, VPI_FAULT_CORRUPT_FRAMES))
            garble(board, rx, size);
        if (vpi_board_has(board, VPI_FAULT_MISO_HIGH))
            memset(rx, 0xFF, size);
        if (vpi_board_has(board, VPI_FAULT_MISO_LOW))
            memset(rx, 0, size);
    }
    return (int)size;
}
