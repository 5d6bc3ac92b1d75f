/* Freeing: a chunk merges with both neighbours, and joins the victim or top if it touches them. */
#include "release.h"

#include "bins.h"
#include "direct.h"
#include "segment.h"

static void merge_into_top(dl_heap *heap, dl_chunk *chunk, size_t size) {
    top_set(heap, chunk, size + heap->top_size);
    if (heap->top_size > heap->params.trim_threshold) {
        dl_segment_trim(heap);
    }
}

DL_HOT void release_chunk(dl_heap *heap, dl_chunk *chunk) {
    size_t size = chunk_size(chunk);
    dl_chunk *const next = chunk_above(chunk, size);
    bool is_victim = false;
    if (chunk_follows_free(chunk)) {
        const size_t previous_size = chunk->prev_foot;
        chunk = chunk_below(chunk, previous_size);
        is_victim = free_chunk_detach(heap, chunk, previous_size);
        size += previous_size;
    }
    if (!chunk_is_free(next)) {
        next->head &= ~DL_PINUSE;
    } else if (next == heap->top) {
        merge_into_top(heap, chunk, size);
        return;
    } else {
        const size_t next_size = chunk_size(next);
        is_victim |= free_chunk_detach(heap, next, next_size);
        size += next_size;
    }
    /* No segment is small enough for a small chunk to fill it. */
    if (size_is_small(size) || !dl_segment_release(heap, chunk, size)) {
        chunk_mark_free(chunk, size);
        free_chunk_keep(heap, chunk, size, is_victim);
    }
}

void dl_free(dl_heap *heap, void *block) {
    if (block == NULL) {
        return;
    }
    dl_chunk *const chunk = chunk_of(block);
    if (chunk_is_direct(chunk)) {
        dl_direct_unmap(heap, chunk);
    } else {
        release_chunk(heap, chunk);
    }
}

/* Makes two chunks in use out of one, and returns the second. */
static dl_chunk *split_used(dl_chunk *chunk, size_t first_size) {
    dl_chunk *const second = chunk_above(chunk, first_size);
    second->head = (chunk_size(chunk) - first_size) | DL_CINUSE | DL_PINUSE;
    chunk_mark_used(chunk, first_size);
    return second;
}

dl_chunk *dl_release_lead(dl_heap *heap, dl_chunk *chunk, size_t lead) {
    dl_chunk *const rest = split_used(chunk, lead);
    dl_free(heap, chunk_payload(chunk));
    return rest;
}

void dl_release_tail(dl_heap *heap, dl_chunk *chunk, size_t need) {
    if (chunk_is_direct(chunk)) {
        dl_direct_shrink(heap, chunk, need);
    } else if (chunk_size(chunk) - need >= DL_MIN_CHUNK) {
        dl_free(heap, chunk_payload(split_used(chunk, need)));
    }
}
