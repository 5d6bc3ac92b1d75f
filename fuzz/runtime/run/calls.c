#include "fuzz/runtime/run/calls.h"

#include "fuzz/runtime/os/bulk.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/run/adapter.h"
#include "fuzz/runtime/run/contents.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/heap_calls.h"
#include "fuzz/runtime/run/heap_shape.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/results.h"
#include "fuzz/runtime/run/trap.h"
#include "fuzz/runtime/run/walk.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>

#define DEFAULT_MEMORY (16 * GIB)
/* An operation such as "reserve a billion blocks" ends when the OS says no. */
#define OPERATION_ALLOWANCE (256 * KIB)
enum { UNIFORM_FREED_BYTE = 0xee, MOST_WRAPPER_BYTES = 256 };

/* The names are parts of signatures. */
static const struct {
    char name[16];
    allocfuzz_call_kind kind;
} CALLS[OP_KIND_COUNT] = {
    [OP_MALLOC] = {"malloc", ALLOCFUZZ_CALL_ALLOCATE},
    [OP_FREE] = {"free", ALLOCFUZZ_CALL_RELEASE},
    [OP_REALLOC] = {"realloc", ALLOCFUZZ_CALL_REALLOCATE},
    [OP_CALLOC] = {"calloc", ALLOCFUZZ_CALL_ALLOCATE_ZEROED},
    [OP_ALIGNED] = {"aligned_alloc", ALLOCFUZZ_CALL_ALLOCATE_ALIGNED},
    [OP_CUSTOM] = {"", ALLOCFUZZ_CALL_OPERATION},
    [OP_RESET] = {"reset", ALLOCFUZZ_CALL_RESET},
    [OP_MARK] = {"mark", ALLOCFUZZ_CALL_MARK},
    [OP_REWIND] = {"rewind", ALLOCFUZZ_CALL_REWIND},
    [OP_ADD_REGION] = {"add_region", ALLOCFUZZ_CALL_ADD_REGION},
    [OP_EXTEND_REGION] = {"extend_region", ALLOCFUZZ_CALL_EXTEND_REGION},
    [OP_CREATE_HEAP] = {"create_heap"},
    [OP_DESTROY_HEAP] = {"destroy_heap"},
    [OP_DELETE_HEAP] = {"delete_heap"},
};

static void note_operation(verdict *progress, const char *name) {
    size_t length = 0;
    for (; length < VERDICT_NAME_SIZE - 1 && name[length] != '\0'; length++) {
        progress->operation[length] = name[length];
    }
    progress->operation[length] = '\0';
}

void call_begin_phase(thread_state *thread, const char *name) {
    note_operation(&thread->run->result->verdict, name);
    thread->call.bytes = 0;
    thread->call.os = (os_call){.allowance = UINT64_MAX};
}

static void describe_arguments(const run_state *run, call_state *call) {
    const trace_op *const op = &call->op;
    allocfuzz_call *const seen = &call->seen;
    *seen = (allocfuzz_call){.kind = CALLS[op->kind].kind};

    if (op->kind == OP_CUSTOM) {
        seen->operation = adapter_operation(&run->adapter, run->program->customs[op->source]);
        seen->first = min_of(op->extra, seen->operation->first_max);
        seen->second = min_of(op->size, seen->operation->second_max);
        return;
    }
    if (trace_op_is_on_heap(op)) {
        return;
    }
    const uint64_t bytes = op->via == VIA_PVALLOC
                               ? saturating_add(op->size, (0 - op->size) % TRACE_PAGE)
                               : trace_op_bytes(op);
    seen->size = (size_t)min_of(bytes, SIZE_MAX);
    if (op->kind == OP_ALIGNED) {
        seen->alignment =
            (size_t)(op->via >= VIA_VALLOC
                         ? max_of(op->extra, os_page_size() > space.page ? os_page_size() : 0)
                         : op->extra);
    }
    if (call->given != 0) {
        call->given_place = *block_at(&run->blocks, call->given);
        call->given_info = run->blocks.info[call->given];
        seen->block = (void *)call->given_place.address;
        seen->block_size = call->given_info.requested;
    }
}

static os_call os_terms(const run_state *run, const call_state *call) {
    /* This holds for a probe too, where a refusal would end the run short of `close`. */
    const bool never_refuses = run_assumes(run, ALLOCFUZZ_OS_NEVER_REFUSES);
    const bool is_refusal =
        call->op.os == OS_FAIL || call->op.os == OS_FAIL_FIRST || call->op.os == OS_FAIL_LATER;
    const os_event event = never_refuses && is_refusal ? OS_NORMAL : call->op.os;
    const uint64_t memory =
        run->program->heap.memory != 0 ? run->program->heap.memory : DEFAULT_MEMORY;
    const uint64_t left = memory - min_of(memory, run->blocks.live_bytes);
    const bool gap = event == OS_GAP || event == OS_ODD_GAP, own = call->op.kind == OP_CUSTOM;
    return (os_call){
        .event = event == OS_ODD_GAP && !(run->adapter.promises & ALLOCFUZZ_ALIGNS_BREAK) ? OS_GAP
                                                                                          : event,
        .allowance = own                                              ? OPERATION_ALLOWANCE
                     : call->bytes > left && !run->blocks.are_offsets ? left
                                                                      : UINT64_MAX,
        .wanted = run->program->heap.memory == 0 && !own ? call->bytes : 0,
        .first_is_free = own,
        .spares_malloc = !run->blocks_are_borrowed,
        /* A gap can strand memory under it for good, which a repeated trace would show as a leak.
         */
        .break_moved = gap && (run->probing || (run->adapter.assumptions & ALLOCFUZZ_OWNS_BREAK)),
    };
}

static size_t kept_bytes(const call_state *call) {
    return (size_t)min_of(call->seen.block_size, call->seen.size);
}

static void hand_over(thread_state *thread) {
    run_state *const run = thread->run;
    const call_state *const call = &thread->call;
    race_acquire(race_token_of(call->given_info.call));
    contents_verify(run, call->given);
    blocks_surrender(&run->blocks, call->given);
    heap_drop_marks_after(call->heap, call->given_info.call);
    /* An aligned or resized block may lie where a plain request of its size would not look. */
    if (call->op.kind == OP_FREE && call->given_info.alignment == 0 &&
        !call->given_info.was_reallocated) {
        run->reusable =
            (__typeof__(run->reusable)){run->result->verdict.call, call->given_info.requested,
                                        call->heap->number, thread->number};
    }
    if (call->op.kind == OP_REALLOC && !call->given_info.is_unfilled) {
        contents_fill_end(call->given_place.address, kept_bytes(call), call->given_info.pattern);
    } else if (run->options.ending == ENDING_HASHED && !run->blocks.are_offsets) {
        raw_memset(call->seen.block, UNIFORM_FREED_BYTE,
                   (size_t)min_of(call->given_place.size, MIB));
    }
}

void call_begin(thread_state *thread, heap_state *heap, const trace_op *op, uint32_t slot) {
    run_state *const run = thread->run;
    call_state *const call = &thread->call;
    verdict *const progress = &run->result->verdict;
    call->op = *op;
    call->slot = slot;
    call->heap = heap;
    call->given = op->kind == OP_FREE ? op->slot : op->kind == OP_REALLOC ? op->source : 0;
    call->made = 0;
    call->threw = false;
    describe_arguments(run, call);
    call->entry = adapter_entry(&run->adapter, op, call->given != 0 ? &call->given_info : NULL);
    call->bytes = saturating_add(call->seen.size, call->seen.alignment);
    call->os = os_terms(run, call);

    progress->call++;
    thread->steps.at_turn = thread->steps.taken;
    memcpy(progress->operation, CALLS[op->kind].name, sizeof CALLS[0].name);
    if (op->kind == OP_CUSTOM) {
        note_operation(progress, call->seen.operation->name);
    } else if (op->kind == OP_FREE) {
        const bool named =
            call->given != 0 && run->slots.items[call->given_info.slot] == call->given;
        progress->freed_slot = named ? call->given_info.slot : TRACE_NULL;
    }
    if (run_is_observed(run)) {
        run_event event = {EVENT_CALL, call->entry, .address = (uintptr_t)call->seen.block,
                           .op_index = progress->op_index, .op = *op};
        event.op.pause = 0;
        event.op.size = op->kind != OP_CUSTOM ? portable_size(op->size) : op->size;
        snprintf(event.label, sizeof event.label, "%.31s", progress->operation);
        run_tell(run, &event);
    }
    if (call->given != 0) {
        hand_over(thread);
    } else if (trace_op_is_on_heap(op)) {
        heap_call_begin(thread);
    }
}

void call_make(thread_state *thread) {
    errno = 0;
    enter_target(thread);
    adapter_call(thread);
    leave_target(thread);
}

bool call_was_refused(const call_state *call) {
    return trace_op_assigns(&call->op) && call->seen.result == NULL &&
           (call->seen.size != 0 || call->given == 0 || call->threw);
}

static void check_reuse(const thread_state *thread) {
    run_state *const run = thread->run;
    const call_state *const call = &thread->call;
    if ((run->adapter.promises & ALLOCFUZZ_REUSES_FREED) && call->op.kind == OP_MALLOC &&
        call->os.refusals == 0 && !run->has_overlapped && run->reusable.call != 0 &&
        run->reusable.call + 1 == run->result->verdict.call &&
        run->reusable.size == call->seen.size && run->reusable.heap == call->heap->number &&
        run->reusable.thread == thread->number) {
        run_fail(run, FINDING_SPURIOUS_NULL, "reuses-freed",
                 "it refuses %zu bytes, although a block of that size has just been freed",
                 call->seen.size);
    }
}

static void check_refusal(const thread_state *thread) {
    run_state *const run = thread->run;
    const call_state *const call = &thread->call;
    if (call->seen.size == 0) {
        return;
    }
    if (call->os.requests == 0 && trap_declines_pages(run)) {
        trap_escape(run);
    }
    check_reuse(thread);
    if (call->entry == ENTRY_POSIX_MEMALIGN && call->error == 0) {
        run_fail(run, FINDING_SPURIOUS_NULL, "posix_memalign",
                 "posix_memalign returns 0, which means success, but gives no block");
    }
    const bool excused = call->op.kind == OP_ALIGNED && call->error == EINVAL;
    if ((run->adapter.promises & ALLOCFUZZ_SETS_ERRNO) && call->error != ENOMEM && !excused &&
        !run_ignores(run, IGNORE_ERRNO)) {
        run_fail(run, FINDING_ERRNO, "", "the request is refused, but errno is %d and not ENOMEM",
                 call->error);
    }
}

static void check_zeroed(run_state *run, const call_state *call) {
    const uintptr_t address = (uintptr_t)call->seen.result;
    const size_t offset = contents_first_nonzero(address, call->seen.size);
    if (offset != SIZE_MAX && !run_ignores(run, IGNORE_CALLOC_NONZERO)) {
        run_mark(run, address + offset, 1, call->made);
        run_fail(run, FINDING_CALLOC_NONZERO, "",
                 "%s is %s, but its byte %zu is 0x%02x and not zero", describe_slot(call->slot),
                 describe_range(run, address, call->seen.size), offset,
                 ((const unsigned char *)address)[offset]);
    }
}

static void check_kept(run_state *run, const call_state *call) {
    if (call->given_info.is_unfilled) {
        return;
    }
    const bool refused = call->made == 0;
    const uintptr_t address = refused ? call->given_place.address : (uintptr_t)call->seen.result;
    const size_t kept = refused ? call->given_place.size : kept_bytes(call);
    const uint32_t pattern = call->given_info.pattern;
    size_t offset = contents_first_changed(address, call->given_place.size, kept, pattern);
    if (offset == SIZE_MAX && !refused) {
        offset = contents_first_changed_at_end(address, kept, pattern);
    }
    if (offset == SIZE_MAX || (!refused && run_ignores(run, IGNORE_REALLOC_CONTENTS))) {
        return;
    }
    run_mark(run, address + offset, 1, call->made);
    run_fail(run, FINDING_REALLOC_CONTENTS, refused ? "refused" : "",
             "%s%s must keep its first %zu bytes, but byte %zu is 0x%02x and was 0x%02x",
             refused ? "the request is refused, so " : "",
             describe_slot(refused ? call->given_info.slot : call->slot), kept, offset,
             ((const unsigned char *)address)[offset], contents_byte(pattern, offset));
}

static void take_back_refused(run_state *run, const call_state *call) {
    const model_block *const place = &call->given_place;
    if (!memory_is_granted(run, place->address, place->size)) {
        run_mark(run, place->address, place->size, 0);
        run_fail(run, FINDING_REALLOC_CONTENTS, "refused",
                 "the request is refused, but the memory of %s has gone back to the OS",
                 describe_slot(call->given_info.slot));
    }
    check_kept(run, call);
    model_insert(&run->blocks.live, call->given, place->address, place->size);
    race_release(race_token_of(call->given_info.call));
    blocks_adopt(&run->blocks, call->given);
}

static void use_block(run_state *run, model_id id) {
    const model_block *const block = block_at(&run->blocks, id);
    if (run->probing) {
        range_set_add(&wear.touched,
                      (address_range){round_down(block->address, space.page),
                                      round_up(block->address + block->size, space.page)});
    }
    if (run->blocks.info[id].is_unfilled) {
        return;
    }
    if (run->next_op < run->last_calloc) {
        contents_dirty(block->address, block->size);
    }
    contents_fill(block->address, block->size, run->blocks.info[id].pattern);
}

static void take_result(thread_state *thread) {
    run_state *const run = thread->run;
    call_state *const call = &thread->call;
    call->made = call->given != 0 ? call->given : blocks_new_id(&run->blocks);
    run->result->verdict.is_of_result = true;
    result_check(thread);
    if (call->op.kind == OP_CALLOC && !run->only_places_blocks) {
        check_zeroed(run, call);
    } else if (call->given != 0) {
        check_kept(run, call);
    }
    run->result->verdict.is_of_result = false;
    use_block(run, call->made);
    race_release(race_token_of(run->blocks.info[call->made].call));
    blocks_adopt(&run->blocks, call->made);
    run_totals *const totals = &run->result->totals;
    totals->successes += call->seen.size != 0;
    if (run->result->verdict.call == 1 && call->bytes <= KIB) {
        totals->reserve_bytes = grants.bytes - min_of(run->region_bytes, grants.bytes);
    }
    totals->peak_live_bytes =
        max_of(totals->peak_live_bytes, run->probing ? 0 : run->blocks.live_bytes);
}

static bool is_a_block_of_libc(const run_state *run, const call_state *call) {
    const uintptr_t address = (uintptr_t)call->seen.result;
    const grant *const home = grants_at(address);
    const shadow_object object =
        home == NULL && run->foreign_memory ? shadow_locate(address) : (shadow_object){0};
    const size_t whole = home != NULL && home->kind == GRANT_BORROWED ? home->end - home->start
                         : object.kind != NULL && strcmp(object.kind, "heap") == 0 ? object.size
                                                                                   : SIZE_MAX;
    return whole - call->seen.size <= MOST_WRAPPER_BYTES;
}

void call_judge(thread_state *thread) {
    run_state *const run = thread->run;
    call_state *const call = &thread->call;
    run->result->verdict.result = (uintptr_t)call->seen.result;
    if (call->seen.result != NULL) {
        take_result(thread);
    } else if (call_was_refused(call)) {
        if (call->given != 0) {
            take_back_refused(run, call);
        }
        check_refusal(thread);
    } else if (call->given != 0) {
        if (call->op.kind == OP_REALLOC) {
            LIST_PUSH(&run->blocks.maybe_kept, call->given_place.address);
        }
        blocks_drop_id(&run->blocks, call->given);
    } else if (trace_op_is_on_heap(&call->op)) {
        heap_call_judge(thread);
    }
    if (run_is_observed(run)) {
        const uint64_t outcome =
            call->made != 0 ? block_at(&run->blocks, call->made)->size : call->seen.returned != 0;
        run_event event = {EVENT_RETURN,
                           (uint16_t)call->error,
                           call->made,
                           (uintptr_t)call->seen.result,
                           outcome,
                           run->result->verdict.op_index,
                           {.thread = call->op.thread}};
        if (run->options.hidden_members != 0 && call->made != 0 && is_a_block_of_libc(run, call)) {
            memcpy(event.label, LIBC_BLOCK_LABEL, sizeof LIBC_BLOCK_LABEL);
        }
        run_tell(run, &event);
    }
    call->seen.os_requests = call->os.requests;
    call->seen.os_refusals = call->os.refusals;
    walk_after_call(thread);
    if (run->hooks.features != NULL && !run->probing) {
        heap_shape_note(thread);
    }
    run->result->totals.calls += !run->probing;
}

const call_state *call_run(thread_state *thread, heap_state *heap, const trace_op *op,
                           uint32_t slot) {
    call_begin(thread, heap, op, slot);
    call_make(thread);
    call_judge(thread);
    return &thread->call;
}
