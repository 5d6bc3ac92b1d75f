/* The malloc lab's shape: a free list for each power of two, over mem_sbrk. */
#include <stddef.h>
#include <string.h>

void *mem_sbrk(int increment);

enum { HEADER = 8, LEAST_ORDER = 4, ORDERS = 24 };

static void **lists;

int mm_init(void) {
    lists = mem_sbrk(ORDERS * sizeof *lists);
    if (lists == (void *)-1) {
        return -1;
    }
    memset(lists, 0, ORDERS * sizeof *lists);
    return 0;
}

static size_t capacity(unsigned order) {
    return ((size_t)1 << order) - HEADER;
}

static unsigned *order_of(void *block) {
    return (unsigned *)((char *)block - HEADER);
}

void *mm_malloc(size_t size) {
    unsigned order = LEAST_ORDER;
    while (order < ORDERS && capacity(order) < size) {
        order++;
    }
    if (size == 0 || order == ORDERS) {
        return NULL;
    }
    void *block = lists[order];
    if (block != NULL) {
        lists[order] = *(void **)block;
        return block;
    }
    char *const start = mem_sbrk(1 << order);
    if (start == (void *)-1) {
        return NULL;
    }
    block = start + HEADER;
    *order_of(block) = order;
    return block;
}

void mm_free(void *block) {
    *(void **)block = lists[*order_of(block)];
    lists[*order_of(block)] = block;
}

void *mm_realloc(void *block, size_t size) {
    if (block == NULL) {
        return mm_malloc(size);
    }
    const size_t have = capacity(*order_of(block));
    if (size <= have) {
        return block;
    }
    void *const moved = mm_malloc(size);
    if (moved != NULL) {
        memcpy(moved, block, have);
        mm_free(block);
    }
    return moved;
}
