/* A free list in address order over sbrk, under libc's own names. */
#include <errno.h>
#include <stddef.h>
#include <stdint.h>
#include <string.h>
#include <unistd.h>

typedef struct header {
    _Alignas(16) size_t size; /* with this header */
    struct header *next;      /* while it is free */
} header;

enum { UNIT = sizeof(header), GROWTH = 4096, TRIM = 64 * 1024 };

static header *free_list;

static char *end_of(header *block) {
    return (char *)block + block->size;
}

/* Returns the link to the free block that now holds it. */
static header **insert(header *block) {
    header **link = &free_list;
    while (*link != NULL && (uintptr_t)end_of(*link) < (uintptr_t)block) {
        link = &(*link)->next;
    }
    if (*link != NULL && end_of(*link) == (char *)block) {
        (*link)->size += block->size;
    } else {
        block->next = *link;
        *link = block;
    }
    header *const merged = *link;
    if (end_of(merged) == (char *)merged->next) {
        merged->size += merged->next->size;
        merged->next = merged->next->next;
    }
    return link;
}

static header **grow(size_t need) {
    const size_t size = need > GROWTH ? need : GROWTH;
    const size_t padding = (0 - (uintptr_t)sbrk(0)) % UNIT;
    char *const start = sbrk((intptr_t)(padding + size));
    if (start == (void *)-1) {
        return NULL;
    }
    header *const block = (header *)(start + padding);
    block->size = size;
    return insert(block);
}

static void *refuse(void) {
    errno = ENOMEM;
    return NULL;
}

void *malloc(size_t size) {
    if (size > PTRDIFF_MAX - GROWTH) {
        return refuse();
    }
    const size_t need = UNIT + (size + UNIT - 1) / UNIT * UNIT;
    header **link = &free_list;
    while (*link != NULL && (*link)->size < need) {
        link = &(*link)->next;
    }
    if (*link == NULL && (link = grow(need)) == NULL) {
        return refuse();
    }
    header *const block = *link;
    *link = block->next;
    if (block->size > need) {
        header *const rest = block + need / UNIT;
        *rest = (header){block->size - need, block->next};
        *link = rest;
        block->size = need;
    }
    return block + 1;
}

void free(void *block) {
    if (block == NULL) {
        return;
    }
    header **const link = insert((header *)block - 1);
    header *const merged = *link;
    if (merged->size >= TRIM && end_of(merged) == sbrk(0)) {
        *link = merged->next;
        sbrk(-(intptr_t)merged->size);
    }
}

size_t malloc_usable_size(void *block) {
    return ((header *)block - 1)->size - UNIT;
}

void *calloc(size_t count, size_t size) {
    size_t bytes;
    if (__builtin_mul_overflow(count, size, &bytes)) {
        return refuse();
    }
    void *const block = malloc(bytes);
    return block != NULL ? memset(block, 0, bytes) : NULL;
}

void *realloc(void *block, size_t size) {
    if (block == NULL) {
        return malloc(size);
    }
    const size_t have = malloc_usable_size(block);
    if (size <= have) {
        return block;
    }
    void *const moved = malloc(size);
    if (moved != NULL) {
        memcpy(moved, block, have);
        free(block);
    }
    return moved;
}
