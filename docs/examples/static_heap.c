/* No adapter: a first-fit heap in a static array, with no init and no way to reset it. */
#include <stddef.h>

typedef struct {
    _Alignas(max_align_t) size_t units; /* of the block, with this header */
    size_t used;
} header;

enum { HEAP_UNITS = 2048 };

static header heap[HEAP_UNITS] = {{.units = HEAP_UNITS}};

void *tiny_malloc(size_t size) {
    if (size > sizeof heap) {
        return NULL;
    }
    const size_t need = 1 + (size + sizeof(header) - 1) / sizeof(header) + (size == 0);
    for (size_t at = 0; at < HEAP_UNITS; at += heap[at].units) {
        header *const block = &heap[at];
        if (block->used) {
            continue;
        }
        while (at + block->units < HEAP_UNITS && !block[block->units].used) {
            block->units += block[block->units].units;
        }
        if (block->units > need) {
            block[need] = (header){.units = block->units - need};
            block->units = need;
        }
        if (block->units == need) {
            block->used = 1;
            return block + 1;
        }
    }
    return NULL;
}

void tiny_free(void *block) {
    if (block != NULL) {
        ((header *)block)[-1].used = 0;
    }
}
