/* bound hand_over, gimme, drop */
#include <stddef.h>

static char *top, *end;

void hand_over(void *memory, size_t size) {
    top = memory;
    end = top + size;
}

void *gimme(size_t size) {
    if (size >= (size_t)(end - top)) {
        return NULL;
    }
    char *const block = top;
    top += (size + 7) / 8 * 8;
    return block;
}

void drop(void *block) {}
