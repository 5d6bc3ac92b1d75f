/* What the parts of the walker share.
 *
 * Nothing is read before it is known to be there. The region records vouch for each other by their
 * checksums, starting from the heap; a size is followed only within its region, and a link only
 * into a segment. Every ring is followed with its back links checked, so the first element to come
 * round again can only be the one it began with.
 */
#ifndef ALLOCATOR_DL_WALK_H
#define ALLOCATOR_DL_WALK_H

#include "bins.h"
#include "region.h"

enum { WALK_INDEX_SIZE = 256 };

/* A set of chunks in constant space. Sets that differ in one member never have equal tallies; any
 * others do by a chance of about one in 2^64. */
typedef struct {
    size_t count;
    uint64_t digest;
} walk_tally;

typedef struct {
    const dl_heap *heap;
    dl_visit *visit;
    void *visitor;
    dl_report *report;

    /* Where the walk is: a format, and the numbers that it may use. */
    const char *place;
    size_t ordinal, offset;

    size_t footprint;
    walk_tally tiled;  /* free chunks met in the segments, except the victim and top */
    walk_tally binned; /* chunks met in the bins */
    bool met_victim, met_top;

    /* Every `stride`th segment, so that finding the one behind a link is a binary search. */
    const dl_region **index;
    size_t index_count, stride;
} dl_walker;

#define WALK_IN_SEGMENT "segment %zu offset %zu"

/* Returns false from the calling check unless the condition holds. */
#define REQUIRE(walk, condition, name, ...)          \
    do {                                             \
        if (!(condition)) {                          \
            dl_walk_report(walk, name, __VA_ARGS__); \
            return false;                            \
        }                                            \
    } while (0)

/* Likewise, for a check that has written its own report. */
#define TRY(check)        \
    do {                  \
        if (!(check)) {   \
            return false; \
        }                 \
    } while (0)

__attribute__((cold, format(printf, 3, 4))) void
dl_walk_report(const dl_walker *walk, const char *name, const char *format, ...);

static inline void walk_move(dl_walker *walk, const char *place, size_t ordinal, size_t offset) {
    walk->place = place;
    walk->ordinal = ordinal;
    walk->offset = offset;
}

static inline void walk_count(walk_tally *tally, const dl_chunk *chunk) {
    const uint64_t odd = 0x9e3779b97f4a7c15u;
    uint64_t mixed = (uintptr_t)chunk * odd;
    mixed = (mixed ^ (mixed >> 32)) * odd;
    tally->digest += mixed ^ (mixed >> 32);
    tally->count++;
}

bool dl_walk_regions(dl_walker *walk);
bool dl_walk_bins(dl_walker *walk); /* needs the index that dl_walk_regions builds */

#endif
