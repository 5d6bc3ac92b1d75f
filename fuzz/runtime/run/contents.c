#include "fuzz/runtime/run/contents.h"

#include "fuzz/runtime/os/bulk.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/trap.h"

enum {
    PERIOD = 4093, /* a prime, so that a copy off by any power of two shows */
    /* A block is filled whole up to this size. A larger one gets this much at its start, a tail,
     * and a bounded number of stripes between. */
    WHOLE_BYTES = 32 << 10,
    TAIL_BYTES = 4 << 10,
    STRIPE_BYTES = 64,
    LEAST_STRIDE = 4 << 10,
    MOST_STRIPES = 64,
    HUGE_BYTES = 2 << 20,
    /* Where calloc could meet it, a block is dirtied whole up to this size. A larger one only
     * counts as dirty in the pages that nobody has touched, unless the harness cannot tell which
     * those are. */
    DIRTIED_BYTES = 64 << 10,
    MOST_DIRTIED_BYTES = 64 << 20,
    /* Poison is coarse, and a write that begins before a block is checked only where it begins. */
    EDGE_BYTES = 64,
};

static unsigned char table[2 * PERIOD];
static const unsigned char zeros[PERIOD];

void contents_init(void) {
    rng random = {0};
    for (size_t i = 0; i < PERIOD; i++) {
        table[i] = table[PERIOD + i] = (unsigned char)(1 + rng_below(&random, 255));
    }
}

static const unsigned char *pattern_at(uint32_t pattern, size_t offset) {
    return table + (pattern + offset) % PERIOD;
}

unsigned contents_byte(uint32_t pattern, size_t offset) {
    return *pattern_at(pattern, offset);
}

typedef struct {
    size_t offset, size;
} span;

/* The span after `done` that the client uses, at most PERIOD long; of size 0 at the end. */
static span next_span(span done, size_t size, size_t whole) {
    size_t offset = done.offset + done.size;
    size_t end = size;
    if (size > whole + TAIL_BYTES && offset >= whole && offset < size - TAIL_BYTES) {
        /* Each page of a huge block costs a fault, so it gets fewer stripes, not more. */
        const size_t stripes = size > HUGE_BYTES ? MOST_STRIPES / 8 : MOST_STRIPES;
        const size_t stride = (size_t)max_of(size / stripes, LEAST_STRIDE);
        offset = (size_t)min_of((uint64_t)offset + stride, size - TAIL_BYTES);
        end = offset < size - TAIL_BYTES ? offset + STRIPE_BYTES : size;
    }
    return (span){offset, (size_t)min_of(end - offset, PERIOD)};
}

static void fill_span(uintptr_t address, span at, uint32_t pattern) {
    space_touch(address + at.offset, at.size);
    raw_memmove((void *)(address + at.offset), pattern_at(pattern, at.offset), at.size);
}

void contents_fill(uintptr_t address, size_t size, uint32_t pattern) {
    if (size <= PERIOD) {
        fill_span(address, (span){0, size}, pattern);
        return;
    }
    for (span at = {0}; (at = next_span(at, size, WHOLE_BYTES)).size != 0;) {
        fill_span(address, at, pattern);
    }
}

/* Whether a page of it that nobody has touched is zero, and the OS hears when it is discarded. */
static bool is_private_memory(uintptr_t address, size_t size) {
    FOR_EACH_PIECE(piece, address, address + size) {
        if (piece.traits & TRAIT_BACKED) {
            return false;
        }
    }
    return grants_at(address) != NULL || image_holds_data(address, size);
}

static void dirty_part(address_range part, void *unused) {
    (void)unused;
    raw_memset((void *)part.start, OS_DIRT, part.end - part.start);
}

void contents_dirty(uintptr_t address, size_t size) {
    if (size <= WHOLE_BYTES + TAIL_BYTES) {
        return;
    }
    if (size <= DIRTIED_BYTES || !is_private_memory(address, size)) {
        bulk_set(address + WHOLE_BYTES, OS_DIRT,
                 (size_t)min_of(size - TAIL_BYTES, MOST_DIRTIED_BYTES) - WHOLE_BYTES);
        return;
    }
    bulk_visit_present((address_range){address, address + size}, dirty_part, NULL);
    range_set_add(&wear.dirty, (address_range){round_up(address, space.page),
                                               round_down(address + size, space.page)});
}

static size_t first_difference(uintptr_t address, span at, const unsigned char *expected) {
    const unsigned char *const seen = (const unsigned char *)(address + at.offset);
    if (raw_memcmp(seen, expected, at.size) == 0) {
        return SIZE_MAX;
    }
    size_t same = 0;
    while (seen[same] == expected[same]) {
        same++;
    }
    return at.offset + same;
}

/* Of the filled bytes from `from`, which is a multiple of PERIOD below WHOLE_BYTES, to `limit`. */
static size_t first_changed_from(uintptr_t address, size_t size, size_t from, size_t limit,
                                 uint32_t pattern) {
    size_t changed = SIZE_MAX;
    for (span at = {from, 0}; changed == SIZE_MAX &&
                              (at = next_span(at, size, WHOLE_BYTES)).size != 0 &&
                              at.offset < limit;) {
        const span kept = {at.offset, (size_t)min_of(at.size, limit - at.offset)};
        changed = first_difference(address, kept, pattern_at(pattern, at.offset));
    }
    return changed;
}

size_t contents_first_changed(uintptr_t address, size_t size, size_t limit, uint32_t pattern) {
    return limit <= PERIOD ? first_difference(address, (span){0, limit}, pattern_at(pattern, 0))
                           : first_changed_from(address, size, 0, limit, pattern);
}

static bool is_unchanged(uintptr_t address, span at, uint32_t pattern) {
    return first_difference(address, at, pattern_at(pattern, at.offset)) == SIZE_MAX;
}

/* Checked code cannot write to poison unseen, so that leaves the bytes with little or none. */
static bool is_proved_unchanged(const run_state *run, model_id id) {
    const uintptr_t address = block_at(&run->blocks, id)->address;
    const size_t size = block_at(&run->blocks, id)->size;
    const uint32_t pattern = run->blocks.info[id].pattern;
    return run->options.trusts_poison && size > 8 * EDGE_BYTES &&
           blocks_have_kept_poison(&run->blocks, id) &&
           is_unchanged(address, (span){0, EDGE_BYTES}, pattern) &&
           is_unchanged(address, (span){size - EDGE_BYTES, EDGE_BYTES}, pattern) &&
           (size <= 2 * WATCHED_END_BYTES ||
            first_changed_from(address, size, (WATCHED_END_BYTES - EDGE_BYTES) / PERIOD * PERIOD,
                               size - WATCHED_END_BYTES + EDGE_BYTES, pattern) == SIZE_MAX);
}

static span end_of(size_t kept) {
    return kept > WHOLE_BYTES ? (span){kept - PERIOD, PERIOD} : (span){0, 0};
}

void contents_fill_end(uintptr_t address, size_t kept, uint32_t pattern) {
    fill_span(address, end_of(kept), pattern);
}

size_t contents_first_changed_at_end(uintptr_t address, size_t kept, uint32_t pattern) {
    return first_difference(address, end_of(kept), pattern_at(pattern, end_of(kept).offset));
}

static void find_nonzero(address_range part, void *lowest) {
    uintptr_t *const found = lowest;
    for (uintptr_t at = part.start; at < min_of(part.end, *found); at += PERIOD) {
        const size_t offset =
            first_difference(at, (span){0, (size_t)min_of(part.end - at, PERIOD)}, zeros);
        *found = offset != SIZE_MAX ? (uintptr_t)min_of(*found, at + offset) : *found;
    }
}

static void forget_dirt(address_range part, void *unused) {
    (void)unused;
    range_set_remove(&wear.dirty, (address_range){round_down(part.start, space.page),
                                                  round_up(part.end, space.page)});
}

/* A page that counts as dirty, and that the allocator has not touched since, gets its dirt now. */
static void settle_dirt(address_range block) {
    if (!range_is_empty(range_set_first(&wear.dirty, block))) {
        bulk_visit_present(block, forget_dirt, NULL);
        const address_range owed = range_set_first(&wear.dirty, block);
        bulk_set(owed.start, OS_DIRT, !range_is_empty(owed));
    }
}

size_t contents_first_nonzero(uintptr_t address, size_t size) {
    const address_range block = {address, address + size};
    uintptr_t found = UINTPTR_MAX;
    settle_dirt(block);
    /* Asking the kernel which pages are present costs as much as reading a few. */
    if (size > (space_caches(address) ? WHOLE_BYTES : DIRTIED_BYTES) &&
        is_private_memory(address, size)) {
        bulk_visit_present(block, find_nonzero, &found);
    } else {
        space_touch(address, (size_t)min_of(size, WHOLE_BYTES));
        const size_t whole = (size_t)min_of(size, MOST_DIRTIED_BYTES);
        for (span at = {0};
             found == UINTPTR_MAX &&
             (at = next_span(at, size, size > whole ? HUGE_BYTES : whole)).size != 0;) {
            find_nonzero((address_range){address + at.offset, address + at.offset + at.size},
                         &found);
        }
    }
    return found != UINTPTR_MAX ? found - address : SIZE_MAX;
}

void contents_verify(run_state *run, model_id id) {
    if (run->blocks.info[id].is_unfilled || is_proved_unchanged(run, id)) {
        return;
    }
    const model_block *const block = block_at(&run->blocks, id);
    const block_info *const info = &run->blocks.info[id];
    const size_t offset =
        contents_first_changed(block->address, block->size, block->size, info->pattern);
    if (offset == SIZE_MAX) {
        return;
    }
    verdict *const found = &run->result->verdict;
    if (run->options.focus_every == 0 || found->call <= run->options.focus_from) {
        found->last_clean_call = info->call;
    }
    run_mark(run, block->address + offset, 1, id);
    run_fail(run, FINDING_CONTENTS_CHANGED, "",
             "%s is live at %s, but its byte %zu has changed from 0x%02x to 0x%02x",
             describe_block(run, id), describe_place(run, id), offset,
             contents_byte(info->pattern, offset), ((const unsigned char *)block->address)[offset]);
}

void contents_verify_all(run_state *run) {
    for (model_id id = run->blocks.live.lowest; id != 0; id = block_at(&run->blocks, id)->next) {
        contents_verify(run, id);
    }
}
