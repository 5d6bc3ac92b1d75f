/* The tutorial's allocator: first fit in a static array. It has one bug, left in on purpose. */
#include <stdbool.h>
#include <stddef.h>

typedef struct header {
    _Alignas(16) size_t size; /* of the space after this header */
    struct header *next;
    bool is_used;
} header;

static header heap[2048] = {{.size = sizeof heap - sizeof(header)}};

static void split(header *block, size_t size) {
    header *const rest = (header *)((char *)(block + 1) + size);
    rest->size = block->size - size - sizeof(header);
    rest->next = block->next;
    rest->is_used = false;
    block->size = size;
    block->next = rest;
}

void *my_malloc(size_t size) {
    if (size > sizeof heap) {
        return NULL;
    }
    size = size == 0 ? 16 : (size + 15) / 16 * 16;
    for (header *block = heap; block != NULL; block = block->next) {
        if (!block->is_used && block->size >= size) {
            if (block->size > size) {
                split(block, size);
            }
            block->is_used = true;
            return block + 1;
        }
    }
    return NULL;
}

void my_free(void *pointer) {
    if (pointer != NULL) {
        ((header *)pointer - 1)->is_used = false;
    }
}
