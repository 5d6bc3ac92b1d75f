/* The adapter of dl as it is preloaded: libc's functions, on one heap behind one lock. */
#include <allocfuzz/adapter.h>

#include "../../allocator/dl/dl.h"
#include "../../allocator/preload/preload.h"

#include <malloc.h>
#include <stdlib.h>

static void *locked_allocate(void *unused, size_t size) {
    (void)unused;
    return malloc(size);
}

static void locked_release(void *unused, void *block) {
    (void)unused;
    free(block);
}

static void *locked_reallocate(void *unused, void *block, size_t size) {
    (void)unused;
    return realloc(block, size);
}

static void *locked_allocate_zeroed(void *unused, size_t count, size_t size) {
    (void)unused;
    return calloc(count, size);
}

static void *locked_allocate_aligned(void *unused, size_t alignment, size_t size) {
    (void)unused;
    return aligned_alloc(alignment, size);
}

static size_t locked_usable_size(void *unused, void *block) {
    (void)unused;
    return malloc_usable_size(block);
}

static const char *locked_check(void *unused) {
    static dl_report report;
    (void)unused;
    return dl_walk(dl_process_heap(), NULL, NULL, &report);
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "dl-locked",
    .promises = ALLOCFUZZ_CONCURRENT | ALLOCFUZZ_SETS_ERRNO | ALLOCFUZZ_FREES_NULL |
                ALLOCFUZZ_ALIGNS_BREAK | ALLOCFUZZ_NEVER_READS_BLOCKS,
    .alignment = DL_ALIGNMENT,
    .allocate = locked_allocate,
    .release = locked_release,
    .reallocate = locked_reallocate,
    .allocate_zeroed = locked_allocate_zeroed,
    .allocate_aligned = locked_allocate_aligned,
    .usable_size = locked_usable_size,
    .check = locked_check,
};
