/* What an ADC's driver implements, and what it is given. The drivers are in io/adc/. */
#pragma once

#include "io/api.h"

enum { ADC_STATE_WORDS = 16 };

struct adc {
    const struct adc_config *config;
    /* Transfers up to 8 frames of equal length in one system call, and raises chip select between them.
     * Returns 0 or an io_error. The device is already open, in the chip's SPI mode. */
    int (*exchange)(const struct adc *adc, const void *sent, void *received, uint32_t frame_bytes,
                    uint32_t frames);
    int64_t state[ADC_STATE_WORDS]; /* for the driver's own use; all 0 before `start` */
};

/* Both functions return 0 or an io_error. */
struct adc_driver {
    /* Configures the chip, and checks that it answers. It may sleep. */
    int (*start)(struct adc *adc);
    /* Gives the pin voltage of each of the INPUT_COUNT inputs. Every tick calls it, so it must not sleep
     * or allocate. */
    int (*read)(struct adc *adc, double *pin_V);
};
