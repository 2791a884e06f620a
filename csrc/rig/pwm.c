/* The PWM blocks, through sysfs and through pigpio. They keep switching after the process that set them
 * exits. */
#include <errno.h>
#include <limits.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "rig/board.h"

enum { SYSFS_COUNT_NS = 20, PIGPIO_CLOCK_HZ = 375000000, PIGPIO_FULL_DUTY = 1000000 };
enum { BAD_GPIO = -3, NOT_INITIALISED = -31, NO_PWM_ON_PIN = -95, BAD_FREQUENCY = -96, BAD_DUTY = -97 };
static const char *const ATTRIBUTES[] = {"period", "duty_cycle", "polarity", "enable"};

static bool names(const struct vpi_file *file, const char *attribute)
{
    return !strcmp(file->attribute, attribute);
}

int vpi_pwm_open(struct vpi_board *board, struct vpi_file *file, const char *path)
{
    int number, channel = -1;
    if (sscanf(path, "/sys/class/pwm/pwmchip%d/pwm%d/%31s", &number, &channel, file->attribute) != 3 &&
        sscanf(path, "/sys/class/pwm/pwmchip%d/%31s", &number, file->attribute) != 2)
        return -ENOENT;
    for (int k = 0; k < board->config.pwm_chip_count; k++) {
        if (board->config.pwm_chips[k].number == number && channel < board->config.pwm_chips[k].channels) {
            file->kind = VPI_PWM_FILE;
            file->node = k;
            file->channel = channel;
            return 0;
        }
    }
    return -ENOENT;
}

int vpi_pwm_read(struct vpi_board *board, const struct vpi_file *file, char *text, size_t most)
{
    if (file->channel < 0)
        return names(file, "npwm")
                   ? snprintf(text, most, "%d\n", board->config.pwm_chips[file->node].channels)
                   : -EACCES;
    const struct vpi_pwm *pwm = &board->pwm[file->node][file->channel];
    if (names(file, "polarity"))
        return snprintf(text, most, "%s\n", pwm->inversed ? "inversed" : "normal");
    uint64_t value = names(file, "period")   ? pwm->period_ns
                     : names(file, "enable") ? pwm->enabled
                                             : pwm->duty_ns;
    return snprintf(text, most, "%llu\n", (unsigned long long)value);
}

/* The files are empty, and exist only so that a directory listing shows them. */
static int export(struct vpi_board *board, int node, uint64_t channel, bool wanted)
{
    const struct vpi_pwm_chip *chip = &board->config.pwm_chips[node];
    if (channel >= (uint64_t)chip->channels)
        return -ENODEV;
    if (board->pwm[node][channel].exported == wanted)
        return wanted ? -EBUSY : -ENODEV;
    char folder[2 * VPI_PATH_BYTES], path[PATH_MAX];
    snprintf(folder, sizeof folder, "%s/sys/class/pwm/pwmchip%d/pwm%d", board->config.root, chip->number,
             (int)channel);
    if (wanted && mkdir(folder, 0700))
        return -errno;
    for (size_t k = 0; k < sizeof ATTRIBUTES / sizeof *ATTRIBUTES; k++) {
        snprintf(path, sizeof path, "%s/%s", folder, ATTRIBUTES[k]);
        if (wanted ? mknod(path, S_IFREG | 0600, 0) : unlink(path))
            return -errno;
    }
    board->pwm[node][channel].exported = wanted;
    return wanted || !rmdir(folder) ? 0 : -errno;
}

static bool is_word(const char *text, const char *word)
{
    size_t size = strlen(word);
    return !strncmp(text, word, size) && (!text[size] || !strcmp(text + size, "\n"));
}

int vpi_pwm_write(struct vpi_board *board, const struct vpi_file *file, const char *text)
{
    char *end;
    uint64_t value = strtoull(text, &end, 0);
    bool is_number = *text >= '0' && *text <= '9' && is_word(end, "");
    if (names(file, "npwm"))
        return -EACCES;
    if (file->channel < 0)
        return is_number ? export(board, file->node, value, names(file, "export")) : -EINVAL;

    struct vpi_pwm *pwm = &board->pwm[file->node][file->channel], next = *pwm;
    if (!pwm->exported)
        return -ENODEV;
    if (names(file, "duty_cycle") && vpi_board_has(board, VPI_FAULT_PWM_ERROR))
        return -EIO;
    if (names(file, "polarity") && (is_word(text, "normal") || is_word(text, "inversed")))
        next.inversed = is_word(text, "inversed");
    else if (is_number && names(file, "period"))
        next.period_ns = value;
    else if (is_number && names(file, "duty_cycle"))
        next.duty_ns = value;
    else if (is_number && names(file, "enable") && value <= 1)
        next.enabled = value;
    else
        return -EINVAL;
    /* The kernel checks only an enabled channel. */
    if (next.enabled && (next.period_ns < SYSFS_COUNT_NS || next.duty_ns > next.period_ns))
        return -EINVAL;
    next.duty = 0;
    if (next.enabled) {
        double high =
            round((double)next.duty_ns / SYSFS_COUNT_NS) / round((double)next.period_ns / SYSFS_COUNT_NS);
        next.duty = next.inversed ? 1 - high : high;
    }
    *pwm = next;
    return 0;
}

/* Returns pigpio's codes. */
int vpi_pigpio_pwm(struct vpi_board *board, uint32_t pin, uint32_t frequency_Hz, uint32_t millionths)
{
    if (vpi_board_has(board, VPI_FAULT_PWM_ERROR))
        return NOT_INITIALISED;
    if (pin > 53)
        return BAD_GPIO;
    if (pin != 12 && pin != 13 && pin != 18 && pin != 19)
        return NO_PWM_ON_PIN;
    if (millionths > PIGPIO_FULL_DUTY)
        return BAD_DUTY;
    if (frequency_Hz > PIGPIO_CLOCK_HZ / 2)
        return BAD_FREQUENCY;
    double ticks = frequency_Hz ? round((double)PIGPIO_CLOCK_HZ / frequency_Hz) : 0;
    board->pwm[0][pin % 2].duty = ticks ? floor(millionths * ticks / PIGPIO_FULL_DUTY) / ticks : 0;
    return 0;
}
