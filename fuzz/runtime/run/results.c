#include "fuzz/runtime/run/results.h"

#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/trap.h"
#include "fuzz/runtime/run/world.h"

#include <sys/mman.h>

#define PROBED_BYTES (64 * KIB)

/* A small block that is not mapped faults when it is filled. A large one is only sampled. */
static bool process_holds(uintptr_t address, size_t size) {
    const uintptr_t page = round_down(address, space.page);
    if (size > PROBED_BYTES && msync((void *)page, address + size - page, MS_ASYNC) != 0) {
        return false;
    }
    const uintptr_t end = address + (size_t)min_of(size, 16 * MIB);
    return shadow_first_poisoned(address, end, true) == end;
}

bool memory_is_granted(run_state *run, uintptr_t address, size_t size) {
    if (grants_cover(address, size, GRANT_ANY, PROT_READ | PROT_WRITE)) {
        return true;
    }
    if (space_holds(address) || run->blocks.are_offsets || os_is_fixed_heap(address) ||
        size > UINTPTR_MAX - address) {
        return false;
    }
    if (image_holds_data(address, 0)) {
        /* The sanitizer's red zones mark where one variable ends. */
        return image_holds_data(address, size) &&
               shadow_first_poisoned(address, address + size, true) == address + size;
    }
    return world_admits_foreign(run, address) && process_holds(address, size);
}

static _Noreturn void fail_outside(run_state *run, const char *check, const char *lead,
                                   uintptr_t address, size_t size, uint32_t slot) {
    const grant *const home =
        space_holds(address) || run->blocks.are_offsets || os_is_fixed_heap(address)
            ? grants_nearest(address)
            : NULL;
    shadow_object variable =
        image_holds_data(address, 0) ? shadow_locate(address) : (shadow_object){0};
    const image_variable marked = image_variable_near(address);
    if (variable.kind == NULL && marked.start != 0) {
        variable = (shadow_object){"global", "", marked.start, marked.end - marked.start};
    }
    const char *const name = describe_slot(slot);
    const char *const range = describe_range(run, address, size);
    run_mark(run, address, size, 0);
    if (home != NULL || variable.kind != NULL) {
        run_fail(run, FINDING_OUT_OF_BOUNDS, check, "%s %s %s, but its memory there is only %s",
                 name, lead, range,
                 home != NULL ? describe_range(run, home->start, home->end - home->start)
                              : describe_range(run, variable.start, variable.size));
    }
    run_fail(run, FINDING_OUT_OF_BOUNDS, check, "%s %s %s, outside the memory that it was given",
             name, lead, range);
}

static _Noreturn void fail_overlap(run_state *run, const char *check, const char *lead,
                                   uintptr_t address, size_t size, uint32_t slot, model_id other) {
    const model_block *const live = block_at(&run->blocks, other);
    const bool empty = size == 0 || run->blocks.info[other].requested == 0;
    run_mark(run, address, size, other);
    run_fail(run, FINDING_OVERLAP, empty ? "zero-size" : check, "%s %s %s, but %s is live%s %s",
             describe_slot(slot), lead, describe_range(run, address, size),
             describe_block(run, other), live->size != 0 ? " at" : ":", describe_place(run, other));
}

static void check_bounds(run_state *run, const trace_op *op, uintptr_t address, size_t size,
                         uint32_t slot) {
    if (trace_op_has_count(op) && op->size != 0 && op->extra > SIZE_MAX / op->size) {
        run_fail(run, FINDING_IMPOSSIBLE_SIZE, "product",
                 "%s is not NULL, but the product of %s and %s overflows", describe_slot(slot),
                 describe_size(op->extra), describe_size(op->size));
    }
    if (memory_is_granted(run, address, size)) {
        return;
    }
    if (size > PTRDIFF_MAX) {
        run_mark(run, address, 0, 0);
        run_fail(run, FINDING_IMPOSSIBLE_SIZE, "", "%s is %s, but no block can have %s bytes",
                 describe_slot(slot), describe_address(run, address), describe_size(size));
    }
    /* Stored signatures have this name for a wild block from such a target. */
    const bool is_inaccessible =
        (image_build_facts()->habits & (HABIT_USES_NEW | HABIT_BYPASSES_OS)) &&
        !space_holds(address) && !image_holds_data(address, 0) && size <= PROBED_BYTES;
    fail_outside(run, is_inaccessible ? "inaccessible" : "", "is", address, size, slot);
}

/* That it was asked for with, and that lasts through a realloc if that is promised; else 0. */
static size_t asked_alignment(const run_state *run, const call_state *call) {
    const bool is_kept = call->given != 0 && (run->adapter.promises & ALLOCFUZZ_KEEPS_ALIGNMENT);
    return is_kept ? call->given_info.alignment : call->seen.alignment;
}

static void check_alignment(run_state *run, const call_state *call, uintptr_t address,
                            size_t size) {
    const size_t asked = asked_alignment(run, call);
    const uint32_t slot = call->slot;
    size_t alignment = (size_t)max_of(run->adapter.alignment, asked);
    alignment = alignment != 0 ? alignment : model_alignment(size);
    const uintptr_t own_address = address - heap_base(run, call->heap);
    if ((own_address & (alignment - 1)) != 0 && !run_ignores(run, IGNORE_MISALIGNED)) {
        run_mark(run, address, size, 0);
        run->result->verdict.required_alignment = alignment;
        const bool placed =
            grants_at(address) != NULL || space_holds(address) || image_holds_data(address, 0);
        run_fail(run, FINDING_MISALIGNED,
                 asked != call->seen.alignment && (own_address & (asked - 1)) != 0
                     ? "keeps-alignment"
                     : "",
                 "%s%s%s%s is aligned to %zu, but must be to %zu", describe_slot(slot),
                 placed ? ", at " : "", placed ? describe_address(run, address) : "",
                 placed ? "," : "", (size_t)(own_address & (0 - own_address)), alignment);
    }
}

static void claim_usable_size(thread_state *thread, uintptr_t address, size_t size) {
    run_state *const run = thread->run;
    const model_id id = thread->call.made;
    const uint32_t slot = thread->call.slot;
    enter_target(thread);
    const size_t usable =
        run->blocks.are_offsets
            ? (size_t)min_of(thread->call.range.size, SIZE_MAX)
            : run->adapter.usable_size(thread->call.heap->handle, (void *)address);
    leave_target(thread);
    if (usable < size) {
        run_mark(run, address, size, 0);
        run_fail(run, FINDING_USABLE_SIZE, "",
                 "%s has %zu bytes, but its usable size is given as %zu", describe_slot(slot), size,
                 usable);
    }
    if (usable > size && !memory_is_granted(run, address, usable)) {
        fail_outside(run, "usable-size", "is said to be usable over", address, usable, slot);
    }
    const model_id other = model_grow(&run->blocks.live, id, usable);
    if (other != 0) {
        fail_overlap(run, "usable-size", "is said to be usable over", address, usable, slot, other);
    }
}

/* Nothing goes in that a call without effect would change, so removing one keeps the failure. For a
 * hash of the heap, not even the way in which the heap came about. */
static uint32_t pattern_for(const run_state *run, uintptr_t address, size_t size) {
    const size_t others = run->options.ending == ENDING_HASHED ? 0 : run->blocks.live.count;
    return (uint32_t)(address % 4096 * 7 + size * 131 + others * 263);
}

void result_check(thread_state *thread) {
    run_state *const run = thread->run;
    const call_state *const call = &thread->call;
    const trace_op *const op = &call->op;
    const uintptr_t address = (uintptr_t)call->seen.result;
    const size_t size = call->seen.size;
    const model_id id = call->made;
    const uint32_t slot = call->slot;
    if (run->first_address == 0) {
        run->first_address = address;
        run->first_size = size;
    }
    check_bounds(run, op, address, size, slot);
    check_alignment(run, call, address, size);
    run->blocks_are_borrowed =
        run->blocks_are_borrowed || grants_cover(address, 1, GRANT_BORROWED, PROT_NONE);
    const model_id other = model_insert(&run->blocks.live, id, address, size);
    if (other != 0) {
        fail_overlap(run, "", "is", address, size, slot, other);
    }
    run->blocks.info[id] = (block_info){
        .requested = size,
        .op_index = run->result->verdict.op_index,
        .call = run->result->verdict.call,
        .pattern = pattern_for(run, address, size),
        .slot = slot,
        .alignment = asked_alignment(run, call),
        .handle = call->range.handle,
        .heap = (uint8_t)call->heap->number,
        .was_reallocated = op->kind == OP_REALLOC,
        .is_unfilled = run->blocks.are_offsets || run->only_places_blocks,
    };
    /* An allocator with a free of its own for aligned blocks does not know them anywhere else. */
    if (run->blocks.are_offsets ||
        (run->adapter.usable_size != NULL &&
         !(op->kind == OP_ALIGNED && run->adapter.release_aligned != NULL))) {
        claim_usable_size(thread, address, size);
    }
}
