#include "fuzz/program/triage/contrast.h"

#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/signature.h"

#include <stdlib.h>

/* A quick target runs them all, so that its explanation is the same each time. */
enum { NEIGHBOURS = 160, MOST_CALLS = 100000, MOST_HANGS = 3, QUICK_HANG_MS = 15 };
#define MOST_SECONDS 0.4

static uint64_t nearby_size(uint64_t size, rng *random) {
    switch (rng_below(random, 4)) {
    case 0:
        return size + rng_below(random, 33) - min_of(size, 16);
    case 1:
        return rng_below(random, 2) == 0 || size > MIB ? size / 2 + 1 : size * 2;
    case 2:
        return 1 + rng_below(random, 64);
    default:
        return 1 + rng_scaled(random, 8 * KIB);
    }
}

static void change(trace *program, rng *random) {
    const size_t count = program->ops.count, at = (size_t)rng_below(random, max_of(count, 1));
    const uint32_t slots = trace_slot_count(program);
    const uint64_t choice = count == 0 ? 7 + rng_below(random, 3) : rng_below(random, 10);
    trace_op *const op = count != 0 ? &program->ops.items[at] : NULL;
    if (op != NULL && choice < 2) {
        trace_remove(program, at, 1);
    } else if (op != NULL && choice < 6) {
        op->size = trace_op_has_size(op) ? nearby_size(op->size, random) : op->size;
        op->extra = op->kind == OP_ALIGNED && choice == 2 ? 8 : op->extra;
        op->again = choice == 3 ? op->again / 2 : op->again;
        trace_normalise_op(op);
    } else if (op != NULL && choice == 6) {
        *op = (trace_op){.size = op->size,
                         .extra = op->extra,
                         .slot = op->slot,
                         .source = op->source,
                         .kind = op->kind,
                         .via = op->via};
        trace_normalise_op(op);
    } else if (choice == 7) {
        program->heap = (trace_heap){.ignore = program->heap.ignore};
    } else {
        const trace_op added = {.size = nearby_size(op != NULL ? min_of(op->size, MIB) : 0, random),
                                .slot = slots};
        trace_insert(program, choice == 8 ? at : count, &added, 1);
    }
}

static void count_edges(contrast *self, const uint8_t *counters, bool fails) {
    *(fails ? &self->failing : &self->passing) += 1;
    for (size_t i = 0; i < self->edges.count; i++) {
        edge_tally *const edge = &self->edges.items[i];
        *(fails ? &edge->failing : &edge->passing) += counters[edge->number] != 0;
    }
}

static void note_other(contrast *self, const verdict *seen) {
    for (size_t i = 0; i < self->others.count; i++) {
        if (verdict_fingerprint(&self->others.items[i]) == verdict_fingerprint(seen)) {
            return;
        }
    }
    LIST_PUSH(&self->others, *seen);
}

contrast contrast_of(replayer *judge, const trace *program, const verdict *found,
                     uint64_t extremes) {
    const sandbox_channel *const channel = judge->box.channel;
    run_options options = judge->options;
    options.hang_ms = QUICK_HANG_MS * (judge->spec->bits == 32 ? 4 : 1);
    options.memory_bytes = run_options_for_fuzzing().memory_bytes;
    options.skips_leak_checks = found->kind != FINDING_LEAK && !found->in_probe;
    /* A neighbour that passes goes on to free everything, which the failing trace never got to. */
    const bool is_at_end = found->op_index == VERDICT_AT_END;
    const unsigned flags =
        SANDBOX_COVERAGE | SANDBOX_ONLY_CALLS | (is_at_end ? 0 : SANDBOX_ONLY_TRACE);
    contrast self = {0};
    judge->box.channel->counter_count = 0;
    if (replayer_run(judge, program, &options, flags)->verdict.kind == FINDING_NONE) {
        return self;
    }
    for (uint32_t i = 0; i < min_of(channel->counter_count, SANDBOX_COUNTER_LIMIT); i++) {
        if (channel->counters[i] != 0) {
            LIST_PUSH(&self.edges, (edge_tally){i});
        }
    }
    count_edges(&self, channel->counters, true);

    options.waived = (EXTREME_NULL_FREE | EXTREME_NULL_REALLOC | EXTREME_ZERO_SIZE) & ~extremes;
    options.is_expendable = true;
    const double deadline = seconds_now() + MOST_SECONDS;
    trace neighbour = {0};
    rng random = {0};
    for (uint64_t tried = 0, calls = 0, hangs = 0;
         tried < NEIGHBOURS && calls < MOST_CALLS &&
         hangs < MOST_HANGS * (found->kind == FINDING_HANG ? 3 : 1) && self.edges.count != 0 &&
         seconds_now() < deadline && !interrupted;
         tried++) {
        trace_copy(&neighbour, program);
        for (uint64_t changes = 1 + tried % 3; changes > 0; changes--) {
            change(&neighbour, &random);
        }
        const run_result *const result = replayer_run(judge, &neighbour, &options, flags);
        const verdict seen = result->verdict;
        calls += result->totals.calls;
        hangs += seen.kind == FINDING_HANG;
        if ((seen.kind == FINDING_NONE && (result->totals.calls != 0 || found->call == 0)) ||
            (seen.kind == found->kind && same(seen.check, found->check) &&
             (is_at_end || seen.op_index != VERDICT_AT_END))) {
            count_edges(&self, channel->counters, seen.kind != FINDING_NONE);
        }
        if (seen.kind != FINDING_NONE && neighbour.ops.count <= program->ops.count &&
            !same_signature(judge, &seen, found)) {
            note_other(&self, &seen);
        }
    }
    trace_release(&neighbour);
    return self;
}

void contrast_release(contrast *self) {
    LIST_RELEASE(&self->edges);
    LIST_RELEASE(&self->others);
}

static int by_number(const void *first, const void *second) {
    const edge_tally *const a = first, *const b = second;
    return (a->number > b->number) - (a->number < b->number);
}

const edge_tally *contrast_edge(const contrast *self, uint32_t number) {
    return self->edges.count == 0 ? NULL
                                  : bsearch(&(edge_tally){number}, self->edges.items,
                                            self->edges.count, sizeof(edge_tally), by_number);
}

double contrast_suspicion(const contrast *self, const edge_tally *edge) {
    const double difference = (double)edge->failing / self->failing -
                              (double)edge->passing / (double)max_of(self->passing, 1);
    return difference > 0 ? difference : 0;
}
