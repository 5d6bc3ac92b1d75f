/* What the allocators in this directory share. */
#ifndef TESTS_PRODUCTION_PAGES_H
#define TESTS_PRODUCTION_PAGES_H

#include <assert.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { HEADER = 16, READ_WRITE = PROT_READ | PROT_WRITE };

static inline char *map_pages(size_t size, int protection, int flags) {
    void *const pages = mmap(NULL, size, protection, MAP_PRIVATE | MAP_ANONYMOUS | flags, -1, 0);
    return pages != MAP_FAILED ? (char *)pages : NULL;
}

/* A mapping of its own, which starts with its size. */
static inline void *map_block(size_t size, int flags) {
    char *const pages = size <= PTRDIFF_MAX ? map_pages(size + HEADER, READ_WRITE, flags) : NULL;
    return pages != NULL ? (char *)memcpy(pages, &size, sizeof size) + HEADER : NULL;
}

static inline size_t size_of_block(const void *block) {
    return *(const size_t *)((const char *)block - HEADER);
}

static inline void unmap_block(void *block) {
    if (block != NULL) {
        munmap((char *)block - HEADER, size_of_block(block) + HEADER);
    }
}

#endif
