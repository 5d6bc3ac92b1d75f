#include "fuzz/runtime/os/bulk.h"

#include "fuzz/runtime/os/shadow.h"

#include <sys/mman.h>

enum { PAGES_ASKED_AT_ONCE = 16 << 10, SPARSE_COPY_BYTES = 64 << 10 };

client_wear wear;

static void note_written(uintptr_t to, size_t size) {
    range_set_remove(&wear.dirty,
                     (address_range){round_down(to, space.page), round_up(to + size, space.page)});
}

void bulk_set(uintptr_t to, int byte, size_t size) {
    note_written(to, size);
    if ((unsigned char)byte == 0 && size > CACHED_PAGE && space_caches(to)) {
        page_cache_visit((address_range){to, to + size}, space_zero_part, NULL);
    } else {
        space_touch(to, size);
        raw_memset((void *)to, byte, size);
    }
}

void bulk_move(uintptr_t to, uintptr_t from, size_t size) {
    const address_range source = {from, from + size};
    note_written(to, size);
    if (size > SPARSE_COPY_BYTES && space_caches(from) &&
        max_of(to, from) - min_of(to, from) >= size + CACHED_PAGE) {
        bulk_set(to, 0, size);
        page_cache_visit(source, space_copy_part, &(uintptr_t){to - from});
    } else {
        space_copy_part(source, &(uintptr_t){to - from});
    }
}

void bulk_visit_present(address_range range, range_visitor *visit, void *context) {
    if (space_caches(range.start)) {
        page_cache_visit(range, visit, context);
        return;
    }
    static unsigned char resident[PAGES_ASKED_AT_ONCE];
    for (uintptr_t at = round_down(range.start, space.page); at < range.end;) {
        const size_t count = (size_t)min_of((range.end - at - 1) / space.page + 1, sizeof resident);
        const bool is_known = mincore((void *)at, count * space.page, resident) == 0;
        for (size_t i = 0; i < count; i++, at += space.page) {
            if (!is_known || (resident[i] & 1)) {
                visit(range_common(range, (address_range){at, at + space.page}), context);
            }
        }
    }
}
