#include "fuzz/runtime/run/ops.h"

#include "fuzz/runtime/run/adapter.h"
#include "fuzz/runtime/run/calls.h"
#include "fuzz/runtime/run/heap_calls.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/scheduler.h"
#include "fuzz/runtime/run/steps.h"
#include "fuzz/runtime/run/threads.h"

#include <string.h>

/* Numbers near 2^64 mean the same distance from SIZE_MAX on any word size; the rest saturate. */
static uint64_t native_size(uint64_t size) {
    return size > SIZE_MAX && UINT64_MAX - size >= 2 * GIB ? SIZE_MAX : (size_t)size;
}

static void assign(run_state *run, uint32_t slot, model_id id) {
    run->slots.items[slot] = slot != TRACE_NULL ? id : 0;
}

/* A block that another thread's call has been given is nobody's to use. */
static model_id block_named(const run_state *run, uint32_t slot) {
    const model_id id = run->slots.items[slot];
    return id != 0 && run->blocks.info[id].is_live && run->blocks.info[id].slot == slot ? id : 0;
}

/* Whether the adapter has the function, and its contract allows the call. */
static bool can_call(const run_state *run, const trace_op *op, model_id given) {
    const allocfuzz_adapter *const adapter = &run->adapter;
    const uint64_t bytes = trace_op_bytes(op);
    if (trace_op_assigns(op) && (bytes < adapter->request_min ||
                                 (adapter->request_max != 0 && bytes > adapter->request_max))) {
        return false;
    }
    if ((op->kind == OP_REALLOC && given == 0 && run_assumes(run, ALLOCFUZZ_NO_NULL_REALLOC)) ||
        (op->kind == OP_ALIGNED && adapter->request_max != 0 &&
         op->extra > max_of(adapter->request_max, LARGEST_ORDINARY_BYTES))) {
        return false;
    }
    if (given != 0 && run_assumes(run, ALLOCFUZZ_LIFO) &&
        !block_is_newest_of_its_heap(&run->blocks, given)) {
        return false;
    }
    return adapter_entry(adapter, op, given != 0 ? &run->blocks.info[given] : NULL) != ENTRY_COUNT;
}

/* The first heap stands in for one that does not exist, or that is not this thread's. */
static heap_state *heap_for(const thread_state *thread, trace_op *op) {
    op->heap = thread->number == 0 && thread->run->heaps[op->heap].is_open ? op->heap : 0;
    return &thread->run->heaps[op->heap];
}

static heap_state *heap_of_block(run_state *run, model_id id) {
    return &run->heaps[id != 0 ? run->blocks.info[id].heap : 0];
}

/* Returns the call, or NULL if it is skipped. A block that the slot held stays live, unnamed. */
static const call_state *request(thread_state *thread, trace_op op) {
    run_state *const run = thread->run;
    const uint32_t slot = op.slot, source = op.source;
    op.slot = 0;
    op.source = block_named(run, source);
    op.extra = op.kind == OP_ALIGNED ? min_of(op.extra, SIZE_MAX / 2 + 1) : native_size(op.extra);
    if (op.kind != OP_REALLOC) {
        assign(run, slot, 0);
    }
    heap_state *const heap = op.source != 0 ? heap_of_block(run, op.source) : heap_for(thread, &op);
    if (!can_call(run, &op, op.source) || (heap->number != 0 && thread->number != 0)) {
        run->result->totals.skipped += !run->probing;
        return NULL;
    }
    const call_state *const call = call_run(thread, heap, &op, slot);
    if (!call_was_refused(call)) {
        if (run->slots.items[source] == op.source) {
            assign(run, source, 0);
        }
        assign(run, slot, call->made);
    }
    return call;
}

static void free_block(thread_state *thread, model_id id, const trace_op *op) {
    run_state *const run = thread->run;
    const uint32_t slot = id != 0 ? run->blocks.info[id].slot : TRACE_NULL;
    const trace_op plain = {.kind = OP_FREE,
                            .slot = id,
                            .extra = op->kind == OP_FREE && op->extra,
                            .os = op->os,
                            .thread = thread->number};
    if (can_call(run, &plain, id) && (id != 0 || (run->adapter.promises & ALLOCFUZZ_FREES_NULL))) {
        call_run(thread, heap_of_block(run, id), &plain, TRACE_NULL);
    } else if (id != 0 && run_assumes(run, ALLOCFUZZ_LIFO)) {
        return; /* it keeps its name, and may be freed when its turn has come */
    }
    if (run->slots.items[slot] == id) {
        assign(run, slot, 0);
    }
}

static void free_all(thread_state *thread, const trace_op *op) {
    run_state *const run = thread->run;
    const block_table *const blocks = &run->blocks;
    const free_order order = run_assumes(run, ALLOCFUZZ_LIFO) ? ORDER_NEWEST : op->extra;
    const bool newest = order == ORDER_NEWEST;
    size_t position = 0;
    run->chosen.count = 0;
    for (model_id id = newest ? blocks->newest : blocks->oldest; id != 0;
         id = newest ? blocks->info[id].older : blocks->info[id].newer) {
        if (op->step == 0 || position++ % (op->step + 1U) == 0) {
            LIST_PUSH(&run->chosen, id);
        }
    }
    rng random = {0};
    for (size_t i = 0; i < run->chosen.count; i++) {
        const size_t pick =
            order == ORDER_SHUFFLED ? i + rng_below(&random, run->chosen.count - i) : i;
        const model_id id = run->chosen.items[pick];
        run->chosen.items[pick] = run->chosen.items[i];
        if (blocks->info[id].is_live) {
            free_block(thread, id, op);
        }
    }
}

static void fill_heap(thread_state *thread, trace_op op) {
    op.kind = OP_MALLOC;
    for (unsigned calls = 0; calls < TRACE_FILL_CALLS; calls++) {
        const model_id last = thread->run->slots.items[op.slot];
        const call_state *const call = request(thread, op);
        if (call == NULL || call->made == 0) {
            assign(thread->run, op.slot, calls != 0 ? last : 0);
            op.size /= 2;
            if (op.size == 0) {
                return;
            }
        }
    }
}

static bool run_on_heap(thread_state *thread, trace_op op) {
    run_state *const run = thread->run;
    heap_state *const heap =
        trace_op_names_heap(&op) ? &run->heaps[op.heap] : heap_for(thread, &op);
    const bool possible = can_call(run, &op, 0) && heap_call_is_possible(thread, heap, &op);
    if (possible) {
        call_run(thread, heap, &op, TRACE_NULL);
    }
    run->result->totals.skipped += !possible && !run->probing;
    return possible;
}

static bool run_custom(thread_state *thread, trace_op *op) {
    run_state *const run = thread->run;
    if (run->adapter.reset != NULL && strcmp(run->program->customs[op->source], "reset") == 0) {
        return run_on_heap(
            thread,
            (trace_op){.kind = OP_RESET, .os = op->os, .thread = op->thread, .heap = op->heap});
    }
    /* It may add memory on purpose, which must not look like a leak when the trace is repeated. */
    if (run->probing ||
        adapter_operation(&run->adapter, run->program->customs[op->source]) == NULL) {
        run->result->totals.skipped += !run->probing;
        return false;
    }
    call_run(thread, heap_for(thread, op), op, TRACE_NULL);
    return true;
}

/* False if it was refused or skipped, which ends a repeat. */
static bool run_once(thread_state *thread, trace_op op) {
    if (op.kind == OP_CUSTOM) {
        return run_custom(thread, &op);
    }
    const bool cycles = op.kind == OP_CYCLE;
    op.kind = cycles ? OP_MALLOC : op.kind;
    const call_state *const call = request(thread, op);
    const bool served = call != NULL && !call_was_refused(call);
    if (served && cycles) {
        free_block(thread, call->made, &op);
    }
    return served || (op.size == 0 && op.kind != OP_REALLOC);
}

static void run_op(thread_state *thread, const trace_op *op) {
    trace_op plain = *op;
    plain.again = plain.step = plain.pause = 0;
    plain.thread = (uint8_t)thread->number;
    if (op->kind == OP_FREE) {
        free_block(thread, block_named(thread->run, op->slot), &plain);
    } else if (op->kind == OP_FREE_ALL) {
        plain.step = op->step;
        free_all(thread, &plain);
    } else if (trace_op_is_on_heap(op)) {
        run_on_heap(thread, plain);
    } else if (op->kind == OP_FILL) {
        plain.size = native_size(op->size);
        fill_heap(thread, plain);
    } else {
        for (uint64_t done = 0; done <= op->again; done++) {
            const uint64_t size = saturating_add(op->size, done * op->step);
            plain.size = op->kind == OP_CUSTOM ? size : native_size(size);
            if (!run_once(thread, plain)) {
                break;
            }
        }
    }
}

static thread_state *thread_for(run_state *run, const trace_op *op) {
    const bool has_threads = (run->adapter.promises & ALLOCFUZZ_THREAD_SAFE) && !run->has_forked;
    return &run->threads[has_threads ? op->thread : 0];
}

static const trace_op *take_next_op(run_state *run) {
    return &run->program->ops.items[run->next_op++];
}

static void note_progress(run_state *run, const trace_op *op) {
    if (!run->probing) {
        run->result->verdict.op_index = (uint64_t)(op - run->program->ops.items);
    }
}

/* Where no other thread could run in between, a thread keeps its turn for its next operation. */
static bool keeps_turn(const thread_state *thread) {
    run_state *const run = thread->run;
    const trace_op *const next = &run->program->ops.items[run->next_op];
    return !run->is_concurrent && run->thread_count <= TRACE_THREAD_LIMIT &&
           run->next_op < run->last_op && !trace_op_is_event(next) &&
           thread_for(run, next) == thread;
}

static void run_turn(thread_state *thread) {
    threads_open(thread);
    run_op(thread, thread->op);
    while (keeps_turn(thread)) {
        note_progress(thread->run, thread->op = take_next_op(thread->run));
        run_op(thread, thread->op);
    }
    if (thread->run->is_concurrent) {
        steps_end(thread);
    }
}

static void run_event_op(thread_state *thread, const trace_op *op) {
    run_state *const run = thread->run;
    if (op->kind == OP_EXIT_THREAD) {
        threads_exit(thread, op);
        return;
    }
    note_progress(run, op);
    if (op->kind == OP_SLEEP) {
        call_begin_phase(&run->threads[0], "sleep");
        run_tell(run,
                 &(run_event){EVENT_SLEEP, .op_index = run->result->verdict.op_index, .op = *op});
        scheduler_pass_time(run, op->extra * 1000000);
    } else if (op->kind == OP_RESUME) {
        threads_resume(thread, op);
    } else if (run->is_concurrent && !run_assumes(run, ALLOCFUZZ_NO_FORK)) {
        run->threads[0].op = op;
        threads_fork(run);
    }
}

void run_next_operations(run_state *run, size_t count) {
    for (run->last_op = run->next_op + count; run->next_op < run->last_op;) {
        const trace_op *const op = take_next_op(run);
        /* No promise says that a reset, or an operation of its own, may overlap with anything. */
        const bool runs_alone =
            run->is_concurrent && (trace_op_is_on_heap(op) || op->kind == OP_CUSTOM);
        if (runs_alone) {
            threads_join(run);
            race_release(&RACE_TASKS_BEGIN);
        }
        if (trace_op_is_event(op)) {
            run_event_op(thread_for(run, op), op);
        } else {
            threads_run(thread_for(run, op), op, run_turn);
        }
        if (runs_alone) {
            threads_join(run);
            race_release(&RACE_TASKS_BEGIN);
        }
        scheduler_run_background(run);
    }
}

void ops_run_all(run_state *run) {
    run->next_op = 0;
    if (run->hooks.script != NULL) {
        run->hooks.script();
    } else {
        run_next_operations(run, run->program->ops.count);
    }
}

void ops_free_everything(run_state *run) {
    thread_state *const thread = &run->threads[0];
    free_all(thread, &(trace_op){.kind = OP_FREE_ALL});
    for (unsigned number = run->heap_count; number-- > 0;) {
        const op_kind kind = number == 0                         ? OP_RESET
                             : run->adapter.destroy_heap != NULL ? OP_DESTROY_HEAP
                                                                 : OP_DELETE_HEAP;
        const trace_op last = {.kind = kind, .heap = number};
        const bool needed =
            number == 0 ? run->blocks.in_heap[0].count != 0 || run->heaps[0].standing_marks != 0
                        : run->heaps[number].is_open;
        if (needed && can_call(run, &last, 0)) {
            run_on_heap(thread, last);
        }
    }
}
