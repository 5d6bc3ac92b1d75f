/* ALLOCFUZZ_MEMORY_PROCESS: a pool in the C++ library, whose memory cannot be simulated. */
#include <allocfuzz/adapter.h>
#include <memory_resource>

using pool = std::pmr::unsynchronized_pool_resource;

/* A pool wants each size to be a multiple of the alignment, and the same again on release. */
static size_t padded(size_t size) {
    return (size / alignof(max_align_t) + 1) * alignof(max_align_t);
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "resource",
    .memory = ALLOCFUZZ_MEMORY_PROCESS,
    .open = [](const allocfuzz_env *) -> void * { return new pool; },
    .close = [](void *heap) { delete static_cast<pool *>(heap); },
    .allocate = [](void *heap,
                   size_t size) { return static_cast<pool *>(heap)->allocate(padded(size)); },
    .release_sized =
        [](void *heap, void *block, size_t size) {
            static_cast<pool *>(heap)->deallocate(block, padded(size));
        },
    .request_max = 1 << 20,
};
