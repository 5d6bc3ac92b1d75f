/* One call of the allocator, with everything that is checked before and after it. */
#include "fuzz/os/shadow.h"
#include "fuzz/run/state.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define DEFAULT_MEMORY (16 * GIB)
/* An operation such as "reserve a billion blocks" ends when the OS says no. */
#define OPERATION_ALLOWANCE (256 * KIB)

enum { UNIFORM_FREED_BYTE = 0xee };

static void note_operation(const char *name) {
    char *const operation = run.result->verdict.operation;
    size_t length = 0;
    for (; length < VERDICT_NAME_SIZE - 1 && name[length] != '\0'; length++) {
        operation[length] = name[length];
    }
    operation[length] = '\0';
}

void call_begin_phase(const char *operation) {
    note_operation(operation);
    run.call_bytes = 0;
    os_current = (os_call){.allowance = UINT64_MAX};
}

static void begin(const trace_op *op, const char *name, uint64_t bytes, const void *block) {
    static const char short_names[][16] = {
        [OP_MALLOC] = "malloc",         [OP_FREE] = "free",
        [OP_REALLOC] = "realloc",       [OP_CALLOC] = "calloc",
        [OP_ALIGNED] = "aligned_alloc",
    };
    verdict *const progress = &run.result->verdict;
    if (name == NULL) {
        memcpy(progress->operation, short_names[op->kind], sizeof short_names[0]);
    } else {
        note_operation(name);
    }
    progress->call++;
    run.call_bytes = bytes;
    run.call_kind = op->kind;

    const uint64_t memory =
        run.program->heap.memory != 0 ? run.program->heap.memory : DEFAULT_MEMORY;
    const uint64_t left = memory - min_of(memory, run.live_bytes);
    const bool gap = op->os == OS_GAP || op->os == OS_ODD_GAP;
    os_current = (os_call){
        .event = op->os == OS_ODD_GAP && !(run.adapter.promises & ALLOCFUZZ_ALIGNS_BREAK) ? OS_GAP
                                                                                          : op->os,
        .allowance = bytes > left ? left : UINT64_MAX,
        .spares_malloc = !run.blocks_are_borrowed,
        /* Each gap can strand memory under it for good, which a repeated trace would show as a
           leak. */
        .break_moved = gap && (run.probing || (run.adapter.assumptions & ALLOCFUZZ_OWNS_BREAK)),
    };
    if (run_is_observed()) {
        run_event event = {EVENT_CALL, .address = (uintptr_t)block, .op_index = progress->op_index,
                           .op = *op};
        event.op.size = op->kind != OP_CUSTOM ? portable_size(op->size) : op->size;
        snprintf(event.label, sizeof event.label, "%.31s", progress->operation);
        run.hooks.on_event(&event);
    }
}

static void report_return(const void *result, model_id id, int error) {
    if (run_is_observed()) {
        run.hooks.on_event(&(run_event){EVENT_RETURN, (uint16_t)error, id, (uintptr_t)result,
                                        id != 0 ? run.live.blocks[id].size : 0,
                                        run.result->verdict.op_index});
    }
}

static void finish(allocfuzz_call *call, model_id id) {
    call->os_requests = os_current.requests;
    call->os_refusals = os_current.refusals;
    walk_after_call(call, false);
    if (run.hooks.features != NULL && !run.probing) {
        features_note(call, id);
    }
    run.result->totals.calls += !run.probing;
}

static void check_errno(const trace_op *op, size_t size, int error) {
    const bool excused = size == 0 || (op->kind == OP_ALIGNED && error == EINVAL);
    if ((run.adapter.promises & ALLOCFUZZ_SETS_ERRNO) && error != ENOMEM && !excused &&
        !run_ignores(IGNORE_ERRNO)) {
        run_fail(FINDING_ERRNO, "", "the request is refused, but errno is %d and not ENOMEM",
                 error);
    }
}

static void check_zeroed(uintptr_t address, size_t size, uint32_t slot) {
    const size_t offset = contents_first_nonzero(address, size);
    if (offset != SIZE_MAX && !run_ignores(IGNORE_CALLOC_NONZERO)) {
        run_mark(address + offset, 1, model_at_or_below(&run.live, address));
        run_fail(FINDING_CALLOC_NONZERO, "", "%s is %s, but its byte %zu is 0x%02x and not zero",
                 describe_slot(slot), describe_range(address, size), offset,
                 ((const unsigned char *)address)[offset]);
    }
}

static void take_ownership(model_id id) {
    contents_fill(run.live.blocks[id].address, run.live.blocks[id].size, run.info[id].pattern);
    blocks_adopt(id);
    run.result->totals.successes += run.info[id].requested != 0;
}

model_id call_allocate(const trace_op *op, uint32_t slot) {
    const allocfuzz_adapter *const adapter = &run.adapter;
    allocfuzz_call call = {.kind = ALLOCFUZZ_CALL_ALLOCATE, .size = (size_t)op->size};
    if (op->kind == OP_CALLOC) {
        call.kind = ALLOCFUZZ_CALL_ALLOCATE_ZEROED;
        call.size = (size_t)min_of(saturating_multiply(op->extra, op->size), SIZE_MAX);
    } else if (op->kind == OP_ALIGNED) {
        call.kind = ALLOCFUZZ_CALL_ALLOCATE_ALIGNED;
        call.alignment = (size_t)op->extra;
    }
    begin(op, NULL, saturating_add(call.size, call.alignment), NULL);
    errno = 0;
    enter_target();
    if (op->kind == OP_CALLOC) {
        call.result = adapter->allocate_zeroed(run.heap, (size_t)op->extra, (size_t)op->size);
    } else if (op->kind == OP_ALIGNED) {
        call.result = adapter->allocate_aligned(run.heap, call.alignment, call.size);
    } else {
        call.result = adapter->allocate(run.heap, call.size);
    }
    const int error = errno;
    leave_target();

    model_id id = 0;
    if (call.result == NULL) {
        check_errno(op, call.size, error);
    } else {
        id = blocks_new_id();
        result_check(op, (uintptr_t)call.result, call.size, id, slot);
        if (op->kind == OP_CALLOC) {
            check_zeroed((uintptr_t)call.result, call.size, slot);
        }
        take_ownership(id);
    }
    report_return(call.result, id, error);
    finish(&call, id);
    return id;
}

/* A block on its way into realloc or free. */
typedef struct {
    model_block place;
    block_info info;
} former_block;

static former_block recall(model_id id, allocfuzz_call *call) {
    former_block former = {0};
    if (id != 0) {
        former = (former_block){run.live.blocks[id], run.info[id]};
        call->block = (void *)former.place.address;
        call->block_size = former.info.requested;
    }
    return former;
}

static void verify_and_surrender(model_id id) {
    if (id != 0) {
        contents_verify(id);
        blocks_surrender(id);
    }
}

static void check_kept(const former_block *old, uintptr_t address, size_t kept, uint32_t slot,
                       bool refused) {
    size_t offset = contents_first_changed(address, old->place.size, kept, old->info.pattern);
    if (offset == SIZE_MAX && !refused) {
        offset = contents_first_changed_at_end(address, kept, old->info.pattern);
    }
    if (offset == SIZE_MAX) {
        return;
    }
    if (!refused && run_ignores(IGNORE_REALLOC_CONTENTS)) {
        return;
    }
    run_mark(address + offset, 1, refused ? 0 : model_at_or_below(&run.live, address));
    run_fail(FINDING_REALLOC_CONTENTS, refused ? "refused" : "",
             "%s%s must keep its first %zu bytes, but byte %zu is 0x%02x and was 0x%02x",
             refused ? "the request is refused, so " : "", describe_slot(slot), kept, offset,
             ((const unsigned char *)address)[offset], contents_byte(old->info.pattern, offset));
}

static void restore_refused(model_id id, const former_block *old) {
    const uint32_t slot = old->info.slot;
    if (!memory_is_granted(old->place.address, old->place.size)) {
        run_mark(old->place.address, old->place.size, 0);
        run_fail(FINDING_REALLOC_CONTENTS, "refused",
                 "the request is refused, but the memory of %s has gone back to the OS",
                 describe_slot(slot));
    }
    check_kept(old, old->place.address, old->place.size, slot, true);
    model_insert(&run.live, id, old->place.address, old->place.size);
    blocks_adopt(id);
}

bool call_reallocate(const trace_op *op, uint32_t slot, model_id *id) {
    allocfuzz_call call = {.kind = ALLOCFUZZ_CALL_REALLOCATE, .size = (size_t)op->size};
    const model_id old_id = op->source;
    const former_block old = recall(old_id, &call);
    begin(op, NULL, call.size, call.block);
    verify_and_surrender(old_id);
    const size_t kept = (size_t)min_of(call.block_size, call.size);
    contents_fill_end(old.place.address, kept, old.info.pattern);
    errno = 0;
    enter_target();
    call.result = run.adapter.reallocate(run.heap, call.block, call.size);
    const int error = errno;
    leave_target();

    const bool refused = call.result == NULL && (call.size != 0 || old_id == 0);
    *id = 0;
    if (refused) {
        if (old_id != 0) {
            restore_refused(old_id, &old);
        }
        check_errno(op, call.size, error);
    } else if (call.result == NULL) {
        LIST_PUSH(&run.maybe_kept, old.place.address);
        blocks_drop_id(old_id);
    } else {
        *id = old_id != 0 ? old_id : blocks_new_id();
        result_check(op, (uintptr_t)call.result, call.size, *id, slot);
        check_kept(&old, (uintptr_t)call.result, kept, slot, false);
        take_ownership(*id);
    }
    report_return(call.result, *id, error);
    finish(&call, *id);
    return !refused;
}

void call_release(const trace_op *op) {
    const allocfuzz_adapter *const adapter = &run.adapter;
    allocfuzz_call call = {.kind = ALLOCFUZZ_CALL_RELEASE};
    const model_id id = op->slot;
    const bool aligned = recall(id, &call).info.aligned;
    begin(op, NULL, 0, call.block);
    run.result->verdict.freed_slot =
        id != 0 && run.slots[run.info[id].slot] == id ? run.info[id].slot : TRACE_NULL;
    verify_and_surrender(id);
    if (run.options.ending == ENDING_HASHED && id != 0) {
        raw_memset(call.block, UNIFORM_FREED_BYTE, (size_t)min_of(run.live.blocks[id].size, MIB));
    }

    /* C does not let a sized free take an aligned block, so that is the last resort. */
    const bool sized = adapter->release_sized != NULL &&
                       (adapter->release == NULL || (op->extra != 0 && !aligned && id != 0));
    enter_target();
    if (aligned && adapter->release_aligned != NULL) {
        adapter->release_aligned(run.heap, call.block);
    } else if (sized) {
        adapter->release_sized(run.heap, call.block, call.block_size);
    } else {
        adapter->release(run.heap, call.block);
    }
    leave_target();
    if (id != 0) {
        blocks_drop_id(id);
    }
    report_return(NULL, 0, 0);
    finish(&call, id);
}

void call_operation(const trace_op *op, const allocfuzz_operation *operation) {
    allocfuzz_call call = {
        .kind = ALLOCFUZZ_CALL_OPERATION,
        .operation = operation,
        .first = min_of(op->extra, operation->first_max),
        .second = min_of(op->size, operation->second_max),
    };
    begin(op, operation->name, 0, NULL);
    os_current.allowance = OPERATION_ALLOWANCE;
    os_current.first_is_free = true;
    enter_target();
    call.returned = operation->run(run.heap, call.first, call.second);
    leave_target();
    report_return(NULL, 0, 0);
    finish(&call, 0);
}
