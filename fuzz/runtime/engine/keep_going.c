#include "fuzz/runtime/engine/keep_going.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/runtime/engine/executor.h"
#include "fuzz/runtime/os/shadow.h"

enum { MOST_RETRIES = 6, KNOWN_HANG_MS = 20, SECOND_HANG_MS = 100, CLASS_COUNT = 1024 };

/* For operations of each class: how often one was run, and how often it was the one that hung. */
static struct { uint32_t runs, hangs; } classes[CLASS_COUNT];

static unsigned class_of(const trace_op *op) {
    return (unsigned)hash_mix(op->kind * 8 + op->os,
                              bit_width(op->size) * 65 + bit_width(op->extra)) %
           CLASS_COUNT;
}

static bool is_ordinary_run(const control_file *shared) {
    return shared->ordinary_odds != 0 && shared->counts.runs % shared->ordinary_odds == 0;
}

/* A failure that is known from extreme input is news if it comes without. */
static failure_tally *tally_of(control_file *shared, const verdict *found) {
    const uint64_t fingerprint = verdict_fingerprint(found) + is_ordinary_run(shared);
    uint64_t index = 0;
    while (index < shared->failure_count && shared->failures[index].fingerprint != fingerprint) {
        index++;
    }
    if (index == CONTROL_FAILURE_LIMIT) {
        return &shared->failures[index - 1];
    }
    if (index == shared->failure_count) {
        shared->failures[shared->failure_count++].fingerprint = fingerprint;
    }
    return &shared->failures[index];
}

static void report_sometimes(control_file *shared, const verdict *found) {
    static byte_list encoded;
    /* A few more than the first, because a closer look may show one to have another cause. */
    failure_tally *const tally = tally_of(shared, found);
    const uint64_t hits = ++tally->hits;
    const bool is_due = hits == 32 || hits == 1024 || 2 * found->call < tally->soonest_call;
    if (hits == 1 || (found->kind == FINDING_HANG ? !shared->has_hung : is_due)) {
        tally->soonest_call = hits == 1 ? found->call : min_of(tally->soonest_call, found->call);
        shared->has_hung |= found->kind == FINDING_HANG;
        encoded.count = 0;
        trace_encode(executor_history(), &encoded);
        control_report(shared, encoded.items, encoded.count, found);
    }
}

/* Even a short wait is thousands of runs, so operations that mostly hang are mostly left out. */
static void drop_likely_hangs(trace *program, bool spare_them) {
    size_t kept = 0;
    for (size_t i = 0; i < program->ops.count; i++) {
        const unsigned op_class = class_of(&program->ops.items[i]);
        if (spare_them || classes[op_class].hangs == 0 ||
            classes[op_class].hangs < classes[op_class].runs / 64) {
            classes[op_class].runs++;
            program->ops.items[kept++] = program->ops.items[i];
        }
    }
    program->ops.count = kept;
}

static void run_once(control_file *shared, trace *program, const run_hooks *hooks,
                     run_result *result) {
    run_options options = shared->options;
    options.waived = is_ordinary_run(shared) || race_detector_present ? EXTREME_ALL : 0;
    executor_choose_checks(&options, shared->counts.runs);
    const bool has_hung = shared->has_hung;
    if (has_hung) {
        drop_likely_hangs(program, shared->counts.runs % 4096 == 0);
        options.hang_ms = (uint32_t)min_of(options.hang_ms, KNOWN_HANG_MS);
    }
    executor_run(program, &options, hooks, false, result);
    const verdict *const found = &result->verdict;
    if (found->kind == FINDING_HANG && has_hung && tally_of(shared, found)->hits == 0) {
        options.hang_ms =
            (uint32_t)min_of(shared->options.hang_ms, SECOND_HANG_MS); /* it may be merely slow */
        executor_run(program, &options, hooks, false, result);
    }
    if (found->kind == FINDING_HANG && found->op_index < program->ops.count) {
        classes[class_of(&program->ops.items[found->op_index])].hangs++;
    }
    if (result->totals.outgrew_shortcuts || result->totals.left_state) {
        shared->options.takes_shortcuts = false;
    }
    control_count(shared, result);
}

/* The second time, it takes out the later operations that look the same as well. */
static bool step_over(trace *program, const verdict *found, bool again, bool everywhere) {
    /* A broken invariant goes on to break other things, which would be reported as bugs of their
     * own. So the walker is silenced only if it fails before any operation has run, and UBSan only
     * if there is no other way past it. */
    const bool harmless = found->ignorable == IGNORE_INVARIANT
                              ? found->op_index == VERDICT_AT_OPEN
                              : found->ignorable != IGNORE_UNDEFINED || everywhere;
    if (found->ignorable != 0 && harmless && !(program->heap.ignore & found->ignorable)) {
        program->heap.ignore |= found->ignorable;
        return true;
    }
    if (found->op_index >= program->ops.count) {
        return false;
    }
    const trace_op culprit = program->ops.items[found->op_index];
    size_t kept = (size_t)found->op_index;
    for (size_t i = kept + 1; i < program->ops.count; i++) {
        const trace_op *const op = &program->ops.items[i];
        const bool alike =
            op->kind == culprit.kind &&
            (op->kind != OP_MALLOC || bit_width(op->size) == bit_width(culprit.size));
        if (!again || !alike) {
            program->ops.items[kept++] = *op;
        }
    }
    program->ops.count = kept;
    return true;
}

void run_and_keep_going(control_file *shared, trace *program, const run_hooks *hooks) {
    static run_result result;
    uint64_t previous = 0;
    for (unsigned tries = 0; tries <= MOST_RETRIES; tries++) {
        run_once(shared, program, hooks, &result);
        const verdict *const found = &result.verdict;
        /* The race build counts steps in its own way, so any other failure is for the first to
         * find. */
        if (found->kind == FINDING_NONE || (race_detector_present && found->kind != FINDING_RACE)) {
            return;
        }
        report_sometimes(shared, found);
        const uint64_t fingerprint = verdict_fingerprint(found);

        if (found->kind == FINDING_HANG || found->kind == FINDING_RACE ||
            !step_over(program, found, fingerprint == previous,
                       tally_of(shared, found)->hits > shared->counts.runs / 2)) {
            return;
        }
        previous = fingerprint;
    }
}
