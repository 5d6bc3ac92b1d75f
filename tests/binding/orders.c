/* assumed order 0 holds 4.0 KiB */
#include <assert.h>
#include <stddef.h>

static _Alignas(4096) char pages[16][4096];
static size_t used;

void *alloc_pages(unsigned order) {
    assert(order < 4);
    if (used + (1U << order) > 16) {
        return NULL;
    }
    used += 1U << order;
    return pages[used - (1U << order)];
}

void free_pages(void *start, unsigned order) {
    used -= start == pages[used - (1U << order)] ? 1U << order : 0;
}
