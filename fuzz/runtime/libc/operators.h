/* C++'s operator new and delete, as one more way to the simulated malloc.
 *
 * libstdc++ frees what the allocator's code has made, and the other way round, so these replace the
 * operators of the whole program. Outside the allocator's calls they use the real malloc. */
#ifndef FUZZ_RUNTIME_LIBC_OPERATORS_H
#define FUZZ_RUNTIME_LIBC_OPERATORS_H

#include <stddef.h>

void *allocfuzz_new(size_t size);
void *allocfuzz_new_aligned(size_t size, size_t alignment);
void *allocfuzz_new_or_null(size_t size);
void *allocfuzz_new_aligned_or_null(size_t size, size_t alignment);
void allocfuzz_delete(void *block);

#endif
