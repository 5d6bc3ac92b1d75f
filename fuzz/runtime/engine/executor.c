#include "fuzz/runtime/engine/executor.h"

#include "fuzz/runtime/engine/sandbox_server.h"
#include "fuzz/runtime/run/image.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

/* Long enough for caches to fill and age, short enough to shrink. */
enum { BATCH_OPS = 20000, BATCH_BULK_CALLS = TRACE_MAX_BULK_CALLS / 2 };

static sandbox box;
static isolation isolated;
static const trace *latest;
static trace batch;
static uint64_t batch_bulk_calls;

static _Noreturn void give_up(const char *why) {
    fprintf(stderr, "allocfuzz: %s\n", why);
    _exit(2);
}

static void serve(sandbox_link link, void *unused) {
    (void)unused;
    sandbox_serve(link);
}

static void start_sandbox(isolation how) {
    isolated = how;
    if (!sandbox_start(&box, serve, NULL)) {
        give_up("cannot start a process to run the target in");
    }
}

void executor_init(target_description *description) {
    target_describe(description);
    if (description->problem[0] != '\0') {
        give_up(description->problem);
    }
    if (description->isolation == ISOLATION_RESET) {
        target_prepare();
    } else {
        start_sandbox(description->isolation);
    }
}

/* A run ends by freeing what is live, oldest first, so this is the same sequence of calls. */
static void add_to_batch(const trace *program) {
    if (box.channel->worker_answers == 1) {
        trace_clear(&batch);
        batch_bulk_calls = 0;
    } else {
        LIST_PUSH(&batch.ops, (trace_op){.kind = OP_FREE_ALL});
    }
    batch.heap = program->heap;
    for (size_t i = 0; i < program->ops.count; i++) {
        if (program->ops.items[i].kind != OP_CUSTOM) {
            LIST_PUSH(&batch.ops, program->ops.items[i]);
            batch_bulk_calls += trace_bulk_calls(&program->ops.items[i]);
        }
    }
}

void executor_run(const trace *program, const run_options *options, const run_hooks *hooks,
                  bool alone, run_result *result) {
    latest = program;
    if (isolated == ISOLATION_RESET) {
        target_run(program, options, hooks, result);
        /* A process that has taken shortcuts is about to make way for one that does not. */
        if (result->totals.left_state && !options->takes_shortcuts) {
            start_sandbox(ISOLATION_PROCESS);
        }
        return;
    }
    run_options plain = *options;
    plain.takes_shortcuts = false;
    /* An engine may have forked this process anew, and then it knows nothing of the batch so far.
     */
    const bool fresh = alone || batch.ops.count == 0 || batch.ops.count > BATCH_OPS ||
                       batch_bulk_calls > BATCH_BULK_CALLS;
    if (!sandbox_ask(&box, program, &plain, SANDBOX_COVERAGE | (fresh ? SANDBOX_FRESH : 0))) {
        give_up("the process that runs the target is gone");
    }
    *result = box.channel->result;
    size_t count = 0;
    uint8_t *const counters = coverage_counters(&count);
    for (size_t i = 0; i < count; i++) {
        counters[i] |= box.channel->counters[i];
    }
    for (size_t i = 0; hooks->features != NULL && i < RUN_FEATURE_COUNT; i++) {
        hooks->features[i] |= box.channel->features[i];
    }
    if (isolated == ISOLATION_BATCH) {
        add_to_batch(program);
        latest = &batch;
    }
    if (result->verdict.kind != FINDING_NONE && hooks->on_failure != NULL) {
        hooks->on_failure(&result->verdict, program);
    }
}

void executor_choose_checks(run_options *options, uint64_t ordinal) {
    options->skips_leak_checks = ordinal % THOROUGH_ODDS != 0;
    options->trusts_poison =
        options->skips_leak_checks && !(image_build_facts()->habits & HABIT_RUNS_UNCHECKED);
}

const trace *executor_history(void) {
    return latest;
}
