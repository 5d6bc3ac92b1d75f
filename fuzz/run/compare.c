/* Differential runs: the same trace on two allocators, one after the other. */
#include "fuzz/run/state.h"

#include <errno.h>
#include <inttypes.h>

/* What one call gave. */
typedef struct {
    bool returned_block;
    int error;
    int64_t offset;
    uint64_t usable;
} outcome;

static struct {
    const run_hooks *outer;
    const allocfuzz_adapter *first;
    bool is_second;
    bool aligned_hugely;
    run_event call;
    run_habits habits;
    LIST_OF(outcome) expected;
    size_t compared;
} side;

static void note_habit(const run_event *call, const run_event *returned) {
    run_habits *const habits = &side.habits;
    const trace_op *const op = &call->op;
    const uint64_t size =
        op->kind == OP_CALLOC ? saturating_multiply(op->extra, op->size) : op->size;
    const bool served = returned->address != 0;
    const bool resizing = op->kind == OP_REALLOC && call->address != 0;
    side.aligned_hugely = side.aligned_hugely || (op->kind == OP_ALIGNED && op->extra >= MIB);
    if (size == 0 && !served && (os_current.refusals != 0 || returned->state == ENOMEM)) {
        return; /* out of memory, which says nothing of its habit */
    }
    if (size == 0 && resizing) {
        ++*(served ? &habits->realloc_zero_blocks : &habits->realloc_zero_nulls);
    } else if (size == 0) {
        *(served ? &habits->zero_blocks : &habits->zero_nulls) += op->kind == OP_MALLOC;
    } else if (!served) {
        habits->refusals++;
        habits->refusals_with_enomem += returned->state == ENOMEM;
    } else {
        habits->reallocs += resizing;
        habits->reallocs_in_place += resizing && returned->address == call->address;
        if (op->kind != OP_ALIGNED) {
            *(size < 16 ? &habits->small_address_bits : &habits->address_bits) |= returned->address;
        }
        if (size <= 4 * KIB && op->kind != OP_ALIGNED && run.adapter.usable_size != NULL) {
            habits->requested_bytes += size;
            habits->usable_bytes += returned->size;
        }
    }
}

static outcome outcome_of(const run_event *returned) {
    const uintptr_t address = (uintptr_t)returned->address;
    if (address == 0) {
        return (outcome){.error = returned->state};
    }
    return (outcome){true, 0, (int64_t)address - (int64_t)address_origin(address), returned->size};
}

static void require_same(const run_event *returned) {
    if (side.compared == side.expected.count) {
        run_fail(FINDING_MISMATCH, "calls", "the first target never came to make this call");
    }
    const outcome first = side.expected.items[side.compared++];
    const outcome second = outcome_of(returned);
    const uintptr_t address = (uintptr_t)returned->address;
    if (first.returned_block != second.returned_block) {
        run_fail(FINDING_MISMATCH, "refusal", "the %s target returns NULL, but the %s a block",
                 first.returned_block ? "second" : "first",
                 first.returned_block ? "first" : "second");
    }
    if (first.offset != second.offset) {
        run_mark(address, (size_t)second.usable, 0);
        run_fail(FINDING_MISMATCH, "address", "the first target returns %s, but the second %s",
                 describe_address(address + (uintptr_t)(first.offset - second.offset)),
                 describe_address(address));
    }
    if (first.usable != second.usable && side.first->usable_size != NULL &&
        run.adapter.usable_size != NULL) {
        run_fail(FINDING_MISMATCH, "usable-size",
                 "the first target gives %" PRIu64 " usable bytes, but the second %" PRIu64,
                 first.usable, second.usable);
    }
    if (first.error != second.error) {
        run_fail(FINDING_MISMATCH, "errno", "the first target leaves errno %d, but the second %d",
                 first.error, second.error);
    }
}

static void on_event(const run_event *event) {
    if (side.outer->on_event != NULL) {
        side.outer->on_event(event);
    }
    if (event->type == EVENT_CALL) {
        side.call = *event;
    }
    if (event->type != EVENT_RETURN || side.call.op.kind == OP_FREE ||
        side.call.op.kind == OP_CUSTOM) {
        return;
    }
    note_habit(&side.call, event);
    if (run.options.exact && side.is_second) {
        require_same(event);
    } else if (run.options.exact) {
        LIST_PUSH(&side.expected, outcome_of(event));
    }
}

static run_habits run_side(const allocfuzz_adapter *adapter, const allocfuzz_adapter *other,
                           const trace *program, const run_options *options, run_result *result) {
    const allocfuzz_adapter shared = run_effective_adapter(adapter, other);
    run_hooks hooks = *side.outer;
    hooks.on_event = on_event;
    side.habits = (run_habits){0};
    side.aligned_hugely = false;
    run_trace(&shared, program, options, &hooks, result);
    if (result->totals.peak_footprint != 0 && result->totals.peak_live_bytes < MIB &&
        !side.aligned_hugely) {
        side.habits.peak_footprint = result->totals.peak_footprint;
        side.habits.footprint_runs = 1;
    }
    return side.habits;
}

void run_compared(const allocfuzz_adapter *first, const allocfuzz_adapter *second,
                  const trace *program, const run_options *options, const run_hooks *hooks,
                  run_result *result) {
    static const run_hooks no_hooks;
    side.outer = hooks != NULL ? hooks : &no_hooks;
    side.first = first;
    side.is_second = false;
    side.expected.count = side.compared = 0;
    const run_habits first_habits = run_side(first, second, program, options, result);
    const run_totals first_totals = result->totals;
    if (result->verdict.kind != FINDING_NONE || first_totals.declined || first_totals.abandoned) {
        return;
    }
    if (side.outer->on_event != NULL) {
        side.outer->on_event(&(run_event){.type = EVENT_RESTART});
    }
    side.is_second = true;
    const run_habits second_habits = run_side(second, first, program, options, result);
    if (result->verdict.kind == FINDING_NONE && !result->totals.declined &&
        !result->totals.abandoned) {
        result->habits[0] = first_habits;
        result->habits[1] = second_habits;
    }
    result->totals.calls += first_totals.calls;
    /* Nothing was compared unless both served something. */
    result->totals.successes = min_of(result->totals.successes, first_totals.successes);
}
