#include "fuzz/runtime/libc/operators.h"

#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/os/syscalls.h"
#include "fuzz/runtime/run/scheduler.h"

#include <stdlib.h>

_Noreturn void throw_bad_alloc(void) __asm__("_ZSt17__throw_bad_allocv") __attribute__((weak));

void *allocfuzz_new_aligned_or_null(size_t size, size_t alignment) {
    const thread_state *const thread = scheduler_caller();
    if (thread != NULL && !thread->run->foreign_memory) {
        return os_borrow_by_new(alignment, size);
    }
    void *block = NULL;
    return posix_memalign(&block, (size_t)max_of(alignment, sizeof block),
                          (size_t)max_of(size, 1)) == 0
               ? block
               : NULL;
}

void *allocfuzz_new_aligned(size_t size, size_t alignment) {
    /* A free has no way to fail, so the containers that it keeps its books in are not refused. */
    thread_state *const thread = scheduler_caller();
    if (thread != NULL && thread->call.op.kind == OP_FREE) {
        thread->call.os.spares_malloc = true;
    }
    void *const block = allocfuzz_new_aligned_or_null(size, alignment);
    if (block == NULL) {
        throw_bad_alloc();
    }
    return block;
}

void *allocfuzz_new(size_t size) {
    return allocfuzz_new_aligned(size, _Alignof(max_align_t));
}

void *allocfuzz_new_or_null(size_t size) {
    return allocfuzz_new_aligned_or_null(size, _Alignof(max_align_t));
}

void allocfuzz_delete(void *block) {
    os_give_back("delete", block);
}
