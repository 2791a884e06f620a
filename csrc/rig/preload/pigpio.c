/* Stands in for pigpio. This library has its soname, so dlopen finds it loaded and never the real one. */
#include "rig/preload/client.h"

#include <fcntl.h>
#include <string.h>
#include <unistd.h>

enum { VERSION = 79, INIT_FAILED = -1, NOT_INITIALISED = -31, ALREADY_INITIALISED = -32 };
enum { NO_FIFO = 1, NO_SOCKET = 2, NO_SIGNAL_HANDLERS = 1 << 10 };

static unsigned interfaces;
static uint32_t internals;
static int connection = -1;

EXPORTED int gpioCfgInterfaces(unsigned flags)
{
    if (connection >= 0)
        return ALREADY_INITIALISED;
    interfaces = flags;
    return 0;
}

EXPORTED uint32_t gpioCfgGetInternals(void)
{
    return internals;
}

EXPORTED int gpioCfgSetInternals(uint32_t flags)
{
    internals = flags;
    return 0;
}

/* Stricter than the real one, which would go on to open a port and take the signals. */
EXPORTED int gpioInitialise(void)
{
    if (connection < 0 && interfaces & NO_FIFO && interfaces & NO_SOCKET && internals & NO_SIGNAL_HANDLERS)
        connection = client_open(VPI_PIGPIO_PATH, O_CLOEXEC);
    return connection < 0 ? INIT_FAILED : VERSION;
}

EXPORTED int gpioHardwarePWM(unsigned pin, unsigned frequency_Hz, unsigned millionths)
{
    if (connection < 0)
        return NOT_INITIALISED;
    struct vpi_packet packet;
    uint32_t arguments[] = {pin, frequency_Hz, millionths};
    memcpy(packet.data, arguments, sizeof arguments);
    client_call(connection, &packet, VPI_HARDWARE_PWM, 0, sizeof arguments);
    return packet.result;
}

EXPORTED void gpioTerminate(void)
{
    if (connection >= 0)
        close(connection);
    connection = -1;
}
