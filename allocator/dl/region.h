/* Regions: the memory held from the OS. A segment and a direct mapping have the same shape.
 *
 *     | padding | dl_region | chunk | chunk | ... | fencepost | padding |
 *
 * The fencepost is a bare header that looks in use, so nothing merges past it. In place of a size
 * it holds the distance back to the record, which the last chunk can therefore find at once.
 */
#ifndef ALLOCATOR_DL_REGION_H
#define ALLOCATOR_DL_REGION_H

#include "chunk.h"

#define DL_REGION_OVERHEAD (sizeof(dl_region) + DL_HEADER_SIZE)

_Static_assert(sizeof(dl_region) % DL_ALIGNMENT == 0, "the first chunk follows the record");

static inline char *region_end(const dl_region *region) {
    return region->base + region->size;
}

static inline dl_chunk *region_first(const dl_region *region) {
    return chunk_above(region, sizeof *region);
}

static inline dl_region *region_of_first(const dl_chunk *first) {
    return (dl_region *)chunk_below(first, sizeof(dl_region));
}

static inline dl_chunk *region_fence(const dl_region *region) {
    const char *const end = region_end(region);
    return chunk_below(end, (uintptr_t)end % DL_ALIGNMENT + DL_HEADER_SIZE);
}

static inline dl_region *region_of_fence(const dl_chunk *fence) {
    return (dl_region *)chunk_below(fence, chunk_size(fence));
}

/* Apart from PINUSE. */
static inline size_t region_fence_head(const dl_region *region) {
    return bytes_between(region, region_fence(region)) | DL_FENCE | DL_CINUSE;
}

/* One-to-one in each argument, so damage to any single member changes the checksum. */
static inline uintptr_t checksum_step(uintptr_t sum, uintptr_t word) {
    const uintptr_t product = (sum ^ word) * (uintptr_t)0x9e3779b97f4a7c15u;
    return product ^ (product >> 15);
}

static inline uintptr_t region_checksum(const dl_region *region) {
    uintptr_t sum = checksum_step((uintptr_t)region, region->size);
    sum = checksum_step(sum, (uintptr_t)region->next);
    sum = checksum_step(sum, (uintptr_t)region->previous);
    sum = checksum_step(sum, (uintptr_t)region->base);
    return checksum_step(sum, region->mapped);
}

void dl_region_init_ring(dl_region *head);

/* Records newly granted memory at `region`, after `previous` in its ring. Here and in a resize, the
 * new fencepost has PINUSE clear, and the caller fits the last chunk to it. */
void dl_region_add(dl_heap *heap, dl_region *region, dl_region *previous, char *base, size_t size,
                   bool mapped);
void dl_region_resize(dl_heap *heap, dl_region *region, size_t size);

/* Gives the last `excess` bytes back to the OS. False if they lie under another owner's break. */
bool dl_region_shrink(dl_heap *heap, dl_region *region, size_t excess);

/* Forgets the region, and gives it back to the OS if it can. */
void dl_region_remove(dl_heap *heap, dl_region *region);

#endif
