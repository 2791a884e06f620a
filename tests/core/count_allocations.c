/* Preloaded, it counts the calls that the loop's thread makes to the allocator. */
#include <malloc.h>
#include <string.h>
#include <sys/prctl.h>

void *__libc_malloc(size_t), *__libc_calloc(size_t, size_t), *__libc_realloc(void *, size_t);
void *__libc_memalign(size_t, size_t);

_Atomic long loop_allocations;

static void count(void)
{
    char name[16] = "";
    prctl(PR_GET_NAME, name);
    loop_allocations += !strcmp(name, "picycler-loop");
}

void *malloc(size_t bytes)
{
    return count(), __libc_malloc(bytes);
}

void *calloc(size_t items, size_t bytes)
{
    return count(), __libc_calloc(items, bytes);
}

void *realloc(void *memory, size_t bytes)
{
    return count(), __libc_realloc(memory, bytes);
}

void *aligned_alloc(size_t alignment, size_t bytes)
{
    return count(), __libc_memalign(alignment, bytes);
}
