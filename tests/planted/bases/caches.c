/* A short cache of freed blocks for each thread and size class, in front of libc's malloc. Each
 * thread must be registered before its first call. */
#include <allocfuzz/adapter.h>
#include <stdlib.h>

enum { STEP = 256, CLASSES = 2, DEPTH = 4 };

typedef struct header {
    _Alignas(16) size_t bin;
    struct header *next;
} header;

typedef struct {
    header *lists[CLASSES];
    unsigned counts[CLASSES];
} cache;

static __thread cache storage;
static __thread cache *mine;

static void thread_open(void *heap) {
    (void)heap;
    mine = &storage;
}

static void thread_close(void *heap) {
    (void)heap;
    for (size_t bin = 0; bin < CLASSES; bin++) {
        for (header *block; (block = mine->lists[bin]) != NULL; free(block)) {
            mine->lists[bin] = block->next;
        }
    }
    mine = NULL;
}

static void *open_heap(const allocfuzz_env *env) {
    (void)env;
    thread_open(NULL);
    return mine;
}

static void *allocate(void *heap, size_t size) {
    (void)heap;
    const size_t bin = size / STEP;
    header *block = bin < CLASSES ? mine->lists[bin] : NULL;
    if (block != NULL) {
        mine->lists[bin] = block->next;
        mine->counts[bin]--;
    } else if (size > PTRDIFF_MAX || (block = malloc(sizeof *block + (bin + 1) * STEP)) == NULL) {
        return NULL;
    }
    block->bin = bin;
    return block + 1;
}

static void release(void *heap, void *pointer) {
    (void)heap;
    header *const block = (header *)pointer - 1;
    if (block->bin >= CLASSES || mine->counts[block->bin] == DEPTH) {
        free(block);
        return;
    }
    block->next = mine->lists[block->bin];
    mine->lists[block->bin] = block;
    mine->counts[block->bin]++;
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "caches",
    .promises = ALLOCFUZZ_THREAD_SAFE | ALLOCFUZZ_RECOVERS_CAPACITY | ALLOCFUZZ_RETURNS_MEMORY,
    /* The full cache of the thread that opened the heap. */
    .retained_max = DEPTH * (CLASSES * sizeof(header) + STEP * CLASSES * (CLASSES + 1) / 2),
    .open = open_heap,
    .allocate = allocate,
    .release = release,
    .thread_open = thread_open,
    .thread_close = thread_close,
};
