#include "segment.h"

#include "bins.h"
#include "region.h"

bool dl_segment_release(dl_heap *heap, const dl_chunk *chunk, size_t size) {
    const dl_chunk *const next = chunk_above(chunk, size);
    if ((next->head & DL_FENCE) == 0) {
        return false;
    }
    dl_region *const segment = region_of_fence(next);
    if (!segment->mapped || region_first(segment) != chunk) {
        return false;
    }
    dl_region_remove(heap, segment);
    return true;
}

/* Makes top an ordinary free chunk. The caller appoints the next. */
static void retire_top(dl_heap *heap) {
    if (heap->top != NULL && !dl_segment_release(heap, heap->top, heap->top_size)) {
        bin_insert(heap, heap->top, heap->top_size);
    }
}

static void appoint_top(dl_heap *heap, const dl_region *segment, dl_chunk *chunk) {
    top_set(heap, chunk, bytes_between(chunk, region_fence(segment)));
}

static dl_region *add_segment(dl_heap *heap, char *base, size_t size, bool mapped) {
    retire_top(heap);
    dl_region *previous = heap->segments.previous;
    while (previous != &heap->segments && (uintptr_t)previous > (uintptr_t)base) {
        previous = previous->previous;
    }
    dl_region *const segment = (dl_region *)(base + size_padding((uintptr_t)base, DL_ALIGNMENT));
    dl_region_add(heap, segment, previous, base, size, mapped);
    appoint_top(heap, segment, region_first(segment));
    return segment;
}

static size_t free_tail_size(const dl_region *segment) {
    const dl_chunk *const fence = region_fence(segment);
    return chunk_follows_free(fence) ? fence->prev_foot : 0;
}

/* Top may have moved to a mapped segment since this one last grew, so its tail can be anything. */
static void extend_segment(dl_heap *heap, dl_region *segment, size_t increment) {
    retire_top(heap);
    const size_t tail_size = free_tail_size(segment);
    dl_chunk *const tail = chunk_below(region_fence(segment), tail_size);
    if (tail_size != 0) {
        free_chunk_detach(heap, tail, tail_size);
    }
    dl_region_resize(heap, segment, segment->size + increment);
    appoint_top(heap, segment, tail);
}

static bool continues_break_segment(const dl_heap *heap, const char *address) {
    return heap->break_segment != NULL && region_end(heap->break_segment) == address;
}

static bool grow_by_break(dl_heap *heap, size_t top_size) {
    const bool extends = continues_break_segment(heap, heap->os.move_break(heap->os.context, 0));
    /* An unaligned break loses part of an alignment unit at each end, and one unit in all. */
    const size_t shortfall = extends ? top_size - free_tail_size(heap->break_segment)
                                     : size_add(top_size, DL_REGION_OVERHEAD + DL_ALIGNMENT);
    const size_t increment = size_round_up(shortfall, heap->params.granularity);
    /* The break moves by signed amounts, and one move must be able to give a segment back. */
    if (size_add(increment, extends ? heap->break_segment->size : 0) > INTPTR_MAX) {
        return false;
    }
    char *const base = heap->os.move_break(heap->os.context, (intptr_t)increment);
    if (base == NULL) {
        return false;
    }
    if (continues_break_segment(heap, base)) {
        extend_segment(heap, heap->break_segment, increment);
    } else {
        heap->break_segment = add_segment(heap, base, increment, false);
    }
    return true;
}

/* Mappings that happen to touch stay separate segments, so each can be released by itself. */
static bool grow_by_mapping(dl_heap *heap, size_t top_size) {
    const size_t size =
        size_round_up(size_add(top_size, DL_REGION_OVERHEAD), heap->params.granularity);
    char *const base = heap->os.map(heap->os.context, size);
    if (base == NULL) {
        return false;
    }
    add_segment(heap, base, size, true);
    return true;
}

bool dl_segment_grow(dl_heap *heap, size_t need) {
    const size_t top_size = need + DL_MIN_CHUNK;
    /* It repeats only if another thread moves the break between our look and our request. */
    while (!top_can_give(heap, need)) {
        if (!grow_by_break(heap, top_size) && !grow_by_mapping(heap, top_size)) {
            return false;
        }
    }
    return true;
}

void dl_segment_trim(dl_heap *heap) {
    dl_region *const segment = region_of_fence(chunk_above(heap->top, heap->top_size));
    const size_t excess = size_round_down(heap->top_size - DL_MIN_CHUNK, heap->params.granularity);
    if (dl_region_shrink(heap, segment, excess)) {
        appoint_top(heap, segment, heap->top);
    }
}
