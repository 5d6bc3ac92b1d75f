/* The allocator. bins.h describes the algorithm, and walk.c the invariants that it keeps. */
#include "bins.h"

#include "layout.h"

#include <errno.h>
#include <string.h>

static void *refuse(void) {
    errno = ENOMEM;
    return NULL;
}

/* The usable size of a new block, for a size of at most BINS_REQUEST_MAX. */
static size_t usable_size_for(size_t size) {
    if (size <= BINS_SMALL_MAX) {
        return class_size(class_of(size));
    }
    const size_t pages = (sizeof(bins_large) + size + BINS_PAGE - 1) / BINS_PAGE;
    return pages * BINS_PAGE - sizeof(bins_large);
}

static void set_newest_big_block(const bins_heap *heap, bins_class *bin, char *big_block) {
    bin->big_blocks = big_block;
    bin->seal = seal_of(bin, big_block, heap->big_block_size);
}

/* Links the blocks of `big_block` in address order, in front of `rest`, and returns the first. */
static void *carve(const bins_heap *heap, size_t index, char *big_block, void *rest) {
    const size_t stride = class_stride(index);
    char *const first = big_block + BINS_ALIGNMENT;
    char *block = first;
    /* Counting, where a bound on `block` would do, forms no pointer outside the big block. */
    for (size_t left = blocks_per_big_block(heap, index); left > 1; left--) {
        *block_header(block) = class_size(index);
        *block_link(block) = block + stride;
        block += stride;
    }
    *block_header(block) = class_size(index);
    *block_link(block) = rest;
    return first;
}

/* Returns the number of blocks added. */
static size_t add_big_block(bins_heap *heap, size_t index, char *big_block) {
    bins_class *const bin = &heap->classes[index];
    *big_block_link(big_block) = bin->big_blocks;
    *big_block_seal(heap, big_block) = seal_of(big_block, bin->big_blocks, heap->big_block_size);
    set_newest_big_block(heap, bin, big_block);
    bin->big_block_count++;

    const size_t added = blocks_per_big_block(heap, index);
    bin->free = carve(heap, index, big_block, bin->free);
    bin->available += added;
    return added;
}

/* Returns the number of blocks added, which is 0 only if the OS refused. */
static size_t refill(bins_heap *heap, size_t index) {
    char *const big_block = heap->os.map(heap->os.context, heap->big_block_size);
    return big_block == NULL ? 0 : add_big_block(heap, index, big_block);
}

static void *allocate_small(bins_heap *heap, size_t index) {
    bins_class *const bin = &heap->classes[index];
    if (bin->free == NULL && refill(heap, index) == 0) {
        return refuse();
    }
    void *const block = bin->free;
    bin->free = *block_link(block);
    bin->available--;
    return block;
}

static void free_small(bins_heap *heap, size_t index, void *block) {
    bins_class *const bin = &heap->classes[index];
    *block_link(block) = bin->free;
    bin->free = block;
    bin->available++;
}

static void join_large(bins_large *large, bins_large *next) {
    large->next = next;
    large->seal = seal_of(large, next, large->size);
    next->previous = large;
}

static void *allocate_large(bins_heap *heap, size_t usable_size) {
    bins_large *const large = heap->os.map(heap->os.context, sizeof *large + usable_size);
    if (large == NULL) {
        return refuse();
    }
    large->size = usable_size;
    join_large(large, heap->large.next);
    join_large(&heap->large, large);
    heap->large_count++;
    return large + 1;
}

static void free_large(bins_heap *heap, bins_large *large) {
    join_large(large->previous, large->next);
    heap->large_count--;
    heap->os.unmap(heap->os.context, large, sizeof *large + large->size);
}

bool bins_init(bins_heap *heap, const bins_os *os, size_t big_block_size) {
    *heap = (bins_heap){.os = *os, .big_block_size = big_block_size};
    for (size_t index = 0; index < BINS_CLASS_COUNT; index++) {
        set_newest_big_block(heap, &heap->classes[index], NULL);
    }
    join_large(&heap->large, &heap->large);
    return big_block_size >= BINS_BIG_BLOCK_MIN && big_block_size <= BINS_BIG_BLOCK_MAX &&
           big_block_size % BINS_ALIGNMENT == 0;
}

void *bins_malloc(bins_heap *heap, size_t size) {
    if (size <= BINS_SMALL_MAX) {
        return allocate_small(heap, class_of(size));
    }
    return size > BINS_REQUEST_MAX ? refuse() : allocate_large(heap, usable_size_for(size));
}

void *bins_calloc(bins_heap *heap, size_t count, size_t size) {
    if (size != 0 && count > SIZE_MAX / size) {
        return refuse();
    }
    const size_t total = count * size;
    void *const block = bins_malloc(heap, total);
    /* A large block is a fresh mapping, and so is zero already. */
    if (block != NULL && total <= BINS_SMALL_MAX) {
        memset(block, 0, total);
    }
    return block;
}

void *bins_realloc(bins_heap *heap, void *block, size_t size) {
    if (block == NULL) {
        return bins_malloc(heap, size);
    }
    const size_t old_size = bins_usable_size(block);
    if (size <= old_size && usable_size_for(size) == old_size) {
        return block;
    }
    void *const moved = bins_malloc(heap, size);
    if (moved != NULL) {
        memcpy(moved, block, size < old_size ? size : old_size);
        bins_free(heap, block);
    }
    return moved;
}

void bins_free(bins_heap *heap, void *block) {
    if (block == NULL) {
        return;
    }
    const size_t size = bins_usable_size(block);
    if (size <= BINS_SMALL_MAX) {
        free_small(heap, class_of(size), block);
    } else {
        free_large(heap, (bins_large *)block - 1);
    }
}

size_t bins_usable_size(const void *block) {
    return *block_header(block);
}

size_t bins_available(const bins_heap *heap, size_t size) {
    return size > BINS_SMALL_MAX ? 0 : heap->classes[class_of(size)].available;
}

size_t bins_pre_fill(bins_heap *heap, size_t size, void *big_block) {
    return size > BINS_SMALL_MAX ? 0 : add_big_block(heap, class_of(size), big_block);
}

size_t bins_try_pre_fill(bins_heap *heap, size_t size, int count) {
    if (size > BINS_SMALL_MAX || count <= 0) {
        return 0;
    }
    const size_t index = class_of(size);
    const int each = (int)blocks_per_big_block(heap, index);
    /* Rounds up without adding to `count`, which may be INT_MAX. */
    const int wanted = (count - 1) / each + 1;
    int filled = 0;
    while (filled < wanted && refill(heap, index) != 0) {
        filled++;
    }
    return (size_t)filled * (size_t)each;
}
