#include "io/api.h"

#include "core/memory.h"
#include "io/adc.h"
#include "io/outputs.h"

struct io {
    struct io_config config;
    struct adc_config adc_config;
    struct adc_driver adc_driver;
    struct adc adc;
    struct spi adc_spi;
    struct drive drives[MAX_DRIVES];
    int lines; /* the descriptor of the enable and heartbeat pins */
    uint32_t enabled;
    bool heartbeat;
};

static int set_pins(struct io *io, uint32_t enabled)
{
    uint32_t count = io->config.enable_count;
    int error = gpio_set(io->lines, enabled | (uint32_t)io->heartbeat << count, count + 1);
    io->enabled = error ? io->enabled | enabled : enabled;
    return error ? IO_GPIO + error : 0;
}

static int exchange_with_adc(const struct adc *adc, const void *sent, void *received, uint32_t frame_bytes,
                             uint32_t frames)
{
    const struct io *io = (const struct io *)((const char *)adc - offsetof(struct io, adc));
    int error = spi_exchange(&io->adc_spi, sent, received, frame_bytes, frames);
    return error ? IO_SPI + error : 0;
}

static int io_sample(void *context, int64_t now_ns, struct sample *sample)
{
    (void)now_ns;
    struct io *io = context;
    const struct adc_config *config = &io->adc_config;
    double pin_V[INPUT_COUNT];
    int error = io->adc_driver.read(&io->adc, pin_V);
    for (int k = 0; k < INPUT_COUNT && !error; k++)
        sample->value[k] = config->inputs[k].scale * pin_V[k] + config->inputs[k].offset;
    return error;
}

/* A stage is disabled before its duty changes, and enabled only afterwards. The heartbeat pin toggles only if
 * every write succeeded. */
static int io_apply(void *context, const struct output *output)
{
    struct io *io = context;
    int error = io->enabled & ~output->enabled ? set_pins(io, io->enabled & output->enabled) : 0;
    for (uint32_t k = 0; k < io->config.output_count && !error; k++)
        error = drive_set(&io->drives[k], output->drive[k]);
    if (error)
        return error;
    io->heartbeat ^= output->healthy;
    return set_pins(io, output->enabled);
}

struct io *io_claim(const struct io_config *config, int *error)
{
    struct io *io = allocate_touched(sizeof *io);
    if (!io) {
        *error = IO_NO_MEMORY;
        return NULL;
    }
    io->config = *config;
    io->adc = (struct adc){.config = &io->adc_config, .exchange = exchange_with_adc};
    io->adc_spi.descriptor = -1;
    uint32_t pins[MAX_STAGES + 1];
    memcpy(pins, config->enable_pins, sizeof config->enable_pins);
    pins[config->enable_count] = config->heartbeat_pin;
    if (!(*error = gpio_claim(&io->lines, config->gpio_path, pins, config->enable_count + 1)))
        return io;
    *error += IO_GPIO;
    free(io);
    return NULL;
}

int io_open_outputs(struct io *io, const struct output_config *outputs)
{
    int error = 0;
    for (uint32_t k = 0; k < io->config.output_count && !error; k++)
        error = drive_open(&io->drives[k], &outputs[k]);
    return error;
}

int io_open_adc(struct io *io, const struct adc_driver *driver, const struct adc_config *config)
{
    io->adc_driver = *driver;
    io->adc_config = *config;
    int error = spi_open(&io->adc_spi, config->path, config->spi_mode, config->speed_Hz);
    return error ? IO_SPI + error : driver->start(&io->adc);
}

struct port io_port(struct io *io)
{
    return (struct port){.context = io, .sample = io_sample, .apply = io_apply};
}

int io_close(struct io *io)
{
    int first_error = set_pins(io, 0);
    for (uint32_t k = 0; k < io->config.output_count; k++) {
        /* Duty 0 would short the cell through a stage that is still enabled. */
        int error = io->enabled ? 0 : drive_close(&io->drives[k]);
        first_error = first_error ? first_error : error;
    }
    close_if_open(&io->adc_spi.descriptor);
    close_if_open(&io->lines);
    free(io);
    return first_error;
}
