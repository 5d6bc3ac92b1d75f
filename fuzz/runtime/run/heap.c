#include "fuzz/runtime/run/heap.h"

#include "fuzz/runtime/run/adapter.h"
#include "fuzz/runtime/run/calls.h"
#include "fuzz/runtime/run/start_up.h"

#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/recovery.h"
#include "fuzz/runtime/run/scheduler.h"
#include "fuzz/runtime/run/trap.h"
#include "fuzz/runtime/run/walk.h"
#include "fuzz/runtime/run/world.h"

#define DEFAULT_ARENA_BYTES MIB

bool heap_gain_region(run_state *run, heap_state *heap, uint64_t wanted, size_t offset) {
    const allocfuzz_adapter *const adapter = &run->adapter;
    const size_t unit = adapter->arena_alignment;
    const size_t size = (size_t)max_of(min_of(wanted, adapter->arena_max), adapter->arena_min);
    /* An offset is less than a page, so for a larger alignment any offset means an odd multiple. */
    offset = unit >= TRACE_OFFSET_LIMIT && offset != 0 ? unit : round_down(offset, unit);
    uintptr_t start = heap_base(run, heap);
    if (heap->region_count == OS_ARENA_LIMIT) {
        return false;
    }
    if (run->blocks.are_offsets) {
        if (heap->region_count != 0) {
            const allocfuzz_region *const latest = &heap->regions[heap->region_count - 1];
            start = round_up((uintptr_t)latest->start + latest->size + 1,
                             (uintptr_t)max_of(2 * unit, TRACE_PAGE)) +
                    offset;
        }
        if (saturating_add(start - heap_base(run, heap), size) > OFFSETS_PER_HEAP / 2 ||
            grants_any_in(start, start + size)) {
            return false;
        }
        os_offsets(start, start, size);
    } else if ((start = (uintptr_t)os_arena(size, offset, 2 * unit)) == 0) {
        return false;
    }
    heap->regions[heap->region_count++] = (allocfuzz_region){(void *)start, size};
    heap->can_extend = true;
    run->region_bytes += size;
    return true;
}

void heap_lose_region(run_state *run, heap_state *heap) {
    const allocfuzz_region lost = heap->regions[--heap->region_count];
    const uint64_t before = grants.bytes;
    os_drop_region(lost.start);
    run->region_bytes -= min_of(before - grants.bytes, run->region_bytes);
    heap->can_extend = false;
}

bool heap_prepare(run_state *run, heap_state *heap, uint64_t arena, size_t regions) {
    const target_contract *const contract = &image_build_facts()->contract;
    heap->number = (unsigned)(heap - run->heaps);
    heap->env = (allocfuzz_env){.config = contract->pins_config ? (uint32_t)contract->config
                                                                : run->program->heap.config};
    heap->region_count = heap->standing_marks = 0;
    heap->is_open = heap->has_marks = heap->can_extend = false;
    heap->statistics = (statistics_state){0};
    run->heap_count = (unsigned)max_of(run->heap_count, heap->number + 1);
    walk_reset(heap);
    /* With no `open` to be told the size of its range of offsets, it has the most that it may. */
    uint64_t size = run->adapter.open == NULL ? UINT64_MAX
                    : arena != 0              ? arena
                                              : DEFAULT_ARENA_BYTES;
    for (size_t i = 0; i < regions && adapter_takes_arena(&run->adapter); i++) {
        if (!heap_gain_region(run, heap, size, run->program->heap.offset)) {
            return false;
        }
        const allocfuzz_region gained = heap->regions[i];
        heap->env.regions[heap->env.region_count++] = (allocfuzz_region){
            (void *)((uintptr_t)gained.start - heap_base(run, heap)), gained.size};
        size = gained.size - gained.size / 4;
    }
    heap->env.arena = heap->env.regions[0].start;
    heap->env.arena_size = heap->env.regions[0].size;
    return true;
}

bool heap_open(run_state *run) {
    thread_state *const thread = &run->threads[0];
    heap_state *const heap = &run->heaps[0];
    call_begin_phase(thread, "open");
    world_reset(run);
    run->walk_credit = run->options.walk_credit;
    run->region_bytes = run->reusable.call = 0;
    while (run->heap_count != 0) {
        run->heaps[--run->heap_count].is_open = false;
    }
    const trace_heap *const wanted = &run->program->heap;
    if (!heap_prepare(run, heap, wanted->arena,
                      (size_t)min_of(wanted->extra_regions + 1, run->adapter.region_max))) {
        return false;
    }
    start_up(run);
    race_release(&RACE_TASKS_BEGIN);
    scheduler_run_background(run);
    heap->is_open = run->adapter.open == NULL || heap->handle != NULL;
    if (heap->is_open) {
        walk_now(thread, heap);
    } else {
        walk_check_guards(run);
    }
    run->fresh_bytes = grants.bytes - min_of(run->region_bytes, grants.bytes);
    return heap->is_open;
}

void heap_close(run_state *run) {
    thread_state *const thread = &run->threads[0];
    if (run->heaps[0].is_open && run->adapter.close != NULL && !run->has_forked) {
        call_begin_phase(thread, "close");
        blocks_reset(&run->blocks); /* with no way to free them, the blocks end with the heap */
        enter_target(thread);
        (run->adapter.close)(run->heaps[0].handle);
        leave_target(thread);
        walk_check_guards(run);
        recovery_check_closed(run);
    }
    run->heaps[0].is_open = false;
}
