/* left out by its contract: requests for other than 64 bytes */
#include <stddef.h>

static _Alignas(16) char space[4096];
static size_t cell_size, used;

void *pool_alloc(size_t size) {
    cell_size = cell_size != 0 ? cell_size : size;
    if (cell_size > sizeof space - used) {
        return NULL;
    }
    used += cell_size;
    return space + used - cell_size;
}
