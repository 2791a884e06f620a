#include "core/black_box.h"

#include "core/memory.h"

bool black_box_init(struct black_box *box, size_t capacity)
{
    box->first = box->next = allocate_touched(capacity * sizeof *box->first);
    box->end = box->first ? box->first + capacity : NULL;
    return box->first;
}

void black_box_free(struct black_box *box)
{
    free(box->first);
}

size_t black_box_read(const struct black_box *box, struct trace *traces, size_t most)
{
    size_t capacity = (size_t)(box->end - box->first), next = (size_t)(box->next - box->first);
    size_t count = box->full ? capacity : next;
    count = count < most ? count : most;
    for (size_t k = 0; k < count; k++)
        traces[k] = box->first[(next + capacity - count + k) % capacity];
    return count;
}
