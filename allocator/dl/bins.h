/* Moving free chunks into and out of the bins, the victim and top. */
#ifndef ALLOCATOR_DL_BINS_H
#define ALLOCATOR_DL_BINS_H

#include "ring.h"
#include "tree.h"

/* The width does not follow the alignment, so on 64 bits the odd bins stay empty. */
enum { DL_SMALL_BIN_WIDTH = 8 };

static inline bool size_is_small(size_t size) {
    return size < DL_MIN_LARGE;
}

static inline unsigned small_bin_of(size_t size) {
    return (unsigned)(size / DL_SMALL_BIN_WIDTH);
}

static inline size_t small_bin_size(unsigned bin) {
    return (size_t)bin * DL_SMALL_BIN_WIDTH;
}

DL_HOT void small_bin_remove(dl_heap *heap, const dl_chunk *chunk, unsigned bin) {
    /* Both links lead to the bin itself only in its last chunk. */
    if (chunk->link.fd == chunk->link.bk) {
        heap->small_map &= ~bin_bit(bin);
    }
    ring_remove(&chunk->link);
}

DL_HOT void bin_insert(dl_heap *heap, dl_chunk *chunk, size_t size) {
    if (size_is_small(size)) {
        ring_insert_after(&heap->small_bins[small_bin_of(size)], &chunk->link);
        heap->small_map |= bin_bit(small_bin_of(size));
    } else {
        dl_tree_insert(heap, chunk, size);
    }
}

static inline void victim_set(dl_heap *heap, dl_chunk *chunk, size_t size) {
    heap->victim = chunk;
    heap->victim_size = size;
}

static inline void top_set(dl_heap *heap, dl_chunk *chunk, size_t size) {
    chunk_mark_free(chunk, size);
    heap->top = chunk;
    heap->top_size = size;
}

/* Top always remains a chunk, so it cannot give its last DL_MIN_CHUNK bytes. */
static inline bool top_can_give(const dl_heap *heap, size_t size) {
    return size + DL_MIN_CHUNK <= heap->top_size;
}

/* Takes a free chunk other than top from where it is kept. Returns whether it was the victim. */
DL_HOT bool free_chunk_detach(dl_heap *heap, dl_chunk *chunk, size_t size) {
    if (chunk == heap->victim) {
        victim_set(heap, NULL, 0);
        return true;
    }
    if (size_is_small(size)) {
        small_bin_remove(heap, chunk, small_bin_of(size));
    } else {
        dl_tree_remove(heap, chunk);
    }
    return false;
}

/* Keeps a detached free chunk in its bin, or as the victim. */
DL_HOT void free_chunk_keep(dl_heap *heap, dl_chunk *chunk, size_t size, bool as_victim) {
    if (!as_victim) {
        bin_insert(heap, chunk, size);
        return;
    }
    if (heap->victim != NULL) {
        bin_insert(heap, heap->victim, heap->victim_size);
    }
    victim_set(heap, chunk, size);
}

/* Puts the first `need` of the `size` detached bytes at `chunk` into use, and keeps the rest if it
 * can be a chunk. The chunk after them has PINUSE clear. */
DL_HOT void chunk_carve(dl_heap *heap, dl_chunk *chunk, size_t size, size_t need,
                        bool rest_is_victim) {
    const size_t rest = size - need;
    if (rest < DL_MIN_CHUNK) {
        chunk_mark_used(chunk, size);
        chunk_above(chunk, size)->head |= DL_PINUSE;
        return;
    }
    chunk_mark_used(chunk, need);
    chunk_mark_free(chunk_above(chunk, need), rest);
    free_chunk_keep(heap, chunk_above(chunk, need), rest, rest_is_victim);
}

#endif
