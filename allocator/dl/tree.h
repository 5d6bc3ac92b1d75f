/* The tree bins, which hold free chunks of DL_MIN_LARGE bytes or more.
 *
 * The two leading bits of a size choose its bin, and the bits below them, highest first, spell a
 * path in that bin's trie. A node sits anywhere on its own path, so it may be smaller or larger
 * than its descendants; but all of child[0] is smaller than all of child[1]. Each size has one
 * node, and the other chunks of that size share its ring.
 */
#ifndef ALLOCATOR_DL_TREE_H
#define ALLOCATOR_DL_TREE_H

#include <limits.h>

#include "chunk.h"

enum { DL_LARGE_SHIFT = 8, DL_MIN_LARGE = 1 << DL_LARGE_SHIFT, DL_LAST_BIN = DL_BIN_COUNT - 1 };

typedef struct dl_node {
    dl_chunk chunk;
    /* The pointer that leads here: a parent's child, or the bin. NULL in a chunk that only shares a
     * node's ring, whose children then mean nothing. */
    struct dl_node **parent;
    struct dl_node *child[2];
} dl_node;

static inline uint32_t bin_bit(unsigned bin) {
    return (uint32_t)1 << bin;
}

/* `map` is not 0. */
static inline unsigned bin_lowest(uint32_t map) {
    return (unsigned)__builtin_ctz(map);
}

static inline uint32_t bins_above(uint32_t map, unsigned bin) {
    return map & (~(uint32_t)1 << bin);
}

/* `size` is at least DL_MIN_LARGE. */
static inline unsigned tree_bin_of(size_t size) {
    const unsigned power = 63 - (unsigned)__builtin_clzll(size);
    const unsigned bin = 2 * (power - DL_LARGE_SHIFT) + (unsigned)((size >> (power - 1)) & 1);
    return bin < DL_LAST_BIN ? bin : DL_LAST_BIN;
}

/* The bit of a size that chooses between the root's children. The last bin is unbounded, so its
 * sizes have no leading bits in common. */
static inline size_t tree_root_bit(unsigned bin) {
    const size_t highest = sizeof(size_t) * CHAR_BIT - 1;
    return (size_t)1 << (bin == DL_LAST_BIN ? highest : bin / 2 + DL_LARGE_SHIFT - 2);
}

void dl_tree_insert(dl_heap *heap, dl_chunk *chunk, size_t size);
void dl_tree_remove(dl_heap *heap, dl_chunk *chunk);

/* Both leave the chunk in its bin, and return NULL if there is none. */
dl_chunk *dl_tree_smallest(const dl_heap *heap);
dl_chunk *dl_tree_best_fit(const dl_heap *heap, size_t size); /* `size` is large */

#endif
