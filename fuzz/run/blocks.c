/* The table of live blocks, their order of allocation, and the poison that keeps them the client's.
 */
#include "fuzz/os/shadow.h"
#include "fuzz/os/space.h"
#include "fuzz/run/image.h"
#include "fuzz/run/state.h"

/* Stray accesses land near the ends of a block, so the middle of a large one is left out. */
enum { POISONED_END_BYTES = 16 << 10 };

static size_t block_capacity, info_capacity;
static model_id ids_used, unused;

static void set_poison(model_id id, int value) {
    const uintptr_t start = run.live.blocks[id].address;
    const uintptr_t end = start + run.live.blocks[id].size;
    if (end - start <= 2 * POISONED_END_BYTES) {
        shadow_set_inside(start, end, value);
    } else {
        shadow_set_inside(start, start + POISONED_END_BYTES, value);
        shadow_set_inside(end - POISONED_END_BYTES, end, value);
    }
    run.info[id].poisoned = value != 0;
}

void blocks_reset(void) {
    for (model_id id = run.oldest; id != 0; id = run.info[id].newer) {
        if (run.info[id].poisoned) {
            set_poison(id, 0);
        }
    }
    run.live = (model){.blocks = run.live.blocks};
    run.oldest = run.newest = ids_used = unused = 0;
    run.live_bytes = run.peak_count = run.maybe_kept.count = 0;
}

model_id blocks_new_id(void) {
    if (unused != 0) {
        const model_id id = unused;
        unused = run.info[id].newer;
        return id;
    }
    if (++ids_used >= min_of(block_capacity, info_capacity)) {
        const size_t needed = 2 * (size_t)ids_used;
        run.live.blocks =
            buffer_grow(run.live.blocks, &block_capacity, needed, sizeof(model_block));
        run.info = buffer_grow(run.info, &info_capacity, needed, sizeof(block_info));
    }
    return ids_used;
}

void blocks_drop_id(model_id id) {
    run.info[id].newer = unused;
    unused = id;
}

void blocks_adopt(model_id id) {
    block_info *const info = &run.info[id];
    info->older = run.newest;
    info->newer = 0;
    *(run.newest != 0 ? &run.info[run.newest].newer : &run.oldest) = id;
    run.newest = id;

    run.live_bytes += info->requested;
    run.peak_count = (size_t)max_of(run.peak_count, run.live.count);
    if (!run.probing) {
        run_totals *const totals = &run.result->totals;
        totals->peak_live_bytes = max_of(totals->peak_live_bytes, run.live_bytes);
    }
    const uintptr_t address = run.live.blocks[id].address;
    if (shadow_present && (space_holds(address) || image_holds_data(address, 0))) {
        set_poison(id, SHADOW_POISON);
    }
}

void blocks_surrender(model_id id) {
    const block_info *const info = &run.info[id];
    *(info->older != 0 ? &run.info[info->older].newer : &run.oldest) = info->newer;
    *(info->newer != 0 ? &run.info[info->newer].older : &run.newest) = info->older;
    run.live_bytes -= info->requested;
    if (info->poisoned) {
        set_poison(id, 0);
    }
    model_remove(&run.live, id);
}
