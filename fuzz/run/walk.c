/* What follows each call: the guards, the allocator's walker, its cross-check with the model, and
 * the allocator's specification. */
#include "fuzz/run/image.h"
#include "fuzz/run/state.h"

#include <stdio.h>

enum { CREDIT_PER_CALL = 16, CACHED_BLOCKS = 4096, UNCACHED_COST = 8 };

typedef LIST_OF(allocfuzz_block) listing;

static listing listings[2];
static listing *latest = &listings[0], *earlier = &listings[1];
static uint64_t latest_call; /* the call after which `latest` was listed */
static bool have_latest;
static uint64_t credit;
static uint32_t walk_number;
static bool was_refused;

void walk_reset(void) {
    have_latest = was_refused = false;
    latest->count = 0;
    /* An empty listing is not a missing one, so neither may be NULL. */
    LIST_RESERVE(latest, 1);
    LIST_RESERVE(earlier, 1);
    credit = run.options.walk_credit;
}

static void collect(void *visitor, const allocfuzz_block *block) {
    listing *const heap = visitor;
    LIST_RESERVE(heap, heap->count + 1);
    /* Member by member: a wide load of what the walker has only just stored stalls the processor.
     */
    const volatile allocfuzz_block *const from = block;
    heap->items[heap->count++] =
        (allocfuzz_block){from->address, from->size, from->state, from->index, from->label};
}

static bool may_have_been_kept(uintptr_t address) {
    for (size_t i = run.maybe_kept.count; i-- > 0;) {
        if (run.maybe_kept.items[i] == address) {
            return true;
        }
    }
    return false;
}

static _Noreturn void fail_cross_check(const allocfuzz_block *listed, model_id id) {
    const char *const range = describe_range((uintptr_t)listed->address, listed->size);
    run_mark((uintptr_t)listed->address, listed->size, id);
    if (id == 0) {
        run_fail(FINDING_INVARIANT, "live-set",
                 "the heap has %s in use, but the trace holds no block there", range);
    }
    run_fail(
        FINDING_INVARIANT, "live-set", "%s is live at %s, but the heap %s %s", describe_block(id),
        describe_range(run.live.blocks[id].address, run.live.blocks[id].size),
        run.info[id].listed_in == walk_number ? "lists it twice, as" : "has it as only", range);
}

static _Noreturn void fail_unlisted(void) {
    model_id id = run.live.lowest;
    while (run.info[id].listed_in == walk_number) {
        id = run.live.blocks[id].next;
    }
    const model_block *const block = &run.live.blocks[id];
    run_mark(block->address, block->size, id);
    run_fail(FINDING_INVARIANT, "live-set",
             "%s is live at %s, but the heap does not have it in use", describe_block(id),
             describe_range(block->address, block->size));
}

/* The blocks in use must be exactly the model's. In address order each is the one expected next. */
static void cross_check(const listing *heap) {
    const model_block *const blocks = run.live.blocks;
    model_id expected = run.live.lowest;
    size_t matched = 0;
    walk_number = walk_number == UINT32_MAX ? 1 : walk_number + 1;
    for (size_t i = 0; i < heap->count; i++) {
        const allocfuzz_block *const listed = &heap->items[i];
        const uintptr_t address = (uintptr_t)listed->address;
        if (listed->state != ALLOCFUZZ_BLOCK_LIVE) {
            continue;
        }
        model_id id = expected;
        if (id == 0 || blocks[id].address != address) {
            id = model_at_or_below(&run.live, address);
        }
        if (id == 0 || blocks[id].address != address) {
            if (may_have_been_kept(address)) {
                continue;
            }
            fail_cross_check(listed, 0);
        }
        if (listed->size < run.info[id].requested || run.info[id].listed_in == walk_number) {
            fail_cross_check(listed, id);
        }
        run.info[id].listed_in = walk_number;
        expected = blocks[id].next;
        matched++;
    }
    if (matched != run.live.count) {
        fail_unlisted();
    }
}

static void report_listing(const listing *heap) {
    run.hooks.on_event(&(run_event){.type = EVENT_WALK});
    for (size_t i = 0; i < heap->count; i++) {
        const allocfuzz_block *const block = &heap->items[i];
        run_event event = {EVENT_BLOCK, (uint16_t)block->state, block->index,
                           (uintptr_t)block->address, block->size};
        snprintf(event.label, sizeof event.label, "%s", block->label != NULL ? block->label : "");
        run.hooks.on_event(&event);
    }
}

static void check_heap(void) {
    const allocfuzz_adapter *const adapter = &run.adapter;
    listing *const fresh = earlier;
    earlier = latest;
    latest = fresh;
    fresh->count = 0;

    enter_target();
    const char *message = adapter->check != NULL ? adapter->check(run.heap) : NULL;
    if (message == NULL && adapter->walk != NULL) {
        message = adapter->walk(run.heap, collect, fresh);
    }
    leave_target();
    run.result->verdict.ignorable = IGNORE_INVARIANT;
    if (message != NULL) {
        fail_with_adapter_message(FINDING_INVARIANT, message);
    }
    if (adapter->walk != NULL) {
        if (run.hooks.list_blocks && run_is_observed()) {
            report_listing(fresh);
        }
        cross_check(fresh);
    }
    run.result->verdict.ignorable = 0;
    run.result->totals.walks++;
}

static void check_specification(const allocfuzz_call *call) {
    enter_target();
    const allocfuzz_departure departure = run.adapter.specification(run.heap, call);
    leave_target();
    if (departure.message != NULL && !run_ignores(IGNORE_POLICY)) {
        run_mark((uintptr_t)call->result, call->result != NULL ? call->size : 0, 0);
        fail_with_adapter_message(departure.spurious_null ? FINDING_SPURIOUS_NULL : FINDING_POLICY,
                                  departure.message);
    }
}

void walk_check_guards(void) {
    uintptr_t damaged = os_damaged_guard();
    damaged = damaged != 0 ? damaged : image_damaged_margin();
    if (damaged != 0) {
        run_mark(damaged, 1, 0);
        run_fail(FINDING_OUT_OF_BOUNDS, "guard", "it wrote to %s, outside the memory it was given",
                 describe_address(damaged));
    }
}

bool walk_is_behind(void) {
    return latest_call != run.result->verdict.call;
}

static bool is_due(const allocfuzz_call *call) {
    if (run.probing) {
        return false; /* the leak checks repeat what has been walked already */
    }
    /* Once a heap has outgrown the processor's caches, each block costs several times as much. */
    const uint64_t blocks = run.adapter.walk != NULL ? latest->count : run.peak_count;
    const uint64_t cost = blocks * min_of(1 + blocks / CACHED_BLOCKS, UNCACHED_COST);
    /* A full heap is a state worth seeing, however large it is, but only the first time. */
    const bool first_refusal =
        call != NULL && call->result == NULL && call->size != 0 && !was_refused;
    credit += CREDIT_PER_CALL;
    if (credit < cost) {
        was_refused = was_refused || first_refusal;
        return first_refusal;
    }
    credit -= cost;
    return true;
}

void walk_after_call(allocfuzz_call *call, bool force) {
    verdict *const progress = &run.result->verdict;
    const run_options *const options = &run.options;
    const bool walks = run.adapter.check != NULL || run.adapter.walk != NULL;
    const bool focusing = options->focus_every != 0 && progress->call > options->focus_from;
    const bool focus_due =
        focusing && (progress->call - options->focus_from) % options->focus_every == 0;

    /* The trace's OS events are for the call, not for the code that checks it. */
    const os_call of_the_call = os_current;
    os_current = (os_call){.allowance = UINT64_MAX};
    walk_check_guards();
    if (focus_due) {
        contents_verify_all();
    }
    if (walks && (is_due(call) || force || focus_due)) {
        const bool consecutive = have_latest && latest_call + 1 == progress->call;
        check_heap();
        have_latest = true;
        latest_call = progress->call;
        if (call != NULL && run.adapter.walk != NULL) {
            call->after = latest->items;
            call->after_count = latest->count;
            call->before = consecutive ? earlier->items : NULL;
            call->before_count = consecutive ? earlier->count : 0;
        }
    }
    if (call != NULL && run.adapter.specification != NULL) {
        check_specification(call);
    }
    if (focusing ? focus_due : !walks || latest_call == progress->call) {
        progress->last_clean_call = progress->call;
    }
    os_current = of_the_call;
}
