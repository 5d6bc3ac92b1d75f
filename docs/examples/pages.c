/* ALLOCFUZZ_MEMORY_OS: every block is a mapping of its own, which begins with its length. */
#define _GNU_SOURCE
#include <allocfuzz/adapter.h>
#include <errno.h>
#include <sys/mman.h>

enum { HEADER = 16 };

static size_t *mapping_of(void *block) {
    return (size_t *)((char *)block - HEADER);
}

static void *resize(void *heap, void *block, size_t size) {
    (void)heap;
    if (size > PTRDIFF_MAX - HEADER) {
        errno = ENOMEM;
        return NULL;
    }
    const size_t length = HEADER + size;
    size_t *const mapping =
        block != NULL
            ? mremap(mapping_of(block), *mapping_of(block), length, MREMAP_MAYMOVE)
            : mmap(NULL, length, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    if (mapping == MAP_FAILED) {
        return NULL;
    }
    *mapping = length;
    return (char *)mapping + HEADER;
}

static void *allocate(void *heap, size_t size) {
    return resize(heap, NULL, size);
}

static void release(void *heap, void *block) {
    (void)heap;
    munmap(mapping_of(block), *mapping_of(block));
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "pages",
    .memory = ALLOCFUZZ_MEMORY_OS,
    .promises = ALLOCFUZZ_SETS_ERRNO | ALLOCFUZZ_RETURNS_MEMORY,
    .allocate = allocate,
    .reallocate = resize,
    .release = release,
};
