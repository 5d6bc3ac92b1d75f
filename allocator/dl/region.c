#include "region.h"

static void join(dl_region *previous, dl_region *next) {
    previous->next = next;
    next->previous = previous;
    previous->seal = region_checksum(previous);
    next->seal = region_checksum(next);
}

void dl_region_init_ring(dl_region *head) {
    *head = (dl_region){0};
    join(head, head);
}

void dl_region_add(dl_heap *heap, dl_region *region, dl_region *previous, char *base, size_t size,
                   bool mapped) {
    *region = (dl_region){.base = base, .mapped = mapped};
    join(region, previous->next);
    join(previous, region);
    dl_region_resize(heap, region, size);
}

void dl_region_resize(dl_heap *heap, dl_region *region, size_t size) {
    heap->footprint = heap->footprint - region->size + size;
    region->size = size;
    region->seal = region_checksum(region);
    region_fence(region)->head = region_fence_head(region);
}

/* The record itself may be among the bytes given back. */
static bool give_back(const dl_os *os, const dl_region *region, size_t size) {
    char *const end = region_end(region);
    if (region->mapped) {
        os->unmap(os->context, end - size, size);
        return true;
    }
    if (os->move_break(os->context, 0) != end) {
        return false;
    }
    os->move_break(os->context, -(intptr_t)size);
    return true;
}

bool dl_region_shrink(dl_heap *heap, dl_region *region, size_t excess) {
    if (excess == 0 || !give_back(&heap->os, region, excess)) {
        return false;
    }
    dl_region_resize(heap, region, region->size - excess);
    return true;
}

void dl_region_remove(dl_heap *heap, dl_region *region) {
    join(region->previous, region->next);
    heap->footprint -= region->size;
    give_back(&heap->os, region, region->size);
}
