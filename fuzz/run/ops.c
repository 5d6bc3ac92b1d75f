/* The trace's operations, each turned into plain calls on block ids. */
#include "fuzz/run/state.h"
#include "fuzz/run/thread_state.h"

#include <string.h>

static size_t next_op;

/* Numbers near 2^64 mean the same distance from SIZE_MAX on any word size; the rest saturate. */
static uint64_t native_size(uint64_t size) {
    return size > SIZE_MAX && UINT64_MAX - size >= 2 * GIB ? SIZE_MAX : (size_t)size;
}

static bool skip(void) {
    run.result->totals.skipped += !run.probing;
    return false;
}

static bool within_limit(uint64_t size) {
    return run.adapter.request_max == 0 || size <= run.adapter.request_max;
}

static void assign(uint32_t slot, model_id id) {
    run.slots[slot] = slot != TRACE_NULL ? id : 0;
}

/* Returns the new block's id, or 0. A block that the slot held stays live, without a name. */
static model_id allocate(trace_op op) {
    const uint32_t slot = op.slot;
    assign(slot, 0);
    op.slot = 0;
    if (op.kind == OP_ALIGNED) {
        op.extra = min_of(op.extra, SIZE_MAX / 2 + 1);
    } else {
        op.extra = native_size(op.extra);
    }
    const uint64_t bytes = op.kind == OP_CALLOC ? saturating_multiply(op.extra, op.size) : op.size;
    if ((op.kind == OP_CALLOC && run.adapter.allocate_zeroed == NULL) ||
        (op.kind == OP_ALIGNED && run.adapter.allocate_aligned == NULL) || !within_limit(bytes)) {
        return skip();
    }
    const model_id id = call_allocate(&op, slot);
    assign(slot, id);
    return id;
}

static bool reallocate(trace_op op) {
    const uint32_t slot = op.slot, source = op.source;
    op.source = run.slots[source];
    op.slot = 0;
    if (run.adapter.reallocate == NULL || !within_limit(op.size) ||
        (op.source != 0 && run.info[op.source].aligned && run.adapter.release_aligned != NULL)) {
        return skip();
    }
    model_id id = 0;
    if (!call_reallocate(&op, slot, &id)) {
        return false;
    }
    assign(source, 0);
    assign(slot, id);
    return true;
}

static void release(model_id id, trace_op op) {
    const allocfuzz_adapter *const adapter = &run.adapter;
    const bool can = adapter->release != NULL || adapter->release_sized != NULL ||
                     (id != 0 && run.info[id].aligned && adapter->release_aligned != NULL);
    const uint32_t slot = id != 0 ? run.info[id].slot : TRACE_NULL;
    if (can && (id != 0 || (adapter->promises & ALLOCFUZZ_FREES_NULL))) {
        call_release(&(trace_op){.kind = OP_FREE,
                                 .slot = id,
                                 .extra = op.kind == OP_FREE && op.extra,
                                 .os = op.os,
                                 .thread = op.thread});
    }
    if (run.slots[slot] == id) {
        assign(slot, 0);
    }
}

static void free_all(const trace_op *op) {
    static LIST_OF(model_id) ids;
    const bool newest = op->extra == ORDER_NEWEST;
    ids.count = 0;
    size_t position = 0;
    for (model_id id = newest ? run.newest : run.oldest; id != 0;
         id = newest ? run.info[id].older : run.info[id].newer) {
        if (op->step == 0 || position++ % (op->step + 1U) == 0) {
            LIST_PUSH(&ids, id);
        }
    }
    rng random = {0};
    for (size_t i = 0; i < ids.count; i++) {
        const size_t pick = op->extra == ORDER_SHUFFLED ? i + rng_below(&random, ids.count - i) : i;
        const model_id id = ids.items[pick];
        ids.items[pick] = ids.items[i];
        release(id, *op);
    }
}

static void fill(trace_op op) {
    op.kind = OP_MALLOC;
    for (unsigned calls = 0; calls < TRACE_FILL_CALLS; calls++) {
        const model_id last = run.slots[op.slot];
        if (allocate(op) == 0) {
            assign(op.slot, calls != 0 ? last : 0);
            op.size /= 2;
            if (op.size == 0) {
                return;
            }
        }
    }
}

static bool run_custom(const trace_op *op) {
    const char *const name = run.program->customs[op->source];
    /* It may add memory on purpose, which must not look like a leak when the trace is repeated. */
    for (const allocfuzz_operation *own = run.adapter.operations;
         own != NULL && own->name != NULL && !run.probing; own++) {
        if (strcmp(own->name, name) == 0) {
            call_operation(op, own);
            return true;
        }
    }
    return skip();
}

/* False if it was refused or skipped, which ends a repeat. */
static bool run_once(trace_op op) {
    if (op.kind == OP_REALLOC) {
        return reallocate(op);
    }
    if (op.kind == OP_CUSTOM) {
        return run_custom(&op);
    }
    if (op.kind != OP_CYCLE) {
        return allocate(op) != 0 || op.size == 0;
    }
    op.kind = OP_MALLOC;
    const model_id id = allocate(op);
    if (id != 0) {
        release(id, op);
    }
    return id != 0 || op.size == 0;
}

static void run_op(const trace_op *op) {
    trace_op plain = *op;
    plain.again = plain.step = 0;
    plain.thread = (uint16_t)thread_number;
    if (op->kind == OP_FREE) {
        release(run.slots[op->slot], plain);
    } else if (op->kind == OP_FREE_ALL) {
        plain.step = op->step;
        free_all(&plain);
    } else if (op->kind == OP_FILL) {
        plain.size = native_size(op->size);
        fill(plain);
    } else {
        for (uint64_t done = 0; done <= op->again; done++) {
            const uint64_t size = saturating_add(op->size, done * op->step);
            plain.size = op->kind == OP_CUSTOM ? size : native_size(size);
            if (!run_once(plain)) {
                break;
            }
        }
    }
}

static unsigned next_thread(void) {
    const bool threaded = run.adapter.promises & ALLOCFUZZ_THREAD_SAFE;
    return threaded ? run.program->ops.items[next_op].thread : 0;
}

/* A thread keeps its turn for as long as the operations are its own. */
static void run_turn(void) {
    do {
        if (!run.probing) {
            run.result->verdict.op_index = next_op;
        }
        run_op(&run.program->ops.items[next_op++]);
    } while (next_op < run.program->ops.count && next_thread() == thread_number);
}

void ops_run_all(void) {
    for (next_op = 0; next_op < run.program->ops.count;) {
        if (!run.probing) {
            run.result->verdict.op_index = next_op;
        }
        threads_run(next_thread(), run_turn);
    }
}

void ops_free_everything(void) {
    free_all(&(trace_op){.kind = OP_FREE_ALL});
}
