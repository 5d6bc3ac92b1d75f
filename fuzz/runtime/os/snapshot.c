#include "fuzz/runtime/os/snapshot.h"

#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"

static void *place_of(const snapshot_part *part) {
    return part->is_indirect ? *(void **)part->start : (void *)part->start;
}

void snapshot_keep(snapshot *self, snapshot_part part) {
    if (part.size != 0) {
        LIST_PUSH(&self->parts, part);
        LIST_RESERVE(&self->bytes, self->bytes.count + part.size);
        raw_memmove(self->bytes.items + self->bytes.count, place_of(&part), part.size);
        self->bytes.count += part.size;
    }
}

void snapshot_keep_nonzero(address_range range, void *self) {
    static const char empty_page[CACHED_PAGE];
    for (size_t size = 0; range.start < range.end; range.start += size) {
        size = (size_t)min_of(range.end - range.start, CACHED_PAGE - range.start % CACHED_PAGE);
        if (raw_memcmp((const void *)range.start, empty_page, size) != 0) {
            snapshot_keep(self, (snapshot_part){range.start, size});
        }
    }
}

void snapshot_restore(const snapshot *self) {
    const char *next = self->bytes.items;
    for (size_t i = 0; i < self->parts.count; i++) {
        const snapshot_part *const part = &self->parts.items[i];
        space_touch(part->start, part->size);
        raw_memmove(place_of(part), next, part->size);
        next += part->size;
    }
}

void snapshot_release(snapshot *self) {
    LIST_RELEASE(&self->parts);
    LIST_RELEASE(&self->bytes);
}
