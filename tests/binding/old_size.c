/* bound arena_init, arena_alloc, arena_realloc */
#include <assert.h>
#include <string.h>

static char *top, *end;

/* Its policies are numbered from one. */
void arena_init(void *memory, size_t size, int policy) {
    top = memory;
    end = top + (policy == 1 ? size : 0);
}

void *arena_alloc(size_t size) {
    if (size >= (size_t)(end - top) || end - top - size < 16) {
        return NULL;
    }
    size_t *const header = (size_t *)top;
    *header = size;
    top += (size + 15) / 8 * 8;
    return header + 1;
}

void *arena_realloc(void *block, size_t old_size, size_t size) {
    assert(old_size == (block != NULL ? ((size_t *)block)[-1] : 0));
    void *const moved = arena_alloc(size);
    return moved != NULL && block != NULL ? memcpy(moved, block, old_size < size ? old_size : size)
                                          : moved;
}
