#include "fuzz/runtime/run/blocks.h"

#include "fuzz/runtime/os/os.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/image.h"

/* Stray accesses land near the ends of a block, so the middle of a large one is left out. */
enum { POISONED_END_BYTES = 16 << 10 };

static void set_shadow(uintptr_t start, size_t size, int value) {
    if (value != 0 && size > CACHED_PAGE) { /* a smaller one has been filled whole */
        space_touch(start, size);
    }
    shadow_set_inside(start, start + size, value);
}

static void set_poison(block_table *table, model_id id, int value) {
    const uintptr_t start = table->live.blocks[id].address;
    const uintptr_t end = start + table->live.blocks[id].size;
    if (end - start <= 2 * POISONED_END_BYTES) {
        set_shadow(start, end - start, value);
    } else {
        set_shadow(start, POISONED_END_BYTES, value);
        set_shadow(end - POISONED_END_BYTES, POISONED_END_BYTES, value);
    }
    table->info[id].poisoned = value != 0;
}

void blocks_reset(block_table *table) {
    for (model_id id = table->oldest; id != 0; id = table->info[id].newer) {
        if (table->info[id].poisoned) {
            set_poison(table, id, 0);
        }
    }
    table->live = (model){.blocks = table->live.blocks};
    table->oldest = table->newest = table->ids_used = table->unused = 0;
    table->live_bytes = table->peak_bytes = table->peak_count = table->maybe_kept.count = 0;
    raw_memset(table->in_heap, 0, sizeof table->in_heap);
}

model_id blocks_new_id(block_table *table) {
    if (table->unused != 0) {
        const model_id id = table->unused;
        table->unused = table->info[id].newer;
        return id;
    }
    if (++table->ids_used >= min_of(table->live_capacity, table->info_capacity)) {
        const size_t needed = 2 * (size_t)table->ids_used;
        table->live.blocks =
            buffer_grow(table->live.blocks, &table->live_capacity, needed, sizeof(model_block));
        table->info = buffer_grow(table->info, &table->info_capacity, needed, sizeof(block_info));
    }
    return table->ids_used;
}

void blocks_drop_id(block_table *table, model_id id) {
    table->info[id].newer = table->unused;
    table->unused = id;
}

void blocks_adopt(block_table *table, model_id id) {
    block_info *const info = &table->info[id];
    info->older = table->newest;
    info->newer = 0;
    info->is_live = true;
    *(table->newest != 0 ? &table->info[table->newest].newer : &table->oldest) = id;
    table->newest = id;

    table->live_bytes += info->requested;
    table->peak_bytes = max_of(table->peak_bytes, table->live_bytes);
    table->in_heap[info->heap].count++;
    table->in_heap[info->heap].bytes += info->requested;
    table->peak_count = (size_t)max_of(table->peak_count, table->live.count);
    const uintptr_t address = table->live.blocks[id].address;
    if (shadow_present && !info->is_unfilled &&
        (space_holds(address) || image_holds_data(address, 0) || os_is_fixed_heap(address))) {
        set_poison(table, id, SHADOW_POISON);
    }
}

void blocks_surrender(block_table *table, model_id id) {
    block_info *const info = &table->info[id];
    info->is_live = false;
    *(info->older != 0 ? &table->info[info->older].newer : &table->oldest) = info->newer;
    *(info->newer != 0 ? &table->info[info->newer].older : &table->newest) = info->older;
    table->live_bytes -= info->requested;
    table->in_heap[info->heap].count--;
    table->in_heap[info->heap].bytes -= info->requested;
    if (info->poisoned) {
        set_poison(table, id, 0);
    }
    model_remove(&table->live, id);
}
