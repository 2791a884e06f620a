/* Makes the calling thread fit for real time, as far as its rights allow. */
#pragma once

#include "realtime/api.h"

enum { THREAD_STACK_BYTES = 256 * 1024 };

struct ticker_refusals setup_thread(const struct ticker_config *config);

/* Once for each thread whose memory setup_thread has locked. */
void release_memory_lock(void);
