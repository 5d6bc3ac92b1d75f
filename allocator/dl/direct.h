/* Direct chunks, each alone in a mapping that goes back to the OS when the chunk is freed. */
#ifndef ALLOCATOR_DL_DIRECT_H
#define ALLOCATOR_DL_DIRECT_H

#include "chunk.h"

/* A zeroed chunk with an aligned payload, or NULL. The bytes skipped to reach an `alignment` above
 * DL_ALIGNMENT come out of `need`. */
dl_chunk *dl_direct_map(dl_heap *heap, size_t need, size_t alignment);

/* Unmaps the whole pages beyond the first `need` bytes of the chunk. */
void dl_direct_shrink(dl_heap *heap, dl_chunk *chunk, size_t need);

void dl_direct_unmap(dl_heap *heap, const dl_chunk *chunk);

#endif
