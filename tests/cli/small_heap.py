"""A user's allocator, small enough to build quickly, with or without a planted overlap."""

SOURCE = """\
#include <stddef.h>

static _Alignas(16) char pool[1 << 16];
static size_t used;

void *my_malloc(size_t size) {
    if (size >= sizeof pool - used) {
        return NULL;
    }
    void *block = pool + used;
    used += (size + 16) & ~(size_t)15;
    return block;
}

void my_free(void *block) {
    (void)block;
}
"""
BROKEN = SOURCE.replace("(size + 16) &", "(size > 64 ? size : size + 16) &")
