/* A GPIO controller. Like a Pi's with `persist_gpio_outputs`, it leaves a released line as it is. */
#include <linux/gpio/driver.h>
#include <linux/pinctrl/pinconf-generic.h>

#include "testbench.h"

enum { LINES = 54 };

static unsigned long grounded; /* the inputs that a closed switch holds low, as a mask */
module_param(grounded, ulong, 0644);

static unsigned long outputs, levels, pulled_up;

static int request_line(struct gpio_chip *chip, unsigned pin)
{
    record("gpio %u request", pin);
    return 0;
}

static void free_line(struct gpio_chip *chip, unsigned pin)
{
    record("gpio %u free", pin);
}

static int get_direction(struct gpio_chip *chip, unsigned pin)
{
    return test_bit(pin, &outputs) ? GPIO_LINE_DIRECTION_OUT : GPIO_LINE_DIRECTION_IN;
}

static int make_input(struct gpio_chip *chip, unsigned pin)
{
    clear_bit(pin, &outputs);
    record("gpio %u input", pin);
    return 0;
}

static void set_level(struct gpio_chip *chip, unsigned pin, int level)
{
    assign_bit(pin, &levels, level);
    record("gpio %u %s", pin, level ? "high" : "low");
}

static int make_output(struct gpio_chip *chip, unsigned pin, int level)
{
    set_level(chip, pin, level);
    set_bit(pin, &outputs);
    record("gpio %u output", pin);
    return 0;
}

static int get_level(struct gpio_chip *chip, unsigned pin)
{
    if (test_bit(pin, &outputs))
        return test_bit(pin, &levels);
    return test_bit(pin, &pulled_up) && !test_bit(pin, &grounded);
}

static int set_bias(struct gpio_chip *chip, unsigned pin, unsigned long config)
{
    enum pin_config_param bias = pinconf_to_config_param(config);
    if (bias != PIN_CONFIG_BIAS_PULL_UP && bias != PIN_CONFIG_BIAS_PULL_DOWN &&
        bias != PIN_CONFIG_BIAS_DISABLE)
        return -ENOTSUPP;
    assign_bit(pin, &pulled_up, bias == PIN_CONFIG_BIAS_PULL_UP);
    record("gpio %u %s", pin, bias == PIN_CONFIG_BIAS_PULL_UP ? "pull-up" : "no-pull-up");
    return 0;
}

static struct gpio_chip controller = {
    .owner = THIS_MODULE,
    .base = -1,
    .ngpio = LINES,
    .can_sleep = true, /* the record takes a mutex */
    .request = request_line,
    .free = free_line,
    .get_direction = get_direction,
    .direction_input = make_input,
    .direction_output = make_output,
    .get = get_level,
    .set = set_level,
    .set_config = set_bias,
};

int add_gpio_chip(struct device *parent, const char *label)
{
    controller.label = label;
    controller.parent = parent;
    return devm_gpiochip_add_data(parent, &controller, NULL);
}
