/* bound heap_alloc, heap_free */
#include <assert.h>
#include <stddef.h>

typedef struct chunk {
    struct chunk *self;
    char *data;
} chunk;

static chunk chunks[32];
static _Alignas(16) char space[32][128];

chunk *heap_alloc(size_t size) {
    for (size_t i = 0; i < 32 && size <= 128; i++) {
        if (chunks[i].self == NULL) {
            chunks[i] = (chunk){&chunks[i], space[i]};
            return &chunks[i];
        }
    }
    return NULL;
}

void heap_free(chunk *given) {
    assert(given->self == given);
    given->self = NULL;
}
