/* Resizing: in place if the chunk or its free successor has the room, else by moving. */
#include <string.h>

#include "bins.h"
#include "release.h"

size_t dl_usable_size(const void *block) {
    return block == NULL ? 0 : chunk_size(chunk_of(block)) - DL_OVERHEAD;
}

static bool resize_in_place(dl_heap *heap, dl_chunk *chunk, size_t need) {
    const size_t size = chunk_size(chunk);
    if (need <= size) {
        dl_release_tail(heap, chunk, need);
        return true;
    }
    /* A direct chunk is followed by its fencepost, so it never grows. */
    dl_chunk *const next = chunk_above(chunk, size);
    if (next == heap->top) {
        if (!top_can_give(heap, need - size)) {
            return false;
        }
        top_set(heap, chunk_above(chunk, need), heap->top_size - (need - size));
        chunk_mark_used(chunk, need);
        return true;
    }
    const size_t next_size = chunk_size(next);
    if (!chunk_is_free(next) || next_size < need - size) {
        return false;
    }
    const bool was_victim = free_chunk_detach(heap, next, next_size);
    chunk_carve(heap, chunk, size + next_size, need, was_victim);
    return true;
}

void *dl_realloc(dl_heap *heap, void *block, size_t size) {
    if (block == NULL) {
        return dl_malloc(heap, size);
    }
    if (size < DL_MAX_REQUEST && resize_in_place(heap, chunk_of(block), chunk_size_for(size))) {
        return block;
    }
    /* Only a block that grows moves, so all of the old one fits. */
    void *const moved = dl_malloc(heap, size);
    if (moved != NULL) {
        memcpy(moved, block, dl_usable_size(block));
        dl_free(heap, block);
    }
    return moved;
}
