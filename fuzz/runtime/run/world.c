#include "fuzz/runtime/run/world.h"

#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/trap.h"

#include <string.h>

/* The simulated OS reaches these from redirected calls. */
static void on_misuse(const char *call, const char *message) {
    run_state *const run = trap_current_run();
    /* Stored signatures have the sanitizer's name for this. */
    const bool is_delete = strcmp(call, "delete") == 0;
    run_fail(run, is_delete ? FINDING_SANITIZER : FINDING_OS_MISUSE,
             is_delete ? "double-free" : call, "%s", message);
}

static bool name_live_block(uintptr_t start, uintptr_t end, byte_list *name) {
    run_state *const run = trap_current_run();
    const model_id id = run != NULL && !is_allocators_child
                            ? model_overlap(&run->blocks.live, start, end - start)
                            : 0;
    if (id == 0 || block_at(&run->blocks, id)->size == 0) {
        return false;
    }
    run_mark(run, start, end - start, id);
    bytes_append_text(name, describe_block(run, id));
    return true;
}

static void on_os_change(const char *call, uintptr_t start, int64_t size) {
    const run_state *const run = trap_current_run();
    (size > 0 ? race_acquire : race_release)(&RACE_KERNEL);
    if (run != NULL && run_is_observed(run)) {
        run_event event = {size > 0 ? EVENT_GRANT : EVENT_TAKE, .address = start,
                           .size = (uint64_t)(size > 0 ? size : -size)};
        snprintf(event.label, sizeof event.label, "%s", call);
        run_tell(run, &event);
    }
}

static void on_shortage(void) {
    run_state *const run = trap_run_in_target();
    if (run != NULL && run_assumes(run, ALLOCFUZZ_OS_NEVER_REFUSES)) {
        run->result->totals.skipped += !run->probing;
        trap_escape(run);
    }
}

static void on_full_cache(void) {
    trap_give_up(trap_current_run());
    trap_escape(trap_current_run());
}

static void on_outgrown_cache(void) {
    trap_current_run()->result->totals.outgrew_shortcuts = true;
    on_full_cache();
}

bool world_admits_foreign(run_state *run, uintptr_t address) {
    if (!run->foreign_memory && (image_build_facts()->habits & HABIT_BYPASSES_OS) &&
        !shadow_holds(address) &&
        msync((void *)round_down(address, space.page), 1, MS_ASYNC) == 0) {
        run->foreign_memory = true;
        run->result->totals.left_state = true;
    }
    return run->foreign_memory;
}

static bool is_foreign(uintptr_t address) {
    return !image_holds_data(address, 0) && world_admits_foreign(trap_current_run(), address);
}

void world_reset(run_state *run) {
    static const os_client client = {on_misuse,   name_live_block, image_holds_data, on_os_change,
                                     on_shortage, is_foreign,      on_outgrown_cache};
    const trace_system system = run_system(run);
    scheduler_reset(run);
    children_reset();
    descriptors_reset();
    signals_reset();
    blocks_reset(&run->blocks);
    run->blocks.poisoned_end_bytes =
        run->options.trusts_poison ? WATCHED_END_BYTES : GUARDED_END_BYTES;
    if (run->options.takes_shortcuts) {
        space_use_cache(on_full_cache);
    }
    os_reset(&client, &system);
    image_reset();
    run->chance = (rng){0};
    run->clock_ns = 0;
}
