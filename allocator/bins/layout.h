/* The layout of memory, as the allocator and its walker both read it.
 *
 *     big block     | link | size | block ... | size | block ... | unused ... | seal |
 *     large block   | next | previous | seal | size | block ...                      |
 *
 * A size and its block take an even number of words, and so does a big block. Aligning the first
 * block therefore wastes a word at the front and at least one at the back. Those two hold the chain
 * by which a walk finds the big blocks, at no cost in capacity.
 */
#ifndef ALLOCATOR_BINS_LAYOUT_H
#define ALLOCATOR_BINS_LAYOUT_H

#include "bins.h"

_Static_assert(sizeof(void *) == BINS_WORD && sizeof(uintptr_t) == BINS_WORD, "a link is a word");
_Static_assert(sizeof(bins_large) % BINS_ALIGNMENT == 0, "large blocks must stay aligned");

/* For a size of at most BINS_SMALL_MAX. */
static inline size_t class_of(size_t size) {
    return (size + BINS_WORD - 1) / BINS_ALIGNMENT;
}

/* From one block of a class to the next. */
static inline size_t class_stride(size_t index) {
    return (index + 1) * BINS_ALIGNMENT;
}

static inline size_t class_size(size_t index) {
    return class_stride(index) - BINS_WORD;
}

static inline size_t blocks_per_big_block(const bins_heap *heap, size_t index) {
    return (heap->big_block_size - BINS_WORD) / class_stride(index);
}

static inline size_t *block_header(const void *block) {
    return (size_t *)block - 1;
}

static inline void **block_link(const void *block) {
    return (void **)block;
}

static inline char **big_block_link(const char *big_block) {
    return (char **)big_block;
}

static inline uintptr_t *big_block_seal(const bins_heap *heap, const char *big_block) {
    return (uintptr_t *)(big_block + heap->big_block_size) - 1;
}

/* A checksum of a link between mappings, with its place and a size. Nothing else could tell a walk
 * that the link is safe to follow. It changes if any one argument does, but can be forged. */
static inline uintptr_t seal_of(const void *holder, const void *target, size_t size) {
    const uintptr_t odd = (uintptr_t)0x9e3779b97f4a7c15U;
    return (((uintptr_t)holder * odd ^ (uintptr_t)target) * odd ^ size) * odd;
}

#endif
