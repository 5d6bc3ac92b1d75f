#include "fuzz/runtime/run/cross_check.h"

#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/trap.h"

static bool may_have_been_kept(const run_state *run, uintptr_t address) {
    for (size_t i = run->blocks.maybe_kept.count; i-- > 0;) {
        if (run->blocks.maybe_kept.items[i] == address) {
            return true;
        }
    }
    return false;
}

static _Noreturn void fail_cross_check(run_state *run, const allocfuzz_block *listed, model_id id) {
    const char *const range = describe_range(run, (uintptr_t)listed->address, listed->size);
    run_mark(run, (uintptr_t)listed->address, listed->size, id);
    if (id == 0) {
        run_fail(run, FINDING_INVARIANT, "live-set",
                 "the heap has %s in use, but the trace holds no block there", range);
    }
    run_fail(run, FINDING_INVARIANT, "live-set", "%s is live at %s, but the heap %s %s",
             describe_block(run, id), describe_place(run, id),
             run->blocks.info[id].listed_in == run->walk_number ? "lists it twice, as"
                                                                : "has it as only",
             range);
}

static _Noreturn void fail_unlisted(run_state *run, unsigned heap) {
    model_id id = run->blocks.live.lowest;
    while (run->blocks.info[id].listed_in == run->walk_number ||
           run->blocks.info[id].heap != heap) {
        id = block_at(&run->blocks, id)->next;
    }
    const model_block *const block = block_at(&run->blocks, id);
    run_mark(run, block->address, block->size, id);
    run_fail(run, FINDING_INVARIANT, "live-set",
             "%s is live at %s, but the heap does not have it in use", describe_block(run, id),
             describe_place(run, id));
}

/* In address order, each block in use is the one expected next. */
static void check_whole_listing(run_state *run, const block_listing *heap, unsigned number) {
    const model_block *const blocks = run->blocks.live.blocks;
    model_id expected = run->blocks.live.lowest;
    size_t matched = 0;
    run->walk_number = run->walk_number == UINT32_MAX ? 1 : run->walk_number + 1;
    for (size_t i = 0; i < heap->count; i++) {
        const allocfuzz_block *const listed = &heap->items[i];
        const uintptr_t address = (uintptr_t)listed->address;
        if (listed->state != ALLOCFUZZ_BLOCK_LIVE) {
            continue;
        }
        model_id id = expected;
        if (id == 0 || blocks[id].address != address) {
            id = model_at_or_below(&run->blocks.live, address);
        }
        if (id == 0 || blocks[id].address != address || run->blocks.info[id].heap != number) {
            if (may_have_been_kept(run, address)) {
                continue;
            }
            fail_cross_check(run, listed, 0);
        }
        if (listed->size < run->blocks.info[id].requested ||
            run->blocks.info[id].listed_in == run->walk_number) {
            fail_cross_check(run, listed, id);
        }
        run->blocks.info[id].listed_in = run->walk_number;
        expected = blocks[id].next;
        matched++;
    }
    if (matched != run->blocks.in_heap[number].count) {
        fail_unlisted(run, number);
    }
}

typedef struct {
    const allocfuzz_block *next, *end;
} listing_part;

static bool is_same_entry(const allocfuzz_block *a, const allocfuzz_block *b) {
    return (((uintptr_t)a->address ^ (uintptr_t)b->address) | (a->size ^ b->size) |
            (a->state ^ b->state)) == 0;
}

static void trim_common_ends(listing_part *a, listing_part *b) {
    size_t left = (size_t)min_of(a->end - a->next, b->end - b->next);
    for (; left != 0 && is_same_entry(a->next, b->next); left--) {
        a->next++, b->next++;
    }
    for (; left != 0 && is_same_entry(a->end - 1, b->end - 1); left--) {
        a->end--, b->end--;
    }
}

/* A block that one of the two listings must have, and the other must not. */
typedef struct {
    uintptr_t address;
    size_t least_size;
    bool is_awaited;
} changed_block;

/* The next block in use other than the changed one, or NULL. */
static const allocfuzz_block *next_unchanged(listing_part *part, changed_block *changed) {
    while (part->next != part->end) {
        const allocfuzz_block *const listed = part->next++;
        if (listed->state != ALLOCFUZZ_BLOCK_LIVE) {
            continue;
        }
        if (!changed->is_awaited || (uintptr_t)listed->address != changed->address ||
            listed->size < changed->least_size) {
            return listed;
        }
        changed->is_awaited = false;
    }
    return NULL;
}

/* The earlier listing was right. Then so is the latest, if the two differ by just the block that
 * has gone since and the one that has come. False means only that it cannot be told in this way. */
static bool follows_from_earlier(const run_state *run, const heap_state *heap) {
    const block_table *const blocks = &run->blocks;
    const uint64_t gone_count = blocks->changes.surrendered - heap->checked_at.surrendered;
    const uint64_t new_count = blocks->changes.adopted - heap->checked_at.adopted;
    if (!heap->was_walked || !heap->was_exact || run->heap_count > 1 || gone_count > 1 ||
        new_count > 1 || (new_count != 0 && blocks->newest == 0)) {
        return false;
    }
    changed_block gone = {blocks->changes.last_surrendered, 0, gone_count != 0}, come = {0};
    if (new_count != 0) {
        come = (changed_block){block_at(blocks, blocks->newest)->address,
                               blocks->info[blocks->newest].requested, true};
    }
    listing_part earlier = {heap->earlier.items, heap->earlier.items + heap->earlier.count};
    listing_part latest = {heap->latest.items, heap->latest.items + heap->latest.count};
    trim_common_ends(&earlier, &latest);
    for (;;) {
        const allocfuzz_block *const before = next_unchanged(&earlier, &gone);
        const allocfuzz_block *const after = next_unchanged(&latest, &come);
        if (before == NULL || after == NULL) {
            return before == after && !gone.is_awaited && !come.is_awaited;
        }
        if (!is_same_entry(before, after)) {
            return false;
        }
    }
}

void cross_check(run_state *run, heap_state *heap) {
    if (!follows_from_earlier(run, heap)) {
        check_whole_listing(run, &heap->latest, heap->number);
    }
    heap->checked_at = run->blocks.changes;
    heap->was_exact = run->blocks.maybe_kept.count == 0;
}
