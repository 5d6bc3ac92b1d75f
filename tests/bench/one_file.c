/* A newcomer's allocator, for timing the way from source to first operation: exact-size reuse. */
#include <stddef.h>
#include <stdint.h>
#include <unistd.h>

typedef struct header {
    struct header *next;
    size_t size;
} header;

void *new_malloc(size_t size);
void new_free(void *block);

static header *free_list;

void *new_malloc(size_t size) {
    for (header **link = &free_list; *link != NULL; link = &(*link)->next) {
        header *const found = *link;
        if (found->size == size) {
            *link = found->next;
            return found + 1;
        }
    }
    char *const start = size < INT32_MAX ? sbrk((intptr_t)(size + 2 * sizeof(header))) : NULL;
    if (start == NULL || (intptr_t)start == -1) {
        return NULL;
    }
    header *const fresh = (header *)(start + (0 - (uintptr_t)start) % sizeof(header));
    fresh->size = size;
    return fresh + 1;
}

void new_free(void *block) {
    if (block != NULL) {
        header *const freed = (header *)block - 1;
        freed->next = free_list;
        free_list = freed;
    }
}
