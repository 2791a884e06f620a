/* The devices of a Pi 4 or a Pi 5, under the names that their device trees give them, and the record. */
#include <linux/kfifo.h>
#include <linux/platform_device.h>
#include <linux/proc_fs.h>
#include <linux/sched.h>

#include "testbench.h"

enum { RECORD_BYTES = 4 << 20, LINE_BYTES = 256, MOST_DEVICES = 5 };

static int generation = 4;
module_param(generation, int, 0444);
static bool has_thermometer;
module_param(has_thermometer, bool, 0444);
static unsigned lost_lines;
module_param(lost_lines, uint, 0444);

static struct kfifo lines;
static DEFINE_MUTEX(lines_lock);

void record(const char *format, ...)
{
    char line[LINE_BYTES];
    int length =
        scnprintf(line, sizeof line, "%u ", current->policy == SCHED_FIFO ? current->rt_priority : 0);
    va_list arguments;
    va_start(arguments, format);
    length += vscnprintf(line + length, sizeof line - length, format, arguments);
    va_end(arguments);
    line[length++] = '\n';
    guard(mutex)(&lines_lock);
    if (kfifo_avail(&lines) < length)
        lost_lines++;
    else
        kfifo_in(&lines, line, length);
}

static ssize_t read_lines(struct file *file, char __user *buffer, size_t size, loff_t *position)
{
    unsigned copied;
    guard(mutex)(&lines_lock);
    int error = kfifo_to_user(&lines, buffer, size, &copied);
    return error ? error : (ssize_t)copied;
}

static const struct proc_ops record_file = {.proc_read = read_lines};

static struct platform_device *devices[MOST_DEVICES];
static int device_count;

static struct device *add_device(const char *name)
{
    struct platform_device *device = platform_device_register_simple(name, PLATFORM_DEVID_NONE, NULL, 0);
    if (IS_ERR(device))
        return NULL;
    devices[device_count++] = device;
    return devres_open_group(&device->dev, devices, GFP_KERNEL) ? &device->dev : NULL;
}

static int add_devices(void)
{
    static const struct chip *const first_bus[] = {&ads131m04, &mcp3208}, *const second_bus[] = {&inverter};
    bool is_pi_5 = generation == 5;
    struct device *gpio = add_device("testbench.gpio");
    /* Both boards have a second PWM block, which is not on the header. Here it gets the lower number. */
    struct device *other_pwm = add_device(is_pi_5 ? "1f0009c000.pwm" : "fe20c800.pwm");
    struct device *pwm = add_device(is_pi_5 ? "1f00098000.pwm" : "fe20c000.pwm");
    struct device *first_spi = add_device("testbench.spi-a"), *second_spi = add_device("testbench.spi-b");
    if (!gpio || !other_pwm || !pwm || !first_spi || !second_spi)
        return -ENODEV;
    int error;
    if ((error = add_gpio_chip(gpio, is_pi_5 ? "pinctrl-rp1" : "pinctrl-bcm2711")) ||
        (has_thermometer && (error = add_one_wire_bus(gpio))) || (error = add_pwm_chip(other_pwm, 2)) ||
        (error = add_pwm_chip(pwm, is_pi_5 ? 4 : 2)) ||
        (error = add_spi_bus(first_spi, 0, first_bus, ARRAY_SIZE(first_bus))))
        return error;
    return add_spi_bus(second_spi, is_pi_5 ? 1 : 6, second_bus, 1); /* chip select on GPIO 18 */
}

static void remove_board(void)
{
    remove_proc_entry("testbench", NULL);
    while (device_count--) {
        /* No driver is bound, so nothing else would release the chips before their parent goes. */
        devres_release_group(&devices[device_count]->dev, devices);
        platform_device_unregister(devices[device_count]);
    }
    kfifo_free(&lines);
}

static int add_board(void)
{
    int error = kfifo_alloc(&lines, RECORD_BYTES, GFP_KERNEL);
    if (error)
        return error;
    error = proc_create("testbench", 0400, NULL, &record_file) ? add_devices() : -ENOMEM;
    if (error)
        remove_board();
    return error;
}

module_init(add_board);
module_exit(remove_board);
MODULE_DESCRIPTION("Records what picycler's drivers ask of GPIO, PWM and SPI controllers");
MODULE_LICENSE("Dual MIT/GPL");
