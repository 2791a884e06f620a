/* A PWM controller that takes any state, so that every refusal comes from the kernel's own rules. */
#include <linux/pwm.h>

#include "testbench.h"

static int pwm_errno; /* if not 0, each change fails with it */
module_param(pwm_errno, int, 0644);

static int apply(struct pwm_chip *chip, struct pwm_device *pwm, const struct pwm_state *state)
{
    if (pwm_errno)
        return -pwm_errno;
    record("pwm %s %u %llu %llu %d %d", dev_name(pwmchip_parent(chip)), pwm->hwpwm, state->period,
           state->duty_cycle, state->polarity == PWM_POLARITY_INVERSED, state->enabled);
    return 0;
}

static const struct pwm_ops operations = {.apply = apply};

int add_pwm_chip(struct device *parent, unsigned channels)
{
    struct pwm_chip *chip = devm_pwmchip_alloc(parent, channels, 0);
    if (IS_ERR(chip))
        return PTR_ERR(chip);
    chip->ops = &operations;
    return devm_pwmchip_add(parent, chip);
}
