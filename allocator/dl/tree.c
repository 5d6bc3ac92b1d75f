#include "tree.h"

#include "ring.h"

static inline size_t node_size(const dl_node *node) {
    return chunk_size(&node->chunk);
}

static inline dl_node *node_of(const dl_link *link) {
    return (dl_node *)chunk_of(link);
}

void dl_tree_insert(dl_heap *heap, dl_chunk *chunk, size_t size) {
    dl_node *const node = (dl_node *)chunk;
    const unsigned bin = tree_bin_of(size);
    dl_node **slot = &heap->tree_bins[bin];
    for (size_t bit = tree_root_bit(bin); *slot != NULL; bit >>= 1) {
        if (node_size(*slot) == size) {
            node->parent = NULL;
            ring_insert_after(&(*slot)->chunk.link, &chunk->link);
            return;
        }
        slot = &(*slot)->child[(size & bit) != 0];
    }
    ring_init(&chunk->link);
    node->parent = slot;
    node->child[0] = NULL;
    node->child[1] = NULL;
    *slot = node;
    heap->tree_map |= bin_bit(bin);
}

/* The child under which the smallest descendant lies; NULL for a leaf. */
static inline dl_node *lower_child(const dl_node *node) {
    return node->child[node->child[0] == NULL];
}

/* A descendant's path runs through `node`, so any leaf can take its place. NULL if it has none. */
static dl_node *detach_leaf_under(const dl_node *node) {
    dl_node *leaf = lower_child(node);
    if (leaf != NULL) {
        while (lower_child(leaf) != NULL) {
            leaf = lower_child(leaf);
        }
        *leaf->parent = NULL;
    }
    return leaf;
}

static void replace_node(const dl_node *node, dl_node *heir) {
    *node->parent = heir;
    heir->parent = node->parent;
    for (unsigned side = 0; side < 2; side++) {
        heir->child[side] = node->child[side];
        if (heir->child[side] != NULL) {
            heir->child[side]->parent = &heir->child[side];
        }
    }
}

void dl_tree_remove(dl_heap *heap, dl_chunk *chunk) {
    const dl_node *const node = (dl_node *)chunk;
    if (!ring_is_alone(&chunk->link)) {
        ring_remove(&chunk->link);
        if (node->parent != NULL) {
            replace_node(node, node_of(chunk->link.bk));
        }
        return;
    }
    dl_node *const leaf = detach_leaf_under(node);
    if (leaf != NULL) {
        replace_node(node, leaf);
        return;
    }
    *node->parent = NULL;
    const unsigned bin = tree_bin_of(node_size(node));
    if (heap->tree_bins[bin] == NULL) {
        heap->tree_map &= ~bin_bit(bin);
    }
}

/* The smaller of `best` and the smallest node of a subtree. Either may be NULL. */
static inline const dl_node *smallest_of(const dl_node *best, const dl_node *subtree) {
    for (; subtree != NULL; subtree = lower_child(subtree)) {
        if (best == NULL || node_size(subtree) < node_size(best)) {
            best = subtree;
        }
    }
    return best;
}

static inline const dl_node *smallest_in_bins(const dl_heap *heap, uint32_t map) {
    return map == 0 ? NULL : smallest_of(NULL, heap->tree_bins[bin_lowest(map)]);
}

/* The newest of equal chunks is the likeliest to be cached, and leaves the trie as it is. */
static inline dl_chunk *pick_among_equals(const dl_node *node) {
    return node == NULL ? NULL : chunk_of(node->chunk.link.fd);
}

dl_chunk *dl_tree_smallest(const dl_heap *heap) {
    return pick_among_equals(smallest_in_bins(heap, heap->tree_map));
}

/* The best fit is on the path of `size`, or is the least of the last subtree passed on the larger
 * side, or is the least of a later bin. */
dl_chunk *dl_tree_best_fit(const dl_heap *heap, size_t size) {
    const unsigned bin = tree_bin_of(size);
    const dl_node *best = NULL;
    const dl_node *larger = NULL;
    const dl_node *node = heap->tree_bins[bin];
    for (size_t bit = tree_root_bit(bin); node != NULL; bit >>= 1) {
        if (node_size(node) == size) {
            return pick_among_equals(node);
        }
        if (node_size(node) > size && (best == NULL || node_size(node) < node_size(best))) {
            best = node;
        }
        const unsigned side = (size & bit) != 0;
        if (side == 0 && node->child[1] != NULL) {
            larger = node->child[1];
        }
        node = node->child[side];
    }
    best = smallest_of(best, larger);
    if (best == NULL) {
        best = smallest_in_bins(heap, bins_above(heap->tree_map, bin));
    }
    return pick_among_equals(best);
}
