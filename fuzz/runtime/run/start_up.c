#include "fuzz/runtime/run/start_up.h"

#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/run/catch.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/trap.h"

#define MOST_SAVED_BYTES (64 * MIB)

typedef struct {
    uint64_t machine;
    void *(*open)(const allocfuzz_env *env); /* NULL if that is not part of it */
    bool is_usable;
    snapshot state;
} saved_start;

static LIST_OF(saved_start) saved_starts;
static uint64_t saved_bytes;

void start_up_forget(void) {
    while (saved_starts.count != 0) {
        snapshot_release(&saved_starts.items[--saved_starts.count].state);
    }
    saved_bytes = 0;
}

static void open_first_heap(void *argument) {
    run_state *const run = argument;
    run->heaps[0].handle = (run->adapter.open)(&run->heaps[0].env);
}

static void run_start(run_state *run, bool constructs, bool opens) {
    enter_target(&run->threads[0]);
    if (constructs) {
        image_construct();
    }
    if (opens && run->may_throw) {
        call_catching_bad_alloc(open_first_heap, run); /* a constructor's only way to decline */
    } else if (opens) {
        open_first_heap(run);
    }
    leave_target(&run->threads[0]);
}

static void save_start(run_state *run, saved_start made) {
    snapshot *const state = &made.state;
    made.is_usable = run->thread_count == 1 && !run->foreign_memory && !descriptors_are_open() &&
                     !signals_are_handled() && children_save(state) && os_save(state);
    if (made.is_usable) {
        image_save(state);
        SNAPSHOT_VALUE(state, run->chance);
        SNAPSHOT_VALUE(state, run->clock_ns);
        SNAPSHOT_VALUE(state, run->heaps[0].handle);
    }
    saved_bytes += state->bytes.count;
    LIST_PUSH(&saved_starts, made);
}

static void start_from_snapshot(run_state *run, saved_start wanted) {
    const saved_start *found = saved_starts.items;
    while (found < saved_starts.items + saved_starts.count &&
           (found->machine != wanted.machine || found->open != wanted.open)) {
        found++;
    }
    const bool is_new = found == saved_starts.items + saved_starts.count;
    if (!is_new && found->is_usable) {
        os_restore(&found->state);
        return;
    }
    run_start(run, true, wanted.open != NULL);
    if (is_new && saved_bytes < MOST_SAVED_BYTES) {
        save_start(run, wanted);
    }
}

void start_up(run_state *run) {
    const image_facts *const facts = image_build_facts();
    const bool has_open = run->adapter.open != NULL;
    const bool always_opens_alike =
        has_open && (facts->contract.pins_config || (facts->habits & HABIT_IGNORES_CONFIG));
    run->heaps[0].handle = NULL;
    if (!run->options.takes_shortcuts || grants.list.count != 0 ||
        !(always_opens_alike || image_has_constructors())) {
        run_start(run, true, has_open);
        return;
    }
    trace_system machine = run_system(run);
    machine.reclaim = 0;
    start_from_snapshot(run, (saved_start){trace_system_pack(&machine),
                                           always_opens_alike ? run->adapter.open : NULL});
    if (has_open && !always_opens_alike) {
        run_start(run, false, true);
    }
}
