/* Clocks a loop from a thread of its own, by the wall clock. */
#pragma once

#include "core/api.h"

struct ticker;

/* Returns NULL and sets errno if the thread cannot start. */
struct ticker *ticker_start(struct loop *loop);

/* Turns the output off, ends the thread and frees it. */
void ticker_stop(struct ticker *ticker);
