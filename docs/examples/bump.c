/* ALLOCFUZZ_MEMORY_ARENA: a bump allocator in a struct that its caller owns, with no free. */
#include <allocfuzz/adapter.h>

typedef struct {
    unsigned char *next;
    size_t left;
} bump;

static void *bump_take(bump *self, size_t alignment, size_t size) {
    const size_t padding = (0 - (uintptr_t)self->next) & (alignment - 1);
    size += size == 0;
    if (padding > self->left || size > self->left - padding) {
        return NULL;
    }
    unsigned char *const block = self->next + padding;
    self->next = block + size;
    self->left -= padding + size;
    return block;
}

/* The adapter. */

static void *open_heap(const allocfuzz_env *env) {
    static bump heap;
    heap = (bump){env->arena, env->arena_size};
    return &heap;
}

static void *allocate(void *heap, size_t size) {
    return bump_take(heap, _Alignof(max_align_t), size);
}

static void *allocate_aligned(void *heap, size_t alignment, size_t size) {
    return bump_take(heap, alignment, size);
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "bump",
    .memory = ALLOCFUZZ_MEMORY_ARENA,
    .open = open_heap,
    .allocate = allocate,
    .allocate_aligned = allocate_aligned,
};
