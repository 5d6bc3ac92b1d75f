/* The life of one run: reset, open, the operations, the final checks, close. */
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/adapter.h"
#include "fuzz/runtime/run/calls.h"
#include "fuzz/runtime/run/contents.h"
#include "fuzz/runtime/run/ending.h"
#include "fuzz/runtime/run/heap.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/ops.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/recovery.h"
#include "fuzz/runtime/run/scheduler.h"
#include "fuzz/runtime/run/threads.h"
#include "fuzz/runtime/run/trap.h"
#include "fuzz/runtime/run/walk.h"
#include "fuzz/runtime/run/watchdog.h"

#include <errno.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static void check_whole_heap(thread_state *thread, bool changed) {
    run_state *const run = thread->run;
    call_begin_phase(thread, "end");
    contents_verify_all(run);
    /* A further heap is not walked after another thread's call. */
    if (changed || run->heap_count > 1 || run->heaps[0].walked_after != run->result->verdict.call) {
        walk_now(thread, &run->heaps[0]);
    }
}

static void run_body(thread_state *thread) {
    run_state *const run = thread->run;
    run_result *const result = run->result;
    if (!heap_open(run)) {
        result->totals.declined = true;
        return;
    }
    ops_run_all(run);
    if (run->options.ending != ENDING_NONE) {
        result->ending = ending_now(thread);
    }
    threads_join(run);
    thread->op = NULL;
    result->verdict.op_index = VERDICT_AT_END;
    result->totals.peak_footprint = grants.peak_bytes;
    run_tell(run, &(run_event){.type = EVENT_END, .op_index = VERDICT_AT_END});
    check_whole_heap(thread, false);
    ops_free_everything(run);
    recovery_check_growth(run);
    check_whole_heap(thread, threads_close(run));
    recovery_check_retained(run);
    recovery_check_capacity(run);
    run->probing = false;
    heap_close(run);
}

static void survey_trace(run_state *run) {
    const trace *const program = run->program;
    LIST_RESERVE(&run->slots, trace_slot_count(program));
    run->last_calloc = 0;
    /* Raw bytes can name a few slots that lie millions apart. */
    for (size_t i = 0; i < program->ops.count; i++) {
        run->slots.items[program->ops.items[i].slot] =
            run->slots.items[program->ops.items[i].source] = 0;
        run->last_calloc = program->ops.items[i].kind == OP_CALLOC ? i + 1 : run->last_calloc;
    }
}

run_state *run_create(const allocfuzz_adapter *adapter) {
    const allocfuzz_region fixed = adapter_effective(adapter, NULL).fixed_heap;
    if (fixed.size != 0 && !os_fix_heap((uintptr_t)fixed.start, fixed.size)) {
        fprintf(
            stderr, "allocfuzz: cannot put the heap at %p: %s\n%s", fixed.start,
            errno == EEXIST ? "those addresses are taken" : strerror(errno),
            SIZE_MAX > UINT32_MAX
                ? "AddressSanitizer needs those from 2 GiB to 16 TiB; --bits 32 leaves them free.\n"
                : "");
        _exit(2);
    }
    os_init();
    contents_init();
    return buffer_grow(NULL, &(size_t){0}, 1, sizeof(run_state));
}

void run_trace(run_state *run, const allocfuzz_adapter *adapter, const trace *program,
               const run_options *options, const run_hooks *hooks, run_result *result) {
    raw_memset(result, 0, sizeof *result);
    result->verdict.op_index = VERDICT_AT_OPEN;
    run->adapter = adapter_effective(adapter, NULL);
    adapter_waive(&run->adapter, options->waived);
    run->program = program;
    run->options = *options;

    run->hooks = *hooks;
    run->result = result;
    run->foreign_memory =
        adapter->memory == ALLOCFUZZ_MEMORY_PROCESS || image_build_facts()->foreign_memory;
    run->may_throw = image_build_facts()->may_throw;
    run->blocks.are_offsets = adapter->memory == ALLOCFUZZ_MEMORY_OFFSETS;
    run->probing = run->blocks_are_borrowed = run->only_places_blocks = false;
    run->first_address = run->last_freed = run->last_thread = 0;
    run->is_concurrent = (run->adapter.promises & ALLOCFUZZ_CONCURRENT) &&
                         (image_build_facts()->habits & HABIT_HAS_STEPS);
    /* The other build makes these checks, whose accesses would race with everything. */
    if (race_detector_present) {
        run->options.skips_leak_checks = true;
        run->adapter.statistics = NULL;
    }
    const bool ignores_invariants =
        (program->heap.ignore & IGNORE_INVARIANT) || race_detector_present;
    if (options->checks == CHECKS_MODEL || ignores_invariants) {
        run->adapter.check = NULL;
        run->adapter.walk = NULL;
    }
    if (options->checks != CHECKS_ALL || ignores_invariants) {
        run->adapter.specification = NULL;
    }
    survey_trace(run);
    if (scheduler_adopt_caller(run) && options->hang_ms != 0) {
        watchdog_start(run);
    }
    trap_run(run, run_body);

    if (result->verdict.kind != FINDING_NONE && !run->probing) {
        result->totals.calls = result->verdict.call; /* the one that failed was checked too */
    }
}
