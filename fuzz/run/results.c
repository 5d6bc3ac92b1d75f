/* The checks on a returned pointer, in the order that makes each one safe. */
#include "fuzz/os/shadow.h"
#include "fuzz/os/space.h"
#include "fuzz/run/image.h"
#include "fuzz/run/state.h"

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

bool memory_is_granted(uintptr_t address, size_t size) {
    if (grants_cover(address, size, GRANT_ANY, PROT_READ | PROT_WRITE)) {
        return true;
    }
    if (space_holds(address) || size > UINTPTR_MAX - address) {
        return false;
    }
    if (image_holds_data(address, 0)) {
        /* The sanitizer's red zones mark where one variable ends. */
        return image_holds_data(address, size) &&
               shadow_first_poisoned(address, address + size, true) == address + size;
    }
    return run.foreign_memory && process_holds(address, size);
}

static _Noreturn void fail_outside(const char *check, const char *lead, uintptr_t address,
                                   size_t size, uint32_t slot) {
    const grant *const home = space_holds(address) ? grants_nearest(address) : NULL;
    shadow_object variable =
        image_holds_data(address, 0) ? shadow_locate(address) : (shadow_object){0};
    const image_variable marked = image_variable_near(address);
    if (variable.kind == NULL && marked.start != 0) {
        variable = (shadow_object){"global", "", marked.start, marked.end - marked.start};
    }
    const char *const name = describe_slot(slot);
    const char *const range = describe_range(address, size);
    run_mark(address, size, 0);
    if (home != NULL || variable.kind != NULL) {
        run_fail(FINDING_OUT_OF_BOUNDS, check, "%s %s %s, but its memory there is only %s", name,
                 lead, range,
                 home != NULL ? describe_range(home->start, home->end - home->start)
                              : describe_range(variable.start, variable.size));
    }
    run_fail(FINDING_OUT_OF_BOUNDS, check, "%s %s %s, outside the memory that it was given", name,
             lead, range);
}

static _Noreturn void fail_overlap(const char *check, const char *lead, uintptr_t address,
                                   size_t size, uint32_t slot, model_id other) {
    const model_block *const live = &run.live.blocks[other];
    const bool empty = size == 0 || run.info[other].requested == 0;
    run_mark(address, size, other);
    run_fail(FINDING_OVERLAP, empty ? "zero-size" : check, "%s %s %s, but %s is live%s %s",
             describe_slot(slot), lead, describe_range(address, size), describe_block(other),
             live->size != 0 ? " at" : ":", describe_range(live->address, live->size));
}

static void check_bounds(const trace_op *op, uintptr_t address, size_t size, uint32_t slot) {
    if (op->kind == OP_CALLOC && op->size != 0 && op->extra > SIZE_MAX / op->size) {
        run_fail(FINDING_IMPOSSIBLE_SIZE, "product", "%s is not NULL, but %s times %s cannot fit",
                 describe_slot(slot), describe_size(op->extra), describe_size(op->size));
    }
    if (memory_is_granted(address, size)) {
        return;
    }
    if (size > PTRDIFF_MAX) {
        run_mark(address, 0, 0);
        run_fail(FINDING_IMPOSSIBLE_SIZE, "", "%s is %s, but no block can have %s bytes",
                 describe_slot(slot), describe_address(address), describe_size(size));
    }
    fail_outside("", "is", address, size, slot);
}

static void check_alignment(const trace_op *op, uintptr_t address, size_t size, uint32_t slot) {
    size_t alignment = run.adapter.alignment;
    if (op->kind == OP_ALIGNED) {
        alignment = (size_t)max_of(alignment, op->extra);
    } else if (alignment == 0) {
        alignment = model_alignment(size);
    }
    if ((address & (alignment - 1)) != 0 && !run_ignores(IGNORE_MISALIGNED)) {
        run_mark(address, size, 0);
        const bool placed = space_holds(address) || image_holds_data(address, 0);
        run_fail(FINDING_MISALIGNED, "", "%s%s%s%s is aligned to %zu, but must be to %zu",
                 describe_slot(slot), placed ? ", at " : "",
                 placed ? describe_address(address) : "", placed ? "," : "",
                 (size_t)(address & (0 - address)), alignment);
    }
}

static void claim_usable_size(uintptr_t address, size_t size, model_id id, uint32_t slot) {
    enter_target();
    const size_t usable = run.adapter.usable_size(run.heap, (void *)address);
    leave_target();
    if (usable < size) {
        run_mark(address, size, 0);
        run_fail(FINDING_USABLE_SIZE, "", "%s has %zu bytes, but its usable size is given as %zu",
                 describe_slot(slot), size, usable);
    }
    if (usable > size && !memory_is_granted(address, usable)) {
        fail_outside("usable-size", "is said to be usable over", address, usable, slot);
    }
    const model_id other = model_grow(&run.live, id, usable);
    if (other != 0) {
        fail_overlap("usable-size", "is said to be usable over", address, usable, slot, other);
    }
}

/* Nothing goes in that a call without effect would change, so removing one keeps the failure. For a
 * hash of the heap, not even the way in which the heap came about. */
static uint32_t pattern_for(uintptr_t address, size_t size) {
    const size_t others = run.options.ending == ENDING_HASHED ? 0 : run.live.count;
    return (uint32_t)(address % 4096 * 7 + size * 131 + others * 263);
}

void result_check(const trace_op *op, uintptr_t address, size_t size, model_id id, uint32_t slot) {
    if (run.first_address == 0) {
        run.first_address = address;
        run.first_size = size;
    }
    check_bounds(op, address, size, slot);
    check_alignment(op, address, size, slot);
    run.blocks_are_borrowed =
        run.blocks_are_borrowed || grants_cover(address, 1, GRANT_BORROWED, PROT_NONE);
    const model_id other = model_insert(&run.live, id, address, size);
    if (other != 0) {
        fail_overlap("", "is", address, size, slot, other);
    }
    run.info[id] = (block_info){
        .requested = size,
        .op_index = run.result->verdict.op_index,
        .call = run.result->verdict.call,
        .pattern = pattern_for(address, size),
        .slot = slot,
        .aligned = op->kind == OP_ALIGNED,
    };
    /* An allocator with a free of its own for aligned blocks does not know them anywhere else. */
    if (run.adapter.usable_size != NULL &&
        !(op->kind == OP_ALIGNED && run.adapter.release_aligned != NULL)) {
        claim_usable_size(address, size, id, slot);
    }
}
