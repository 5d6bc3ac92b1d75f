#include "direct.h"

#include "region.h"

static void fit_to_mapping(dl_chunk *chunk, const dl_region *mapping) {
    chunk->prev_foot = bytes_between(mapping->base, chunk);
    chunk->head = bytes_between(chunk, region_fence(mapping));
}

dl_chunk *dl_direct_map(dl_heap *heap, size_t need, size_t alignment) {
    const size_t size = size_round_up(size_add(need, DL_REGION_OVERHEAD), heap->params.page_size);
    char *const base = heap->os.map(heap->os.context, size);
    if (base == NULL) {
        return NULL;
    }
    char *const earliest = base + sizeof(dl_region) + DL_HEADER_SIZE;
    dl_chunk *const chunk = chunk_of(earliest + size_padding((uintptr_t)earliest, alignment));
    dl_region *const mapping = region_of_first(chunk);
    dl_region_add(heap, mapping, heap->mappings.previous, base, size, true);
    fit_to_mapping(chunk, mapping);
    return chunk;
}

void dl_direct_shrink(dl_heap *heap, dl_chunk *chunk, size_t need) {
    dl_region *const mapping = region_of_first(chunk);
    const size_t excess = size_round_down(chunk_size(chunk) - need, heap->params.page_size);
    if (dl_region_shrink(heap, mapping, excess)) {
        fit_to_mapping(chunk, mapping);
    }
}

void dl_direct_unmap(dl_heap *heap, const dl_chunk *chunk) {
    dl_region_remove(heap, region_of_first(chunk));
}
