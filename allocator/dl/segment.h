/* Growing and shrinking the regions that chunks share. */
#ifndef ALLOCATOR_DL_SEGMENT_H
#define ALLOCATOR_DL_SEGMENT_H

#include "chunk.h"

/* Gets memory from the OS until top can give `need` bytes. No free chunk may hold that many. */
bool dl_segment_grow(dl_heap *heap, size_t need);

/* Gives back the whole granules that top can spare. */
void dl_segment_trim(dl_heap *heap);

/* Unmaps the segment of a detached free chunk, if it is mapped and holds no other chunk. */
bool dl_segment_release(dl_heap *heap, const dl_chunk *chunk, size_t size);

#endif
