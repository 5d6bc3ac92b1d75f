/* The invariants of a v7 heap. The bounds are checked before any header is read, and a link is
 * followed only once it is known to ascend within them, so no corruption can lead a walk astray. */
#include "v7.h"

#include "header.h"

#include <stdio.h>

/* Unless `condition` holds, leaves the function with a message in `walker`. */
#define REQUIRE(condition, check, ...)                                                 \
    do {                                                                               \
        if (!(condition)) {                                                            \
            snprintf(walker->message, sizeof walker->message, check ": " __VA_ARGS__); \
            return false;                                                              \
        }                                                                              \
    } while (0)

/* For messages, which must not depend on where the heap lies. */
#define OFFSET(place) ((ptrdiff_t)(address_of(place) - address_of(heap->start)))

static bool check_empty(const v7_heap *heap, v7_walker *walker) {
    REQUIRE(heap->end == NULL && heap->rover == NULL && heap->limit == NULL && heap->extent == 0 &&
                heap->gap_bytes == 0 && heap->live_count == 0,
            "uninit", "heap with no start, expected no other state, saw some");
    return true;
}

static bool check_bounds(const v7_heap *heap, v7_walker *walker) {
    const uintptr_t start = address_of(heap->start);
    const uintptr_t end = address_of(heap->end);
    const uintptr_t limit = address_of(heap->limit);
    const void *const program_break = heap->os.current_break(heap->os.context);

    REQUIRE(start < end && end - start == heap->extent && (start | end) % V7_WORD == 0, "extent",
            "end word, expected it aligned at %+td, saw it at %+td", (ptrdiff_t)heap->extent,
            OFFSET(heap->end));
    REQUIRE(end < limit && (limit - end) / V7_WORD == 1, "end-at-limit",
            "end word at %+td, expected it to be the last word granted, saw the grant end at %+td",
            OFFSET(heap->end), OFFSET(heap->limit));
    REQUIRE(limit <= address_of(program_break), "end-below-break",
            "end word at %+td, expected the break at %+td or above, saw it at %+td",
            OFFSET(heap->end), OFFSET(heap->limit), OFFSET(program_break));
    REQUIRE(heap->end->link == (start | V7_BUSY), "end-word",
            "end word at %+td, expected a link to +0 with flags 1, saw %+td with flags %u",
            OFFSET(heap->end), OFFSET(header_next(heap->end)),
            (unsigned)(heap->end->link & (V7_BUSY | V7_SYSTEM)));
    return true;
}

static inline v7_block describe(const v7_header *header) {
    const v7_block_state unless_system = header_is_busy(header) ? V7_BLOCK_LIVE : V7_BLOCK_FREE;
    return (v7_block){.address = header + 1,
                      .size = header_span(header) - V7_WORD,
                      .state = (header->link & V7_SYSTEM) != 0 ? V7_BLOCK_SYSTEM : unless_system};
}

static bool check_chain(const v7_heap *heap, v7_walker *walker) {
    bool met_rover = heap->rover == heap->end;
    size_t live_count = 0;
    size_t gap_bytes = 0;

    for (const v7_header *header = heap->start; header != heap->end; header = header_next(header)) {
        const v7_header *const next = header_next(header);
        REQUIRE(address_of(next) > address_of(header), "ascending",
                "block at %+td, expected a link upwards, saw one to %+td", OFFSET(header),
                OFFSET(next));
        REQUIRE(address_of(next) <= address_of(heap->end), "inside-arena",
                "block at %+td, expected a link to at most %+td, saw one to %+td", OFFSET(header),
                OFFSET(heap->end), OFFSET(next));
        REQUIRE(address_of(next) % V7_WORD == 0, "aligned",
                "block at %+td, expected a link to a word boundary, saw one to %+td",
                OFFSET(header), OFFSET(next));

        const v7_block block = describe(header);
        REQUIRE(block.state != V7_BLOCK_SYSTEM || header_is_busy(header), "system-busy",
                "system block at %+td, expected it busy, saw it free", OFFSET(header));
        met_rover |= header == heap->rover;
        live_count += block.state == V7_BLOCK_LIVE;
        gap_bytes += block.state == V7_BLOCK_SYSTEM ? block.size : 0;
        if (walker->visit != NULL) {
            walker->visit(walker->context, &block);
        }
    }

    REQUIRE(met_rover, "rover", "search pointer, expected it on a block boundary, saw it at %+td",
            OFFSET(heap->rover));
    REQUIRE(gap_bytes == heap->gap_bytes, "system-blocks",
            "system blocks, expected %zu bytes, saw %zu", heap->gap_bytes, gap_bytes);
    REQUIRE(live_count == heap->live_count, "live-blocks", "live blocks, expected %zu, saw %zu",
            heap->live_count, live_count);
    return true;
}

const char *v7_walk(const v7_heap *heap, v7_walker *walker) {
    const bool sound = heap->start == NULL
                           ? check_empty(heap, walker)
                           : check_bounds(heap, walker) && check_chain(heap, walker);
    return sound ? NULL : walker->message;
}
