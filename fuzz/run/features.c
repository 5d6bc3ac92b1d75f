/* Extra coverage from the shape of the heap: what a call met, and not only which code it ran. For a
 * shared library it is the only coverage there is. */
#include "fuzz/run/state.h"
#include "fuzz/run/thread_state.h"

static uintptr_t last_freed;
static unsigned last_thread;

void features_reset(void) {
    last_freed = last_thread = 0;
}

static void note(uint64_t family, uint64_t value) {
    run.hooks.features[(value * 16 + family) * 0x9e3779b97f4a7c15U >> 52] = 1;
}

_Static_assert(RUN_FEATURE_COUNT == 1 << (64 - 52), "note() keeps the top bits of a hash");

/* None, no room for a block, or room. */
static unsigned gap_class(uintptr_t from, uintptr_t to, bool exists) {
    return !exists ? 0 : to - from <= 4 * sizeof(size_t) ? 1 : 2;
}

/* A removed block still links to the neighbours that it had. */
static unsigned neighbourhood(model_id id) {
    const model_block *const blocks = run.live.blocks;
    const model_block *const block = &blocks[id];
    const model_block *const below = &blocks[block->previous];
    return 3 * gap_class(below->address + below->size, block->address, block->previous != 0) +
           gap_class(block->address + block->size, blocks[block->next].address, block->next != 0);
}

void features_note(const allocfuzz_call *call, model_id id) {
    const bool moved = call->block != NULL && call->result != call->block;
    const unsigned outcome = call->kind * 4 + (call->result != NULL) * 2 + moved;
    const size_t size = call->kind == ALLOCFUZZ_CALL_RELEASE ? call->block_size : call->size;
    const unsigned os = min_of(os_current.requests, 2) * 4 + (os_current.refusals != 0) * 2 +
                        (os_current.releases != 0);
    const unsigned coarse_size = (unsigned)min_of(bit_width(size) / 3, 7);

    note(0, outcome * 64 + (unsigned)min_of(bit_width(size), 34));
    note(1, (outcome * 16 + os) * OS_EVENT_COUNT + (os != 0 ? os_current.event : 0));
    if (id != 0) {
        const bool reused = (uintptr_t)call->result == last_freed;
        const bool crossed = thread_number != last_thread;
        note(2, ((outcome * 9 + neighbourhood(id)) * 8 + coarse_size) * 4 + reused * 2 + crossed);
    }
    if (call->kind == ALLOCFUZZ_CALL_RELEASE) {
        last_freed = (uintptr_t)call->block;
    } else {
        note(3, bit_width(run.live.count) * 2 + (call->result == NULL));
    }
    last_thread = thread_number;
}
