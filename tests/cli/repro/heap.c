/* A small first-fit allocator for the tests of `repro`. -DFROM_... chooses where its memory comes
 * from, and BUG, from the bug.h that a test writes, plants one fault. */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif
#include <allocfuzz/adapter.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <unistd.h>

enum {
    NO_BUG,
    OVERLAP,
    SCRIBBLES,
    SCRIBBLES_AND_REPAIRS,
    DIRTY_CALLOC,
    SHORT_COPY,
    PAST_THE_END,
    IGNORES_REFUSAL,
    NEVER_REUSES,
    MISCOUNTS,
    OWNER_THREAD,
    OVERFLOWS,
};
#include "bug.h"

typedef struct chunk {
    struct chunk *next;
    size_t size, used, padding;
} chunk;

static chunk *chunks;
static __thread int made_here;

#if defined FROM_ARENA || defined FROM_ARRAY
#ifdef FROM_ARRAY
static char array[4096] __attribute__((aligned(16)));
static char *top = array, *end = array + sizeof array;
#else
static char *top, *end;
#endif
static void *more(size_t size) {
    if (size > (size_t)(end - top) + (BUG == PAST_THE_END ? 16 : 0)) {
        return NULL;
    }
    top += size;
    return top - size;
}
#elif defined FROM_LIBC
static void *more(size_t size) {
    return malloc(size);
}
#elif defined FROM_LAB
void *mem_sbrk(int increment);
static void *more(size_t size) {
    void *const start = mem_sbrk((int)size);
    return start == (void *)-1 ? NULL : start;
}
#elif defined FROM_BREAK
static void *more(size_t size) {
    void *const start = sbrk((intptr_t)size);
    return start == (void *)-1 ? NULL : start;
}
#else
static void *more(size_t size) {
    const long access = PROT_READ | PROT_WRITE, flags = MAP_PRIVATE | MAP_ANONYMOUS;
#ifdef FROM_SYSCALL
    void *const start = (void *)syscall(SYS_mmap, NULL, size, access, flags, -1L, 0L);
#else
    void *const start = mmap(NULL, size, access, flags, -1, 0);
#endif
    return start == MAP_FAILED ? NULL : start;
}
#endif

static __attribute__((noinline)) void store(volatile char *place, char byte) {
    *place = byte;
}

static void *take(void *heap, size_t size) {
    (void)heap;
    made_here++;
    size = size > 1 << 24 ? 0 : (size + 16) / 16 * 16;
    for (chunk *one = chunks; one != NULL && size != 0; one = one->next) {
        if ((!one->used && one->size >= size && BUG != NEVER_REUSES) || BUG == OVERLAP) {
            one->used = 1;
            return one + 1;
        }
    }
    chunk *const made = size != 0 ? (chunk *)more(sizeof(chunk) + size) : NULL;
    if (made == NULL && BUG != IGNORES_REFUSAL) {
        errno = ENOMEM;
        return NULL;
    }
    made->next = chunks;
    made->size = size;
    made->used = 1;
    if (chunks != NULL && (BUG == SCRIBBLES || BUG == SCRIBBLES_AND_REPAIRS)) {
        char *const theirs = (char *)(chunks + 1);
        store(theirs, BUG == SCRIBBLES ? 0 : *theirs);
    }
    chunks = made;
    return made + 1;
}

static void give(void *heap, void *block) {
    static volatile int counter = 0x7fffffff;
    (void)heap;
    counter = counter + (BUG == OVERFLOWS);
    if (BUG == OWNER_THREAD && made_here == 0) {
        abort();
    }
    if (block != NULL) {
        ((chunk *)block - 1)->used = BUG == MISCOUNTS;
    }
}

#ifdef PLAIN_NAMES
void *malloc(size_t size) {
    return take(NULL, size);
}

void free(void *block) {
    give(NULL, block);
}

int main(void) {
    return 0;
}
#else
static size_t usable(void *heap, void *block) {
    (void)heap;
    return ((chunk *)block - 1)->size;
}

static void *take_zeroed(void *heap, size_t count, size_t size) {
    void *const block =
        size != 0 && count > SIZE_MAX / size ? take(heap, SIZE_MAX) : take(heap, count * size);
    return block != NULL && BUG != DIRTY_CALLOC ? memset(block, 0, count * size) : block;
}

static void *resize(void *heap, void *block, size_t size) {
    void *const moved = take(heap, size);
    if (moved != NULL && block != NULL) {
        const size_t old = usable(heap, block);
        memcpy(moved, block, (old < size ? old : size) / (BUG == SHORT_COPY ? 2 : 1));
        give(heap, block);
    }
    return moved;
}

static const char *walk(void *heap, allocfuzz_visit *visit, void *visitor) {
    (void)heap;
    for (chunk *one = chunks; one != NULL; one = one->next) {
        const allocfuzz_block listed = {one + 1, one->size,
                                        one->used ? ALLOCFUZZ_BLOCK_LIVE : ALLOCFUZZ_BLOCK_FREE};
        visit(visitor, &listed);
    }
    return NULL;
}

#ifdef FROM_ARENA
static void *open_arena(const allocfuzz_env *env) {
    top = (char *)env->arena;
    end = top + env->arena_size;
    return top;
}
#endif

#ifndef MORE_PROMISES
#define MORE_PROMISES 0
#endif

const allocfuzz_adapter allocfuzz_target = {
    .name = "heap */ \"one\"",
#ifdef FROM_ARENA
    .memory = ALLOCFUZZ_MEMORY_ARENA,
    .open = open_arena,
#endif
    .promises = ALLOCFUZZ_SETS_ERRNO | ALLOCFUZZ_THREAD_SAFE | MORE_PROMISES,
    .allocate = take,
    .release = give,
    .reallocate = resize,
    .allocate_zeroed = take_zeroed,
    .usable_size = usable,
    .walk = walk,
};
#endif
