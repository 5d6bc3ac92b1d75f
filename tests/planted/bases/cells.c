/* Runs of 64-byte cells with no headers, so free must be told the size. The state is global, with
 * an init and no reset. An aligned block is cut from a larger one, and has a free of its own. */
#include <allocfuzz/adapter.h>
#include <assert.h>
#include <string.h>

enum { CELL = 64, MOST_CELLS = 1024 };

typedef struct {
    void *block;
    size_t size;
} origin;

static unsigned char *base;
static size_t cell_count;
static bool taken[MOST_CELLS];

static size_t cells_for(size_t size) {
    return size == 0 ? 1 : (size - 1) / CELL + 1;
}

static void mark(size_t first, size_t count, bool value) {
    for (size_t i = first; i < first + count; i++) {
        assert(taken[i] != value);
        taken[i] = value;
    }
}

static void *open_heap(const allocfuzz_env *env) {
    const size_t skipped = (0 - (uintptr_t)env->arena) % CELL;
    base = (unsigned char *)env->arena + skipped;
    cell_count = (env->arena_size - skipped) / CELL;
    return base;
}

static void *allocate(void *heap, size_t size) {
    (void)heap;
    const size_t need = cells_for(size);
    for (size_t i = 0, run = 0; i < cell_count; i++) {
        run = taken[i] ? 0 : run + 1;
        if (run == need) {
            mark(i + 1 - need, need, true);
            return base + (i + 1 - need) * CELL;
        }
    }
    return NULL;
}

static void release_sized(void *heap, void *block, size_t size) {
    (void)heap;
    mark((size_t)((unsigned char *)block - base) / CELL, cells_for(size), false);
}

static void *allocate_aligned(void *heap, size_t alignment, size_t size) {
    alignment = alignment > CELL ? alignment : CELL;
    if (size >= SIZE_MAX - alignment) {
        return NULL;
    }
    origin whole = {.size = alignment + size + (size == 0)};
    whole.block = allocate(heap, whole.size);
    if (whole.block == NULL) {
        return NULL;
    }
    char *const block = (char *)whole.block + (alignment - (uintptr_t)whole.block % alignment);
    memcpy(block - sizeof whole, &whole, sizeof whole);
    return block;
}

static void release_aligned(void *heap, void *block) {
    origin whole;
    memcpy(&whole, (char *)block - sizeof whole, sizeof whole);
    release_sized(heap, whole.block, whole.size);
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "cells",
    .memory = ALLOCFUZZ_MEMORY_ARENA,
    .promises = ALLOCFUZZ_RECOVERS_CAPACITY,
    .alignment = CELL,
    .arena_max = (size_t)CELL * MOST_CELLS,
    .open = open_heap,
    .allocate = allocate,
    .allocate_aligned = allocate_aligned,
    .release_sized = release_sized,
    .release_aligned = release_aligned,
};
