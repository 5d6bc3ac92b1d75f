/* Giving up part of a chunk that is in use. */
#ifndef ALLOCATOR_DL_RELEASE_H
#define ALLOCATOR_DL_RELEASE_H

#include "chunk.h"

/* Frees the first `lead` bytes, at least DL_MIN_CHUNK, of a chunk in a segment. Returns the rest.
 */
dl_chunk *dl_release_lead(dl_heap *heap, dl_chunk *chunk, size_t lead);

/* Frees what it can beyond the first `need` bytes of any chunk. */
void dl_release_tail(dl_heap *heap, dl_chunk *chunk, size_t need);

#endif
