/* bound heap_alloc, heap_free */
#include <assert.h>
#include <stddef.h>

typedef struct {
    const size_t size;
    void *const address;
} block;

static _Alignas(16) char space[4096];
static size_t used;

block heap_alloc(size_t size) {
    if (size >= sizeof space - used) {
        return (block){0, NULL};
    }
    size = (size + 15) / 16 * 16;
    used += size;
    return (block){size, space + used - size};
}

void heap_free(const block *given) {
    assert(given->size % 16 == 0);
}
