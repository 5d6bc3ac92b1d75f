/* Keeps a trace affordable. Engines pick inputs without regard to cost, so a few heavy ones in the
 * corpus would otherwise take all the time. Cost is estimated and not measured, so runs repeat. */
#include "fuzz/runtime/generate/maker.h"

/* A unit is about one small call. */
enum { USUAL_BUDGET = 128, HEAVY_ODDS = 8, CHEAP_OP = 4, MOST_OPS = 1024 };

/* Sizes that a 64-bit OS may grant, and that take seconds to clear or copy. */
#define VAST_FROM (32 * MIB)
#define VAST_TO ((uint64_t)1 << 47)

static uint64_t bytes_of(const trace_op *op) {
    return trace_op_has_count(op)   ? trace_op_bytes(op)
           : op->kind == OP_ALIGNED ? saturating_add(op->extra, op->size)
           : op->kind == OP_CUSTOM  ? 4 * KIB
                                    : op->size;
}

/* The most bytes that the trace could have live. */
static uint64_t reach(const maker *self) {
    const uint64_t memory = self->subject->heap.memory;
    if (self->profile->flags & PROFILE_SIMULATED_OS) {
        return max_of(max_of(memory != 0 ? memory : 16 * GIB, self->profile->static_bytes),
                      self->profile->reserve_bytes);
    }
    return self->profile->flags & PROFILE_REAL_OS ? VAST_TO : maker_capacity(self);
}

static uint64_t cost_of(const maker *self, uint64_t most_bytes, const trace_op *op) {
    const uint64_t bytes_per_unit = self->profile->flags & PROFILE_OFFSETS ? UINT64_MAX : 2 * KIB;
    if (trace_op_is_on_heap(op)) {
        return 1 + min_of(op->size, self->profile->arena_max) / 8 / bytes_per_unit;
    }
    const uint64_t last = saturating_add(bytes_of(op), (uint64_t)op->again * op->step);
    const uint64_t bytes = min_of(last, max_of(bytes_of(op), most_bytes));
    if (op->kind != OP_FILL && bytes_of(op) > most_bytes) {
        return 1;
    }
    uint64_t calls = 1 + (uint64_t)op->again;
    if (op->kind == OP_FILL) {
        const uint64_t room = op->os == OS_FAIL ? max_of(max_of(maker_capacity(self), 16 * KIB),
                                                         self->profile->reserve_bytes)
                                                : most_bytes;
        calls = min_of(TRACE_FILL_CALLS, room / (min_of(bytes, GIB) + 16)) + bit_width(bytes);
    } else if (op->kind != OP_CYCLE && op->kind != OP_REALLOC && op->kind != OP_CUSTOM) {
        calls = min_of(calls, 1 + most_bytes / (bytes_of(op) + 8));
    }
    /* Beyond a few MiB, memory is mapped on demand and only sampled, unless it must be cleared. */
    const uint64_t held = min_of(bytes, most_bytes);
    const uint64_t touched = op->kind == OP_CALLOC || (op->kind == OP_REALLOC && op->again != 0)
                                 ? min_of(held, 8 * MIB)
                             : held > 4 * MIB ? 192 * KIB
                                              : held;
    return calls * (1 + touched / bytes_per_unit);
}

static void cheapen(maker *self, trace_op *op) {
    if (op->kind == OP_FILL) {
        op->kind = OP_MALLOC;
    } else if (op->again != 0) {
        op->again /= 4;
    } else if (op->kind == OP_ALIGNED && op->extra > op->size) {
        op->extra = (uint64_t)1 << below(self, 10);
    } else if (trace_op_has_count(op) && op->extra > op->size) {
        op->extra = min_of(op->extra, 16 * MIB) / 16;
    } else {
        op->size = min_of(op->size, 16 * MIB) / 16;
    }
    trace_normalise_op(op);
}

static void cheapen_until(maker *self, uint64_t budget) {
    trace *const subject = self->subject;
    const uint64_t most_bytes = reach(self);
    for (unsigned rounds = 0; rounds < 64; rounds++) {
        uint64_t total = 0, dearest = 0;
        for (size_t i = 0; i < subject->ops.count; i++) {
            const uint64_t cost = cost_of(self, most_bytes, &subject->ops.items[i]);
            total += cost;
            dearest = max_of(dearest, cost);
        }
        if (total <= budget || dearest < CHEAP_OP) {
            return;
        }
        for (size_t i = 0; i < subject->ops.count; i++) {
            if (cost_of(self, most_bytes, &subject->ops.items[i]) > dearest / 2) {
                cheapen(self, &subject->ops.items[i]);
            }
        }
    }
}

/* Each run that had to be abandoned makes vast sizes rarer where they could cause the same. */
static void avoid_abandonment(maker *self) {
    const uint64_t *const abandoned = self->profile->abandoned;
    trace *const subject = self->subject;
    uint64_t of_any_block = abandoned[OP_FREE];
    for (size_t i = 0; i < subject->ops.count; i++) {
        if (subject->ops.items[i].kind == OP_REALLOC) {
            of_any_block += abandoned[OP_REALLOC];
            break;
        }
    }
    for (size_t i = 0; i < subject->ops.count; i++) {
        trace_op *const op = &subject->ops.items[i];
        const op_kind call = op->kind == OP_CYCLE || op->kind == OP_FILL ? OP_MALLOC : op->kind;
        const uint64_t count = of_any_block + abandoned[call];
        if (count != 0 && bytes_of(op) > VAST_FROM && bytes_of(op) <= reach(self) &&
            !one_in(self, 16 * count * count)) {
            op->size = op->size % KIB;
            op->extra = min_of(op->extra, KIB);
            trace_normalise_op(op);
        }
    }
}

/* A request that the contract rules out would only be skipped. */
static void respect_contract(maker *self) {
    const uint64_t least = self->profile->request_min, most = self->profile->request_max;
    for (size_t i = 0; i < self->subject->ops.count && least != 0; i++) {
        trace_op *const op = &self->subject->ops.items[i];
        const uint64_t bytes = trace_op_bytes(op);
        if ((trace_op_assigns(op) || op->kind == OP_CYCLE) &&
            (bytes < least || (most != 0 && bytes > most))) {
            op->size = min_of(saturating_add(least, bytes % 16), most != 0 ? most : UINT64_MAX);
            op->extra = trace_op_has_count(op) ? 1 : op->extra;
        }
        op->step = least == most && op->kind != OP_FREE_ALL ? 0 : op->step;
    }
}

void fit_to_budget(maker *self) {
    trace *const subject = self->subject;

    const uint64_t budget = self->budget != 0 ? self->budget
                            : one_in(self, HEAVY_ODDS)
                                ? make_scale(self, 4 * USUAL_BUDGET, 512 * KIB)
                                : USUAL_BUDGET;
    subject->ops.count = (size_t)min_of(subject->ops.count, min_of(budget, MOST_OPS));
    cheapen_until(self, budget + 2 * subject->ops.count);
    avoid_abandonment(self);
    respect_contract(self);

    subject->heap.ignore = 0;
    uint64_t bulk = 0;
    for (size_t i = 0; i < subject->ops.count; i++) {
        bulk += trace_bulk_calls(&subject->ops.items[i]);
        if (bulk > TRACE_MAX_BULK_CALLS / 4) {
            subject->ops.count = i;
        }
    }
}
