/* TI's ADS131M04 converts four channels at once, to 24 bits, with a CRC in each direction. The response to a
 * command arrives in the next frame. */
#include <math.h>
#include <string.h>
#include <time.h>

#include "io/adc/ads131m04.h"

enum { WORD_BYTES = 3, CHANNELS = 4, CRC_AT = 15 };
enum {
    NO_COMMAND = 0,
    RESET = 0x0011,
    RESET_DONE = 0xFF24,
    LOCK = 0x0555,
    UNLOCK = 0x0655,
    READ = 0xA000,
    WRITE = 0x6000,
    ADDRESS_SHIFT = 7
};
enum { ID = 0, MODE = 2, CLOCK = 3, GAIN = 4, CHANNEL_0_INPUT = 9 };
enum { FROM_PINS = 0, POSITIVE_TEST_SIGNAL = 2, NEGATIVE_TEST_SIGNAL = 3 };
enum { STALE_READS, WAS_CORRUPT, ONE_FRAME_IS_ENOUGH }; /* in the driver's state */
enum { FIFO_SAMPLES = 2 };
enum { STATUS_LOCKED = 1 << 15, STATUS_INPUT_CRC = 1 << 12, STATUS_RESET = 1 << 10, STATUS_NEW_DATA = 0xF };
enum {
    FOUR_CHANNEL_ID = 0x24,
    MODE_SETTING = 0x1110,  /* input CRC on, 24-bit words, the reset flag cleared */
    CLOCK_SETTING = 0x0F02, /* every channel on, at high resolution */
    LEAST_OVERSAMPLING = 128,
    MOST_STALE_READS = 2, /* the tick after a late one may come before the next sample */
    SAMPLES_PER_TICK = 3, /* the digital filter settles in three samples */
    SETTLING_SAMPLES = 4,
    RESET_WAIT_US = 1000
};
static const double VOLTS_PER_CODE = 1.2 / (1 << 23), TEST_SIGNAL_CODE = 2.0 / 15 * (1 << 23);

/* CRC-16, polynomial 0x1021, a byte at a time without a table. */
static uint16_t crc_of(const uint8_t *bytes, int count)
{
    uint16_t crc = 0xFFFF;
    for (int k = 0; k < count; k++) {
        unsigned top = (crc >> 8) ^ bytes[k];
        top ^= top >> 4;
        crc = (uint16_t)((unsigned)crc << 8 ^ top << 12 ^ top << 5 ^ top);
    }
    return crc;
}

static void put_word(uint8_t *word, uint16_t value)
{
    word[0] = (uint8_t)(value >> 8);
    word[1] = (uint8_t)value;
}

void ads131m04_encode(uint8_t *frame, uint16_t command, const uint16_t *data)
{
    int length = data ? 2 * WORD_BYTES : WORD_BYTES;
    memset(frame, 0, ADS_FRAME_BYTES);
    put_word(frame, command);
    if (data)
        put_word(frame + WORD_BYTES, *data);
    put_word(frame + length, crc_of(frame, length));
}

int ads131m04_decode(const uint8_t *frame, uint16_t *response, int32_t *codes)
{
    if (crc_of(frame, CRC_AT) != (frame[CRC_AT] << 8 | frame[CRC_AT + 1])) {
        bool uniform = !memcmp(frame, frame + 1, ADS_FRAME_BYTES - 1);
        return uniform && frame[0] == 0xFF ? IO_MISO_HIGH : uniform && !frame[0] ? IO_MISO_LOW : IO_ADC_CRC;
    }
    *response = (uint16_t)(frame[0] << 8 | frame[1]);
    for (int k = 0; k < CHANNELS; k++) {
        const uint8_t *word = frame + WORD_BYTES * (k + 1);
        codes[k] = (int8_t)word[0] * 65536 + (word[1] << 8 | word[2]);
    }
    return 0;
}

static int exchange(struct adc *adc, uint16_t command, const uint16_t *data, uint16_t *response)
{
    uint8_t sent[ADS_FRAME_BYTES], received[ADS_FRAME_BYTES];
    int32_t codes[CHANNELS];
    ads131m04_encode(sent, command, data);
    int error = adc->exchange(adc, sent, received, ADS_FRAME_BYTES, 1);
    if (error)
        return error;
    return response ? ads131m04_decode(received, response, codes) : 0;
}

static int read_register(struct adc *adc, int address, uint16_t *value)
{
    int error = exchange(adc, (uint16_t)(READ + (address << ADDRESS_SHIFT)), NULL, NULL);
    return error ? error : exchange(adc, NO_COMMAND, NULL, value);
}

/* The chip accepts a write even with a bad CRC, so the register is read back. */
static int write_register(struct adc *adc, int address, uint16_t value)
{
    uint16_t found = 0;
    int error = exchange(adc, (uint16_t)(WRITE + (address << ADDRESS_SHIFT)), &value, NULL);
    if (error || (error = read_register(adc, address, &found)))
        return error;
    return found == value ? 0 : IO_ADC_SETTINGS;
}

static void wait_us(double time_us)
{
    struct timespec left = {(time_t)(time_us / 1e6), (long)(time_us * 1e3) % 1000000000};
    while (nanosleep(&left, &left)) { /* only a signal can end it early */
    }
}

static int reset(struct adc *adc)
{
    uint16_t response = 0, id = 0;
    int error = exchange(adc, UNLOCK, NULL, NULL); /* the last run left it locked */
    if (!error)
        error = exchange(adc, RESET, NULL, NULL);
    wait_us(RESET_WAIT_US);
    if (error || (error = exchange(adc, NO_COMMAND, NULL, &response)) ||
        (error = read_register(adc, ID, &id)))
        return error;
    return response == RESET_DONE && id >> 8 == FOUR_CHANNEL_ID ? 0 : IO_ADC_IDENTITY;
}

/* The chip converts on its own clock, faster than the loop, into a FIFO of two samples. The first frame gives
 * the older one, and a second frame the newest. */
static int read_frames(struct adc *adc, int *seen, int32_t *codes)
{
    uint32_t frames = adc->state[ONE_FRAME_IS_ENOUGH] ? 1 : FIFO_SAMPLES;
    uint8_t sent[FIFO_SAMPLES][ADS_FRAME_BYTES], received[FIFO_SAMPLES][ADS_FRAME_BYTES];
    for (uint32_t k = 0; k < frames; k++)
        ads131m04_encode(sent[k], NO_COMMAND, NULL);
    int error = adc->exchange(adc, sent, received, ADS_FRAME_BYTES, frames);
    for (uint32_t k = 0; k < frames && !error; k++) {
        uint16_t status = 0;
        error = ads131m04_decode(received[k], &status, codes);
        *seen |= status;
    }
    return error;
}

/* A corrupt command can look like a write, which the chip accepts in spite of its CRC unless it is locked.
 * The chip reports it in the next frame, so one glitch on SCLK shows in two frames, and must count once. */
static int check_status(int seen, bool was_corrupt)
{
    if (seen & STATUS_RESET)
        return IO_ADC_RESET;
    if (!(seen & STATUS_INPUT_CRC))
        return 0;
    if (!(seen & STATUS_LOCKED))
        return IO_ADC_SETTINGS;
    return was_corrupt ? 0 : IO_ADC_CRC;
}

static int read_inputs(struct adc *adc, double *pin_V)
{
    int seen = 0;
    int32_t codes[CHANNELS];
    int error = read_frames(adc, &seen, codes);
    if (!error)
        error = check_status(seen, adc->state[WAS_CORRUPT]);
    adc->state[WAS_CORRUPT] = error == IO_ADC_CRC;
    if (error)
        return error;
    int64_t *stale_reads = &adc->state[STALE_READS];
    *stale_reads = (seen & STATUS_NEW_DATA) == STATUS_NEW_DATA ? 0 : *stale_reads + 1;
    if (*stale_reads > MOST_STALE_READS)
        return IO_ADC_STALE;

    for (int k = 0; k < INPUT_COUNT; k++) {
        const struct adc_input *input = &adc->config->inputs[k];
        pin_V[k] = codes[input->channel] * VOLTS_PER_CODE / input->gain;
    }
    return 0;
}

/* Discards the last command's response and the samples from before it, and lets the FIFO fill again. */
static int drain_fifo(struct adc *adc, double settling_us)
{
    int error = 0;
    wait_us(settling_us);
    for (int k = 0; k < FIFO_SAMPLES && !error; k++)
        error = exchange(adc, NO_COMMAND, NULL, NULL);
    wait_us(settling_us);
    return error;
}

/* One frame a tick leaves the FIFO full. If the chip then drops its oldest sample, a frame is only one
 * conversion older than the newest. If it drops the new ones, a frame is two ticks old, which can make the
 * voltage loop unstable. So try it: fill the FIFO with one test signal, change to the other, and read once.
 */
static int try_one_frame(struct adc *adc, double settling_us)
{
    const uint16_t command = WRITE + (CHANNEL_0_INPUT << ADDRESS_SHIFT), second_signal = POSITIVE_TEST_SIGNAL;
    int error = write_register(adc, CHANNEL_0_INPUT, NEGATIVE_TEST_SIGNAL);
    if (error || (error = drain_fifo(adc, settling_us)) ||
        (error = exchange(adc, command, &second_signal, NULL)))
        return error;
    wait_us(2 * settling_us);
    int seen = 0;
    int32_t codes[CHANNELS];
    adc->state[ONE_FRAME_IS_ENOUGH] = true;
    if ((error = read_frames(adc, &seen, codes)))
        return error;
    adc->state[ONE_FRAME_IS_ENOUGH] = fabs(codes[0] / TEST_SIGNAL_CODE - 1) < 0.2;
    return write_register(adc, CHANNEL_0_INPUT, FROM_PINS);
}

static int start(struct adc *adc)
{
    const struct adc_config *config = adc->config;
    int error;

    /* Choose the highest oversampling ratio that still gives enough samples in each tick. */
    int octaves = 7;
    while (octaves &&
           config->clock_Hz / (2 * (LEAST_OVERSAMPLING << octaves)) < SAMPLES_PER_TICK * config->loop_rate_Hz)
        octaves--;
    uint16_t gains = 0;
    for (const struct adc_input *input = config->inputs; input < config->inputs + INPUT_COUNT; input++)
        gains |= (uint16_t)(__builtin_ctz((unsigned)input->gain) << 4 * input->channel);
    if ((error = reset(adc)) || (error = write_register(adc, MODE, MODE_SETTING)) ||
        (error = write_register(adc, CLOCK, (uint16_t)(CLOCK_SETTING | octaves << 2))) ||
        (error = write_register(adc, GAIN, gains)))
        return error;
    double settling_us = SETTLING_SAMPLES * 2e6 * (LEAST_OVERSAMPLING << octaves) / config->clock_Hz;
    if (config->accepts_older_sample && (error = try_one_frame(adc, settling_us)))
        return error;
    if ((error = exchange(adc, LOCK, NULL, NULL)) || (error = drain_fifo(adc, settling_us)))
        return error;
    double pin_V[INPUT_COUNT];
    return read_inputs(adc, pin_V);
}

const struct adc_driver ads131m04_driver = {.start = start, .read = read_inputs};
