/* built with misnamed.c as C++ */
#include <cstddef>

alignas(16) static char space[4096];
static std::size_t used;

void *heap_alloc(std::size_t size) {
    if (size >= sizeof space - used) {
        return nullptr;
    }
    char *const block = space + used;
    used += (size + 7) / 8 * 8;
    return block;
}
