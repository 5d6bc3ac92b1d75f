/* The heap as its links describe it: bitmaps, small rings and tries. */
#include "walk.h"

/* A node and its ancestors, which live on the stack of the descent. */
typedef struct lineage {
    size_t size;
    const struct lineage *parent;
} lineage;

/* Where the descent of a trie has got to: every size below has `prefix` in the bits of `fixed`. */
typedef struct {
    unsigned bin;
    size_t fixed, prefix;
    size_t bit; /* the next to be fixed */
} trie_path;

/* The last segment that starts at or below `address`, else the first. There must be one. */
static inline const dl_region *find_segment(const dl_walker *walk, uintptr_t address,
                                            size_t *ordinal) {
    size_t low = 0;
    for (size_t count = walk->index_count; count > 1; count -= count / 2) {
        low += (uintptr_t)walk->index[low + count / 2] <= address ? count / 2 : 0;
    }
    const dl_region *segment = walk->index[low];
    *ordinal = low * walk->stride;
    while (segment->next != &walk->heap->segments && (uintptr_t)segment->next <= address) {
        segment = segment->next;
        ++*ordinal;
    }
    return segment;
}

/* Moves the walk to `address`, if an aligned object of `size` bytes there is among the chunks. */
static inline bool reach(dl_walker *walk, uintptr_t address, size_t size) {
    TRY(walk->index_count != 0 && address % DL_ALIGNMENT == 0);
    size_t ordinal;
    const dl_region *const segment = find_segment(walk, address, &ordinal);
    TRY(address >= (uintptr_t)region_first(segment));
    TRY(address <= (uintptr_t)region_fence(segment) - size);
    walk_move(walk, WALK_IN_SEGMENT, ordinal, address - (uintptr_t)segment->base);
    return true;
}

static inline bool check_binned(dl_walker *walk, const dl_chunk *chunk) {
    REQUIRE(walk, chunk != walk->heap->victim, "victim-unbinned",
            "expected the victim in no bin, saw it in one");
    REQUIRE(walk, chunk != walk->heap->top, "top-unbinned",
            "expected top in no bin, saw it in one");
    REQUIRE(walk, (chunk->head & DL_FLAGS) == DL_PINUSE, "binned-free",
            "expected the flags of a free chunk, saw head %#zx", chunk->head);
    walk_count(&walk->binned, chunk);
    return true;
}

/* The chunks that share a ring with `anchor`, which is a small bin or a node. */
static bool check_ring(dl_walker *walk, const dl_link *anchor, size_t size) {
    const size_t header_size = size_is_small(size) ? sizeof(dl_chunk) : sizeof(dl_node);
    const dl_link *link = anchor;
    for (; link->fd != anchor; link = link->fd) {
        REQUIRE(walk, reach(walk, (uintptr_t)link->fd - DL_HEADER_SIZE, header_size), "ring-links",
                "expected fd to lead to a chunk, saw a stray pointer");
        const dl_chunk *const chunk = chunk_of(link->fd);
        TRY(check_binned(walk, chunk));
        REQUIRE(walk, chunk->link.bk == link, "ring-links",
                "expected bk to lead to the chunk before it in its ring, saw another");
        REQUIRE(walk, chunk_size(chunk) == size, "bin-size",
                "expected the %zu bytes of its ring, saw %zu", size, chunk_size(chunk));
        REQUIRE(walk, size_is_small(size) || ((const dl_node *)chunk)->parent == NULL,
                "trie-parent", "expected no parent in a chunk that shares a node's ring, saw one");
    }
    REQUIRE(walk, anchor->bk == link, "ring-links",
            "expected the start of its ring to link back to it, saw another");
    return true;
}

/* With every bit fixed a child could only repeat its parent's size, which bounds the recursion. */
static bool check_subtree(dl_walker *walk, dl_node *const *slot, trie_path path,
                          const lineage *ancestors) {
    REQUIRE(walk, reach(walk, (uintptr_t)*slot, sizeof(dl_node)), "trie-links",
            "expected a link to a chunk in tree bin %u, saw a stray pointer", path.bin);
    const dl_node *const node = *slot;
    const size_t size = chunk_size(&node->chunk);
    const size_t ordinal = walk->ordinal, offset = walk->offset;
    TRY(check_binned(walk, &node->chunk));
    REQUIRE(walk, !size_is_small(size) && tree_bin_of(size) == path.bin, "bin-size",
            "expected a size of tree bin %u, saw %zu", path.bin, size);
    REQUIRE(walk, node->parent == slot, "trie-parent",
            "expected a link back to where it hangs in tree bin %u, saw another", path.bin);
    REQUIRE(walk, (size & path.fixed) == path.prefix, "trie-order",
            "expected %#zx in the size bits %#zx, saw size %#zx", path.prefix, path.fixed, size);
    for (const lineage *above = ancestors; above != NULL; above = above->parent) {
        REQUIRE(walk, above->size != size, "trie-unique",
                "expected one node of %zu bytes, saw a second", size);
    }
    TRY(check_ring(walk, &node->chunk.link, size));
    const lineage self = {size, ancestors};
    for (unsigned side = 0; side < 2; side++) {
        const trie_path below = {path.bin, path.fixed | path.bit, path.prefix | side * path.bit,
                                 path.bit >> 1};
        walk_move(walk, WALK_IN_SEGMENT, ordinal, offset);
        TRY(node->child[side] == NULL || check_subtree(walk, &node->child[side], below, &self));
    }
    return true;
}

static bool check_maps(dl_walker *walk) {
    const dl_heap *const heap = walk->heap;
    uint32_t small_map = 0, tree_map = 0;
    for (unsigned bin = 0; bin < DL_BIN_COUNT; bin++) {
        const dl_link *const ring = &heap->small_bins[bin];
        small_map |= (uint32_t)((ring->fd != ring) | (ring->bk != ring)) << bin;
        tree_map |= (uint32_t)(heap->tree_bins[bin] != NULL) << bin;
    }
    walk_move(walk, "the bins", 0, 0);
    REQUIRE(walk, heap->small_map == small_map, "small-map", "expected %#x, saw %#x", small_map,
            heap->small_map);
    REQUIRE(walk, heap->tree_map == tree_map, "tree-map", "expected %#x, saw %#x", tree_map,
            heap->tree_map);
    return true;
}

bool dl_walk_bins(dl_walker *walk) {
    const dl_heap *const heap = walk->heap;
    TRY(check_maps(walk));
    for (uint32_t map = heap->small_map; map != 0; map &= map - 1) {
        const unsigned bin = bin_lowest(map);
        walk_move(walk, "small bin %zu", bin, 0);
        TRY(check_ring(walk, &heap->small_bins[bin], small_bin_size(bin)));
    }
    for (uint32_t map = heap->tree_map; map != 0; map &= map - 1) {
        const unsigned bin = bin_lowest(map);
        const trie_path root = {.bin = bin, .bit = tree_root_bit(bin)};
        walk_move(walk, "tree bin %zu", bin, 0);
        TRY(check_subtree(walk, &heap->tree_bins[bin], root, NULL));
    }
    return true;
}
