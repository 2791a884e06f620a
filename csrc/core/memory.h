#pragma once

#include <stdlib.h>
#include <string.h>

enum { CACHE_LINE_BYTES = 64 };

/* Zeroed memory with every page already faulted in, so that the tick never has to. NULL if there is none. */
static inline void *allocate_touched(size_t bytes)
{
    bytes += CACHE_LINE_BYTES - bytes % CACHE_LINE_BYTES;
    void *memory = aligned_alloc(CACHE_LINE_BYTES, bytes);
    if (memory)
        explicit_bzero(memory, bytes); /* a memset could be optimised into calloc, which touches nothing */
    return memory;
}
