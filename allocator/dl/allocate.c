/* Allocating: the order in which free chunks are tried, and the calls built on it. */
#include <errno.h>
#include <string.h>

#include "bins.h"
#include "direct.h"
#include "release.h"
#include "segment.h"

static void *refuse(int reason) {
    errno = reason;
    return NULL;
}

DL_HOT dl_chunk *take_from_small_bin(dl_heap *heap, unsigned bin, size_t need) {
    dl_chunk *const chunk = chunk_of(heap->small_bins[bin].fd);
    small_bin_remove(heap, chunk, bin);
    chunk_carve(heap, chunk, small_bin_size(bin), need, true);
    return chunk;
}

static dl_chunk *take_from_tree(dl_heap *heap, dl_chunk *chunk, size_t need) {
    dl_tree_remove(heap, chunk);
    chunk_carve(heap, chunk, chunk_size(chunk), need, size_is_small(need));
    return chunk;
}

DL_HOT dl_chunk *take_from_victim(dl_heap *heap, size_t need) {
    dl_chunk *const chunk = heap->victim;
    const size_t size = heap->victim_size;
    victim_set(heap, NULL, 0);
    chunk_carve(heap, chunk, size, need, true);
    return chunk;
}

DL_HOT dl_chunk *take_from_top(dl_heap *heap, size_t need) {
    dl_chunk *const chunk = heap->top;
    top_set(heap, chunk_above(chunk, need), heap->top_size - need);
    chunk_mark_used(chunk, need);
    return chunk;
}

static dl_chunk *take_from_os(dl_heap *heap, size_t need, size_t alignment) {
    if (need >= heap->params.direct_threshold) {
        dl_chunk *const chunk = dl_direct_map(heap, need, alignment);
        if (chunk != NULL) {
            return chunk;
        }
    }
    return dl_segment_grow(heap, need) ? take_from_top(heap, need) : NULL;
}

/* A small request splits a binned chunk only if the victim cannot serve it. */
DL_HOT dl_chunk *take_small(dl_heap *heap, size_t need) {
    const unsigned bin = small_bin_of(need);
    const uint32_t fitting = heap->small_map >> bin;
    const uint32_t own_or_next = bin_bit(0) | bin_bit(1);
    if ((fitting & own_or_next) != 0) {
        return take_from_small_bin(heap, bin + bin_lowest(fitting), need);
    }
    if (need <= heap->victim_size) {
        return take_from_victim(heap, need);
    }
    if (fitting != 0) {
        return take_from_small_bin(heap, bin + bin_lowest(fitting), need);
    }
    return heap->tree_map == 0 ? NULL : take_from_tree(heap, dl_tree_smallest(heap), need);
}

static dl_chunk *take_large(dl_heap *heap, size_t need) {
    dl_chunk *const best = dl_tree_best_fit(heap, need);
    if (need <= heap->victim_size && (best == NULL || heap->victim_size < chunk_size(best))) {
        return take_from_victim(heap, need);
    }
    return best == NULL ? NULL : take_from_tree(heap, best, need);
}

/* Only a direct chunk heeds `alignment`. */
DL_HOT dl_chunk *take_chunk(dl_heap *heap, size_t request, size_t alignment) {
    if (request >= DL_MAX_REQUEST) {
        return NULL;
    }
    const size_t need = chunk_size_for(request);
    dl_chunk *const chunk = size_is_small(need) ? take_small(heap, need) : take_large(heap, need);
    if (chunk != NULL) {
        return chunk;
    }
    return top_can_give(heap, need) ? take_from_top(heap, need)
                                    : take_from_os(heap, need, alignment);
}

void *dl_malloc(dl_heap *heap, size_t size) {
    const dl_chunk *const chunk = take_chunk(heap, size, DL_ALIGNMENT);
    return chunk == NULL ? refuse(ENOMEM) : chunk_payload(chunk);
}

void *dl_calloc(dl_heap *heap, size_t count, size_t size) {
    size_t total;
    if (__builtin_mul_overflow(count, size, &total)) {
        return refuse(ENOMEM);
    }
    void *const block = dl_malloc(heap, total);
    /* A direct chunk is zero already, and clearing it would make all its pages resident. */
    if (block != NULL && !chunk_is_direct(chunk_of(block))) {
        memset(block, 0, total);
    }
    return block;
}

void *dl_aligned_alloc(dl_heap *heap, size_t alignment, size_t size) {
    if (!size_is_power_of_two(alignment)) {
        return refuse(EINVAL);
    }
    if (alignment <= DL_ALIGNMENT) {
        return dl_malloc(heap, size);
    }
    /* The bytes skipped must form a chunk, so the first aligned address may be too near. */
    dl_chunk *chunk = take_chunk(heap, size_add(size, alignment + DL_MIN_CHUNK), alignment);
    if (chunk == NULL) {
        return refuse(ENOMEM);
    }
    const size_t lead = size_padding((uintptr_t)chunk_payload(chunk), alignment);
    if (lead != 0) {
        chunk = dl_release_lead(heap, chunk, lead < DL_MIN_CHUNK ? lead + alignment : lead);
    }
    dl_release_tail(heap, chunk, chunk_size_for(size));
    return chunk_payload(chunk);
}
