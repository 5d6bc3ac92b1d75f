/* The heap in address order: region records, the chunks that tile segments, direct mappings. */
#include "walk.h"

static inline void list_block(const dl_walker *walk, const dl_chunk *chunk, dl_block_kind kind,
                              unsigned bin) {
    if (walk->visit != NULL) {
        const dl_block block = {chunk_payload(chunk), chunk_size(chunk) - DL_OVERHEAD, kind, bin};
        walk->visit(walk->visitor, &block);
    }
}

static bool check_records(dl_walker *walk, const dl_region *ring, const char *place,
                          size_t *count) {
    walk_move(walk, "the heap", 0, 0);
    REQUIRE(walk, ring->seal == region_checksum(ring), "region-record",
            "expected an intact head of a ring of regions, saw a wrong checksum");
    const dl_region *previous = ring;
    for (*count = 0; previous->next != ring; ++*count) {
        const dl_region *const region = previous->next;
        walk_move(walk, place, *count, 0);
        REQUIRE(walk, region->seal == region_checksum(region), "region-record",
                "expected an intact record, saw a wrong checksum");
        REQUIRE(walk, region->previous == previous, "region-links",
                "expected a link back to the region before it, saw another");
        walk->footprint += region->size;
        previous = region;
    }
    REQUIRE(walk, ring->previous == previous, "region-links",
            "expected the heap to link back to this last region, saw another");
    return true;
}

static bool check_fence(dl_walker *walk, const dl_region *region) {
    const dl_chunk *const fence = region_fence(region);
    walk->offset = bytes_between(region->base, fence);
    REQUIRE(walk, (fence->head & ~DL_PINUSE) == region_fence_head(region), "fencepost",
            "expected head %#zx, saw %#zx", region_fence_head(region), fence->head & ~DL_PINUSE);
    return true;
}

/* `free_before` is the size of the chunk before if that is free, else 0. */
static inline bool check_tags(const dl_walker *walk, const dl_chunk *chunk, size_t free_before) {
    REQUIRE(walk, chunk_follows_free(chunk) == (free_before != 0), "pinuse",
            "expected PINUSE %d like the chunk before, saw %d", free_before == 0, free_before != 0);
    REQUIRE(walk, free_before == 0 || chunk->prev_foot == free_before, "footer",
            "expected the %zu bytes of the free chunk before, saw %zu", free_before,
            chunk->prev_foot);
    return true;
}

static inline bool check_free_chunk(dl_walker *walk, const dl_region *segment,
                                    const dl_chunk *chunk) {
    const dl_heap *const heap = walk->heap;
    const size_t size = chunk_size(chunk);
    const size_t beyond = bytes_between(chunk, region_fence(segment)) - size;
    if (chunk == heap->top) {
        REQUIRE(walk, size == heap->top_size, "top", "expected the recorded %zu bytes, saw %zu",
                heap->top_size, size);
        REQUIRE(walk, beyond == 0, "top", "expected it to end its segment, saw %zu bytes beyond",
                beyond);
        walk->met_top = true;
        list_block(walk, chunk, DL_BLOCK_TOP, 0);
        return true;
    }
    REQUIRE(walk, !segment->mapped || chunk != region_first(segment) || beyond != 0, "idle-segment",
            "expected a wholly free mapping to be released, saw %zu bytes kept", segment->size);
    if (chunk == heap->victim) {
        REQUIRE(walk, size == heap->victim_size, "victim",
                "expected the recorded %zu bytes, saw %zu", heap->victim_size, size);
        walk->met_victim = true;
        list_block(walk, chunk, DL_BLOCK_VICTIM, 0);
    } else if (size_is_small(size)) {
        walk_count(&walk->tiled, chunk);
        list_block(walk, chunk, DL_BLOCK_SMALL_BIN, small_bin_of(size));
    } else {
        walk_count(&walk->tiled, chunk);
        list_block(walk, chunk, DL_BLOCK_TREE_BIN, tree_bin_of(size));
    }
    return true;
}

static inline bool check_chunk(dl_walker *walk, const dl_region *segment, const dl_chunk *chunk,
                               size_t room, size_t free_before) {
    /* A stray DL_FENCE bit shows as a misaligned size. */
    const size_t size = chunk->head & ~(DL_PINUSE | DL_CINUSE);
    REQUIRE(walk, size % DL_ALIGNMENT == 0 && size >= DL_MIN_CHUNK && size <= room, "tiling",
            "expected an aligned size from %zu to %zu, saw %zu", DL_MIN_CHUNK, room, size);
    if (!chunk_is_free(chunk)) {
        list_block(walk, chunk, DL_BLOCK_LIVE, 0);
        return true;
    }
    /* Coalescing is eager, so a free chunk never follows another. */
    REQUIRE(walk, free_before == 0, "coalesced",
            "expected a chunk in use before this free one, saw %zu free bytes", free_before);
    return check_free_chunk(walk, segment, chunk);
}

static bool check_segment(dl_walker *walk, const dl_region *segment) {
    const dl_chunk *const fence = region_fence(segment);
    const dl_chunk *chunk = region_first(segment);
    walk->offset = bytes_between(segment->base, chunk);
    REQUIRE(walk, !chunk_follows_free(chunk), "first-pinuse",
            "expected PINUSE 1 in a first chunk, saw 0");
    size_t free_before = 0;
    while (chunk != fence) {
        TRY(check_tags(walk, chunk, free_before));
        TRY(check_chunk(walk, segment, chunk, bytes_between(chunk, fence), free_before));
        const size_t size = chunk_size(chunk);
        free_before = chunk_is_free(chunk) ? size : 0;
        chunk = chunk_above(chunk, size);
        walk->offset += size;
    }
    return check_fence(walk, segment) && check_tags(walk, fence, free_before);
}

static bool check_segments(dl_walker *walk) {
    const dl_region *const ring = &walk->heap->segments;
    size_t count = 0;
    TRY(check_records(walk, ring, "segment %zu", &count));
    walk->stride = count / WALK_INDEX_SIZE + 1;
    const dl_region *last_from_break = NULL;
    const dl_region *segment = ring->next;
    uintptr_t floor = 0;
    for (size_t ordinal = 0; ordinal < count; ordinal++, segment = segment->next) {
        walk_move(walk, WALK_IN_SEGMENT, ordinal, 0);
        REQUIRE(walk, (uintptr_t)segment->base >= floor, "segment-order",
                "expected it above the segment before, saw it start below that one's end");
        TRY(check_segment(walk, segment));
        floor = (uintptr_t)region_end(segment);
        last_from_break = segment->mapped ? last_from_break : segment;
        if (ordinal == walk->index_count * walk->stride) {
            walk->index[walk->index_count++] = segment;
        }
    }
    walk_move(walk, "the heap", 0, 0);
    REQUIRE(walk, walk->heap->break_segment == last_from_break, "break-segment",
            "expected the highest segment from the break, saw another");
    return true;
}

static bool check_mapping(dl_walker *walk, const dl_region *mapping) {
    const dl_chunk *const chunk = region_first(mapping);
    const size_t size = bytes_between(chunk, region_fence(mapping));
    walk->offset = bytes_between(mapping->base, chunk);
    REQUIRE(walk, chunk->head == size, "mapped-chunk",
            "expected head %#zx, which has no flags, saw %#zx", size, chunk->head);
    REQUIRE(walk, chunk->prev_foot == walk->offset, "mapped-chunk",
            "expected its offset in prev_foot, saw %zu", chunk->prev_foot);
    list_block(walk, chunk, DL_BLOCK_DIRECT, 0);
    return check_fence(walk, mapping);
}

static bool check_mappings(dl_walker *walk) {
    const dl_region *const ring = &walk->heap->mappings;
    size_t count = 0;
    TRY(check_records(walk, ring, "mapping %zu", &count));
    const dl_region *mapping = ring->next;
    for (size_t ordinal = 0; ordinal < count; ordinal++, mapping = mapping->next) {
        walk_move(walk, "mapping %zu offset %zu", ordinal, 0);
        TRY(check_mapping(walk, mapping));
    }
    return true;
}

bool dl_walk_regions(dl_walker *walk) {
    return check_segments(walk) && check_mappings(walk);
}
