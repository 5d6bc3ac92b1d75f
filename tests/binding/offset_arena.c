/* assumed its results are offsets */
#include <stddef.h>

typedef struct {
    size_t capacity, used;
} arena;

void arena_init(arena *self, size_t capacity) {
    *self = (arena){capacity, 0};
}

size_t arena_alloc(arena *self, size_t size) {
    if (size > self->capacity - self->used) {
        return (size_t)-1;
    }
    self->used += size;
    return self->used - size;
}

void arena_reset(arena *self) {
    self->used = 0;
}
