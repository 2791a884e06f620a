/* Decides whether the loop may ride through a corrupt ADC frame. */
#pragma once

#include <stdbool.h>
#include <stdint.h>

enum { BAD_FRAME_WINDOW_READS = 100 };
static const double LONGEST_BLIND_S = 1e-3;

struct bad_frames {
    int64_t last, before_last; /* the numbers of those reads, from 1; 0 for none */
};

/* Records that read number `read` was corrupt. It is not isolated if it is the third within the window, or if
 * it is the second in a row and the loop is so slow that the two last 1 ms. */
static inline bool bad_frame_is_isolated(struct bad_frames *history, int64_t read, double rate_Hz)
{
    bool is_third = history->before_last && read - history->before_last < BAD_FRAME_WINDOW_READS;
    bool is_long_run = history->last && read == history->last + 1 && 2 / rate_Hz >= LONGEST_BLIND_S;
    *history = (struct bad_frames){.last = read, .before_last = history->last};
    return !is_third && !is_long_run;
}
