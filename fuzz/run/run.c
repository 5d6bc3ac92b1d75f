/* The life of one run: reset, open, the operations, the final checks, close. */
#include "fuzz/os/shadow.h"
#include "fuzz/run/image.h"
#include "fuzz/run/state.h"

#include <stdio.h>

#define DEFAULT_ARENA_BYTES MIB

run_state run;

static size_t slot_capacity;
static bool heap_is_open;

static void on_misuse(const char *call, const char *message) {
    run_fail(FINDING_OS_MISUSE, call, "%s", message);
}

static bool name_live_block(uintptr_t start, uintptr_t end, byte_list *name) {
    const model_id id = model_overlap(&run.live, start, end - start);
    if (id == 0 || run.live.blocks[id].size == 0) {
        return false;
    }
    run_mark(start, end - start, id);
    bytes_append_text(name, describe_block(id));
    return true;
}

static void on_os_change(const char *call, uintptr_t start, int64_t size) {
    if (run_is_observed()) {
        run_event event = {size > 0 ? EVENT_GRANT : EVENT_TAKE, .address = start,
                           .size = (uint64_t)(size > 0 ? size : -size)};
        snprintf(event.label, sizeof event.label, "%s", call);
        run.hooks.on_event(&event);
    }
}

static bool make_arenas(void) {
    const allocfuzz_adapter *const adapter = &run.adapter;
    const trace_heap *const heap = &run.program->heap;
    /* An offset is less than a page, so for a larger alignment any offset means an odd multiple. */
    const size_t unit = adapter->arena_alignment;
    const size_t offset =
        unit >= TRACE_OFFSET_LIMIT && heap->offset != 0 ? unit : round_down(heap->offset, unit);
    const uint64_t wanted = heap->arena != 0 ? heap->arena : DEFAULT_ARENA_BYTES;
    size_t size = (size_t)max_of(min_of(wanted, adapter->arena_max), adapter->arena_min);

    run.env.region_count = (size_t)min_of(heap->extra_regions + 1, adapter->region_max);
    for (size_t i = 0; i < run.env.region_count; i++) {
        run.env.regions[i] = (allocfuzz_region){os_arena(size, offset, 2 * unit), size};
        if (run.env.regions[i].start == NULL) {
            return false;
        }
        size = (size_t)max_of(size - size / 4, adapter->arena_min);
    }
    run.env.arena = run.env.regions[0].start;
    run.env.arena_size = run.env.regions[0].size;
    return true;
}

bool run_open_heap(void) {
    static const os_client client = {on_misuse, name_live_block, image_holds_data, on_os_change};
    call_begin_phase("open");
    blocks_reset();
    os_reset(&client);
    image_reset();
    run.chance = (rng){0};
    threads_reset();
    walk_reset();
    run.env = (allocfuzz_env){.config = run.program->heap.config};
    if (run.adapter.memory == ALLOCFUZZ_MEMORY_ARENA && !make_arenas()) {
        return false;
    }
    enter_target();
    image_construct();
    run.heap = run.adapter.open != NULL ? run.adapter.open(&run.env) : NULL;
    leave_target();
    heap_is_open = run.adapter.open == NULL || run.heap != NULL;
    if (heap_is_open) {
        walk_after_call(NULL, true);
    } else {
        walk_check_guards();
    }
    return heap_is_open;
}

void run_close_heap(void) {
    if (heap_is_open && run.adapter.close != NULL) {
        call_begin_phase("close");
        blocks_reset(); /* with no way to free them, the blocks end with the heap */
        enter_target();
        run.adapter.close(run.heap);
        leave_target();
        walk_check_guards();
        recovery_check_closed();
    }
    heap_is_open = false;
}

static void check_whole_heap(bool changed) {
    call_begin_phase("end");
    contents_verify_all();
    if (changed || walk_is_behind()) {
        walk_after_call(NULL, true);
    }
}

static void run_body(void) {
    run_result *const result = run.result;
    if (!run_open_heap()) {
        result->totals.declined = true;
        return;
    }
    recovery_note_fresh();
    ops_run_all();
    if (run.options.ending != ENDING_NONE) {
        result->ending = ending_now();
    }
    result->verdict.op_index = VERDICT_AT_END;
    result->totals.peak_footprint = grants.peak_bytes;
    if (run_is_observed()) {
        run.hooks.on_event(&(run_event){.type = EVENT_END, .op_index = VERDICT_AT_END});
    }
    check_whole_heap(false);
    ops_free_everything();
    recovery_check_growth();
    check_whole_heap(threads_close());
    recovery_check_retained();
    recovery_check_capacity();
    run.probing = false;
    run_close_heap();
}

static void prepare_slots(const trace *program) {
    const size_t count = trace_slot_count(program);
    if (count > slot_capacity) {
        run.slots = buffer_grow(run.slots, &slot_capacity, count, sizeof *run.slots);
    }
    /* Raw bytes can name a few slots that lie millions apart. */
    for (size_t i = 0; i < program->ops.count; i++) {
        run.slots[program->ops.items[i].slot] = run.slots[program->ops.items[i].source] = 0;
    }
}

void run_prepare(void) {
    static bool prepared;
    if (!prepared) {
        prepared = true;
        os_init();
        contents_init();
    }
}

void run_trace(const allocfuzz_adapter *adapter, const trace *program, const run_options *options,
               const run_hooks *hooks, run_result *result) {
    run_prepare();
    raw_memset(result, 0, sizeof *result);
    result->verdict.op_index = VERDICT_AT_OPEN;
    run.adapter = run_effective_adapter(adapter, NULL);
    run.program = program;
    run.options = *options;
    run.hooks = hooks != NULL ? *hooks : (run_hooks){0};
    run.result = result;
    run.ignore = program->heap.ignore;
    run.foreign_memory =
        adapter->memory == ALLOCFUZZ_MEMORY_PROCESS || image_build_facts()->foreign_memory;
    run.probing = false;
    run.first_address = 0;
    run.blocks_are_borrowed = false;
    if (options->checks == CHECKS_MODEL || (run.ignore & IGNORE_INVARIANT)) {
        run.adapter.check = NULL;
        run.adapter.walk = NULL;
    }
    if (options->checks != CHECKS_ALL || (run.ignore & IGNORE_INVARIANT)) {
        run.adapter.specification = NULL;
    }
    prepare_slots(program);
    features_reset();
    trap_run(run_body);
    if (result->verdict.kind != FINDING_NONE && !run.probing) {
        result->totals.calls = result->verdict.call; /* the one that failed was checked too */
    }
}

allocfuzz_adapter run_effective_adapter(const allocfuzz_adapter *adapter,
                                        const allocfuzz_adapter *other) {
    allocfuzz_adapter self = *adapter;
    if (self.arena_min == 0) {
        self.arena_min = self.arena_max != 0 ? (size_t)min_of(256, self.arena_max) : 256;
    }
    self.arena_max = self.arena_max != 0 ? self.arena_max : (size_t)max_of(MIB, self.arena_min);
    self.arena_alignment = (size_t)max_of(self.arena_alignment, 1);
    self.region_max = (size_t)min_of(max_of(self.region_max, 1), ALLOCFUZZ_REGION_LIMIT);
    if (other == NULL) {
        return self;
    }
    self.reallocate = other->reallocate != NULL ? self.reallocate : NULL;
    self.allocate_zeroed = other->allocate_zeroed != NULL ? self.allocate_zeroed : NULL;
    self.allocate_aligned = other->allocate_aligned != NULL ? self.allocate_aligned : NULL;
    self.operations = other->operations != NULL ? self.operations : NULL;
    self.promises &= other->promises | ~(unsigned)(ALLOCFUZZ_THREAD_SAFE | ALLOCFUZZ_FREES_NULL |
                                                   ALLOCFUZZ_ALIGNS_BREAK);
    self.assumptions |= other->assumptions;
    if (other->request_max != 0 &&
        (self.request_max == 0 || other->request_max < self.request_max)) {
        self.request_max = other->request_max;
    }
    return self;
}
