/* The beginning and the end of a heap. */
#include "region.h"
#include "ring.h"

/* Large enough that even a segment of one page holds a large chunk. */
enum { MIN_PAGE_SIZE = 512 };

const dl_params dl_default_params = {
    .page_size = 4096,
    .granularity = 64 << 10,
    .direct_threshold = 256 << 10,
    .trim_threshold = 2 << 20,
};

bool dl_init(dl_heap *heap, const dl_os *os, const dl_params *params) {
    *heap = (dl_heap){.os = *os, .params = *params};
    for (unsigned bin = 0; bin < DL_BIN_COUNT; bin++) {
        ring_init(&heap->small_bins[bin]);
    }
    dl_region_init_ring(&heap->segments);
    dl_region_init_ring(&heap->mappings);
    return size_is_power_of_two(params->page_size) && params->page_size >= MIN_PAGE_SIZE &&
           size_is_power_of_two(params->granularity) && params->granularity >= params->page_size;
}

/* From the last, because the break can only come down from its end. */
static void remove_all(dl_heap *heap, const dl_region *ring) {
    while (ring->previous != ring) {
        dl_region_remove(heap, ring->previous);
    }
}

void dl_destroy(dl_heap *heap) {
    remove_all(heap, &heap->mappings);
    remove_all(heap, &heap->segments);
}
