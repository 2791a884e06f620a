/* pigpio's hardware PWM. It is loaded at run time, since newer systems no longer package it. */
#include <dlfcn.h>

#include "io/outputs.h"

/* By default, pigpio listens on every network interface, and exits on any signal before we can turn anything
 * off.
 */
enum { NO_FIFO = 1, NO_SOCKET = 2, NO_ALERT_THREAD = 8, NO_SIGNAL_HANDLERS = 1 << 10 };

static struct {
    int users;
    int (*hardware_pwm)(unsigned pin, unsigned frequency_Hz, unsigned millionths);
    void (*terminate)(void);
} pigpio;

int pigpio_open(void)
{
    if (pigpio.users) {
        pigpio.users++;
        return 0;
    }
    void *library = dlopen("libpigpio.so.1", RTLD_NOW); /* never unloaded: it registers an exit handler */
    if (!library)
        return IO_PIGPIO_MISSING;
    int (*set_interfaces)(unsigned) = dlsym(library, "gpioCfgInterfaces");
    uint32_t (*get_internals)(void) = dlsym(library, "gpioCfgGetInternals");
    int (*set_internals)(uint32_t) = dlsym(library, "gpioCfgSetInternals");
    int (*initialise)(void) = dlsym(library, "gpioInitialise");
    pigpio.hardware_pwm = dlsym(library, "gpioHardwarePWM");
    pigpio.terminate = dlsym(library, "gpioTerminate");
    if (!set_interfaces || !get_internals || !set_internals || !initialise || !pigpio.hardware_pwm ||
        !pigpio.terminate)
        return IO_PIGPIO_MISSING;
    if (set_interfaces(NO_FIFO | NO_SOCKET | NO_ALERT_THREAD) < 0 ||
        set_internals(get_internals() | NO_SIGNAL_HANDLERS) < 0 || initialise() < 0)
        return IO_PIGPIO_START;
    pigpio.users = 1;
    return 0;
}

int pigpio_set(uint32_t pin, uint32_t frequency_Hz, uint32_t millionths)
{
    int result = pigpio.hardware_pwm(pin, frequency_Hz, millionths);
    return result < 0 ? IO_PIGPIO_PWM + -result % IO_ERROR_STEP : 0;
}

void pigpio_close(void)
{
    if (!--pigpio.users)
        pigpio.terminate();
}
