/* The invariants of a bins heap.
 *
 * A walk gathers the regions (big and large blocks) by following sealed links, and sorts them by
 * address. It then follows each free list, looking every link up among the regions before reading
 * through it, and marks the blocks that it meets. Last it sweeps the regions: a block without a
 * mark is live. The regions and the marks are kept in the caller's scratch space.
 */
#include "bins.h"

#include "layout.h"

#include <limits.h>
#include <stdio.h>
#include <string.h>

/* Unless `condition` holds, leaves the function with a message in the walker. */
#define REQUIRE(condition, check, ...)                                                             \
    do {                                                                                           \
        if (!(condition)) {                                                                        \
            snprintf(walk->walker->message, sizeof walk->walker->message, check ": " __VA_ARGS__); \
            return false;                                                                          \
        }                                                                                          \
    } while (0)

/* The class of a region that is a large block. */
#define LARGE BINS_CLASS_COUNT

typedef struct {
    uintptr_t start;
    size_t size;
    size_t class_index;
    size_t first_mark; /* the number of the bit for its first block */
} region;

typedef struct {
    const bins_heap *heap;
    bins_walker *walker;
    region *regions;
    size_t region_count; /* may exceed what the scratch space holds, until that is checked */
    unsigned char *marks;
    size_t mark_count;
} walk_state;

static void add_region(walk_state *walk, const void *start, size_t size, size_t class_index) {
    if (walk->region_count < walk->walker->scratch_size / sizeof(region)) {
        walk->regions[walk->region_count] =
            (region){(uintptr_t)start, size, class_index, walk->mark_count};
    }
    walk->region_count++;
}

static bool gather_big_blocks(walk_state *walk, size_t index) {
    const bins_heap *const heap = walk->heap;
    const bins_class *const bin = &heap->classes[index];
    const char *big_block = bin->big_blocks;
    REQUIRE(bin->seal == seal_of(bin, big_block, heap->big_block_size), "big-block-seal",
            "class %zu, expected a sealed link to its big blocks, saw it overwritten", index);

    size_t count = 0;
    for (; big_block != NULL && count < bin->big_block_count; count++) {
        const char *const older = *big_block_link(big_block);
        REQUIRE(*big_block_seal(heap, big_block) == seal_of(big_block, older, heap->big_block_size),
                "big-block-seal",
                "big block %zu from the newest of class %zu, expected its first and last words "
                "to agree, saw one overwritten",
                count, index);
        add_region(walk, big_block, heap->big_block_size, index);
        walk->mark_count += blocks_per_big_block(heap, index);
        big_block = older;
    }
    REQUIRE(big_block == NULL && count == bin->big_block_count, "big-block-count",
            "class %zu, expected %zu big blocks, saw %s%zu", index, bin->big_block_count,
            big_block == NULL ? "" : "more than ", count);
    return true;
}

/* Each block is entered only from the one that it names as previous, so none is met twice. */
static bool gather_large_blocks(walk_state *walk) {
    const bins_large *const anchor = &walk->heap->large;
    const bins_large *large = anchor;
    size_t count = 0;
    for (;; count++) {
        REQUIRE(large->seal == seal_of(large, large->next, large->size), "large-seal",
                "place %zu in the ring, expected a sealed link and size, saw one overwritten",
                count);
        REQUIRE(large->next->previous == large, "large-ring",
                "place %zu in the ring, expected the next to link back, saw another link", count);
        large = large->next;
        if (large == anchor) {
            break;
        }
        add_region(walk, large, sizeof *large + large->size, LARGE);
    }
    REQUIRE(count == walk->heap->large_count, "large-count", "large blocks, expected %zu, saw %zu",
            walk->heap->large_count, count);
    return true;
}

static bool claim_scratch(walk_state *walk) {
    bins_walker *const walker = walk->walker;
    const size_t mark_bytes = (walk->mark_count + CHAR_BIT - 1) / CHAR_BIT;
    walker->scratch_needed = walk->region_count * sizeof(region) + mark_bytes;
    REQUIRE(walker->scratch_needed <= walker->scratch_size, "scratch",
            "scratch space, expected %zu bytes, saw %zu", walker->scratch_needed,
            walker->scratch_size);
    if (mark_bytes != 0) {
        walk->marks = memset(walk->regions + walk->region_count, 0, mark_bytes);
    }
    return true;
}

static void sift_down(region *regions, size_t count, size_t hole, region sinking) {
    for (size_t child = 2 * hole + 1; child < count; child = 2 * hole + 1) {
        child += child + 1 < count && regions[child + 1].start > regions[child].start;
        if (regions[child].start <= sinking.start) {
            break;
        }
        regions[hole] = regions[child];
        hole = child;
    }
    regions[hole] = sinking;
}

/* Heapsort, because qsort may call malloc, and malloc may be this heap. */
static void sort_regions(region *regions, size_t count) {
    for (size_t parent = count / 2; parent-- > 0;) {
        sift_down(regions, count, parent, regions[parent]);
    }
    while (count-- > 1) {
        const region last = regions[count];
        regions[count] = regions[0];
        sift_down(regions, count, 0, last);
    }
}

static bool order_regions(walk_state *walk) {
    sort_regions(walk->regions, walk->region_count);
    for (size_t number = 1; number < walk->region_count; number++) {
        const region *const low = &walk->regions[number - 1];
        const size_t distance = walk->regions[number].start - low->start;
        REQUIRE(distance >= low->size, "regions-disjoint",
                "region %zu, expected %zu bytes to itself, saw the next start at +%zu", number - 1,
                low->size, distance);
    }
    return true;
}

static inline bool region_holds(const region *candidate, uintptr_t address) {
    return address - candidate->start < candidate->size;
}

/* Returns the number of the region that holds `address`, or `region_count`. Neighbours on a list
 * mostly share a region, so `guess` is tried first. */
static inline size_t find_region(const walk_state *walk, uintptr_t address, size_t guess) {
    if (guess < walk->region_count && region_holds(&walk->regions[guess], address)) {
        return guess;
    }
    size_t low = 0;
    size_t high = walk->region_count;
    while (low < high) {
        const size_t middle = low + (high - low) / 2;
        if (walk->regions[middle].start <= address) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low > 0 && region_holds(&walk->regions[low - 1], address) ? low - 1 : walk->region_count;
}

static inline bool is_marked(const walk_state *walk, size_t mark) {
    return (walk->marks[mark / CHAR_BIT] >> mark % CHAR_BIT & 1) != 0;
}

static bool check_list(walk_state *walk, size_t index) {
    const bins_class *const bin = &walk->heap->classes[index];
    /* BINS_BIG_BLOCK_MAX keeps offsets within 32 bits, where division is much the faster. */
    const uint32_t stride = (uint32_t)class_stride(index);
    size_t number = 0;
    size_t length = 0;

    for (const void *block = bin->free; block != NULL; block = *block_link(block), length++) {
        number = find_region(walk, (uintptr_t)block, number);
        REQUIRE(number < walk->region_count, "list-inside",
                "entry %zu of class %zu, expected it in a big block, saw it outside the heap",
                length, index);
        const region *const home = &walk->regions[number];
        const size_t offset = (uintptr_t)block - home->start;
        REQUIRE(home->class_index == index, "list-class",
                "entry %zu of class %zu, expected it in a big block of that class, saw it at "
                "region %zu+%zu",
                length, index, number, offset);
        REQUIRE(offset % BINS_ALIGNMENT == 0, "list-aligned",
                "entry %zu of class %zu, expected alignment to %zu, saw it at region %zu+%zu",
                length, index, BINS_ALIGNMENT, number, offset);
        const uint32_t from_first = (uint32_t)(offset - BINS_ALIGNMENT);
        REQUIRE(offset != 0 && from_first % stride == 0 && offset + stride <= home->size,
                "list-boundary",
                "entry %zu of class %zu, expected the start of a block, saw region %zu+%zu", length,
                index, number, offset);
        const size_t mark = home->first_mark + from_first / stride;
        REQUIRE(!is_marked(walk, mark), "list-acyclic",
                "entry %zu of class %zu, expected a new block, saw region %zu+%zu again", length,
                index, number, offset);
        walk->marks[mark / CHAR_BIT] |= 1U << mark % CHAR_BIT;
    }
    REQUIRE(length == bin->available, "list-length", "class %zu, expected %zu free blocks, saw %zu",
            index, bin->available, length);
    return true;
}

static inline void visit(const walk_state *walk, uintptr_t address, size_t size,
                         bins_block_state state, size_t class_index) {
    if (walk->walker->visit != NULL) {
        const bins_block block = {(const void *)address, size, state, (unsigned)class_index};
        walk->walker->visit(walk->walker->context, &block);
    }
}

/* Accounts for every byte: the first word, the blocks with their headers, and what is left. */
static bool sweep_big_block(const walk_state *walk, size_t number) {
    const region home = walk->regions[number];
    const size_t size = class_size(home.class_index);
    size_t mark = home.first_mark;
    size_t offset = BINS_WORD;

    visit(walk, home.start, BINS_WORD, BINS_BLOCK_WASTE, home.class_index);
    for (; offset + BINS_WORD + size <= home.size; offset += BINS_WORD + size, mark++) {
        const uintptr_t block = home.start + offset + BINS_WORD;
        const size_t header = *block_header((const void *)block);
        REQUIRE(header == size, "header", "block at region %zu+%zu, expected size %zu, saw %zu",
                number, offset + BINS_WORD, size, header);
        visit(walk, block, size, is_marked(walk, mark) ? BINS_BLOCK_FREE : BINS_BLOCK_LIVE,
              home.class_index);
    }
    visit(walk, home.start + offset, home.size - offset, BINS_BLOCK_WASTE, home.class_index);
    return true;
}

static bool sweep_large_block(const walk_state *walk, size_t number) {
    const region home = walk->regions[number];
    const size_t size = home.size - sizeof(bins_large);
    REQUIRE(size > BINS_SMALL_MAX && home.size % BINS_PAGE == 0, "large-size",
            "region %zu, expected a large block in whole pages, saw %zu bytes", number, size);
    visit(walk, home.start + sizeof(bins_large), size, BINS_BLOCK_LARGE, 0);
    return true;
}

const char *bins_walk(const bins_heap *heap, bins_walker *walker) {
    walk_state walk = {.heap = heap, .walker = walker, .regions = walker->scratch};
    walker->scratch_needed = 0;

    bool sound = gather_large_blocks(&walk);
    for (size_t index = 0; sound && index < BINS_CLASS_COUNT; index++) {
        sound = gather_big_blocks(&walk, index);
    }
    sound = sound && claim_scratch(&walk) && order_regions(&walk);
    for (size_t index = 0; sound && index < BINS_CLASS_COUNT; index++) {
        sound = check_list(&walk, index);
    }
    for (size_t number = 0; sound && number < walk.region_count; number++) {
        sound = walk.regions[number].class_index == LARGE ? sweep_large_block(&walk, number)
                                                          : sweep_big_block(&walk, number);
    }
    return sound ? NULL : walker->message;
}
