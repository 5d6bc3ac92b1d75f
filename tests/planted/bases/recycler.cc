/* C++ over operator new: it keeps freed blocks by size, for reuse. */
#include <cstddef>
#include <map>
#include <new>

namespace {

struct alignas(std::max_align_t) header {
    std::size_t size;
};

constexpr std::size_t largest = 1 << 20;

std::multimap<std::size_t, header *> spare;

} // namespace

void *recycler_malloc(std::size_t size) {
    if (size > largest) {
        return nullptr;
    }
    const auto found = spare.lower_bound(size);
    if (found != spare.end()) {
        header *const block = found->second;
        spare.erase(found);
        return block + 1;
    }
    void *const memory = operator new(sizeof(header) + size + (size == 0), std::nothrow);
    return memory != nullptr ? new (memory) header{size} + 1 : nullptr;
}

void recycler_free(void *pointer) {
    if (pointer != nullptr) {
        header *const block = static_cast<header *>(pointer) - 1;
        spare.emplace(block->size, block);
    }
}
