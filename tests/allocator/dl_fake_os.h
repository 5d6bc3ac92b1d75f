/* An OS for dl's tests. It ends the test on any misuse, and under AddressSanitizer on any touch of
 * memory that it has not granted. */
#ifndef TESTS_ALLOCATOR_DL_FAKE_OS_H
#define TESTS_ALLOCATOR_DL_FAKE_OS_H

#include <sanitizer/asan_interface.h>
#include <string.h>
#include <sys/mman.h>

#include "allocator/dl/dl.h"
#include "expect.h"

enum { PAGE = 4096, FAKE_PAGES = 1 << 14, FAKE_BYTES = FAKE_PAGES * PAGE };

/* Bit n refuses the nth request of a call. */
enum { REFUSE_NONE = 0, REFUSE_FIRST = 1, REFUSE_ALL = 0xff, REFUSE_LATER = 0xfe };

typedef struct {
    char *break_area, *map_area; /* of FAKE_BYTES each */
    size_t break_offset;
    size_t foreign_end; /* the break may not come down past this offset */
    bool page_is_mapped[FAKE_PAGES];
    size_t held; /* bytes granted and not given back */

    unsigned refusal_mask;
    size_t map_from;    /* the search for free pages starts at this one */
    size_t racing_move; /* another thread moves the break this far just before the next growth */
    unsigned requests, refusals;
} fake_os;

static inline bool fake_admits(fake_os *os, bool has_room) {
    const bool is_refused = (os->refusal_mask >> os->requests++ & 1) != 0 || !has_room;
    os->refusals += is_refused;
    return !is_refused;
}

static inline void *fake_grant(fake_os *os, char *start, size_t size) {
    ASAN_UNPOISON_MEMORY_REGION(start, size);
    os->held += size;
    return start;
}

static inline void fake_take_back(fake_os *os, char *start, size_t size) {
    ASAN_POISON_MEMORY_REGION(start, size);
    os->held -= size;
}

static inline void fake_open_gap(fake_os *os, size_t size) {
    if (size != 0 && size <= FAKE_BYTES - os->break_offset) {
        os->break_offset += size;
        os->foreign_end = os->break_offset;
    }
}

static inline void *fake_move_break(void *context, intptr_t increment) {
    fake_os *const os = context;
    if (increment > 0) {
        fake_open_gap(os, os->racing_move);
        os->racing_move = 0;
    }
    char *const previous = os->break_area + os->break_offset;
    if (increment > 0) {
        if (!fake_admits(os, (size_t)increment <= FAKE_BYTES - os->break_offset)) {
            return NULL;
        }
        fake_grant(os, previous, (size_t)increment);
    } else if (increment < 0) {
        EXPECT((size_t)-increment <= os->break_offset - os->foreign_end);
        fake_take_back(os, previous + increment, (size_t)-increment);
    }
    os->break_offset += (size_t)increment;
    return previous;
}

/* First fit, so that mappings often touch. */
static inline void *fake_map(void *context, size_t size) {
    fake_os *const os = context;
    EXPECT(size == SIZE_MAX || (size != 0 && size % PAGE == 0));
    const size_t pages = size / PAGE;
    size_t end = os->map_from, run = 0;
    for (; run < pages && end < FAKE_PAGES; end++) {
        run = os->page_is_mapped[end] ? 0 : run + 1;
    }
    if (!fake_admits(os, run == pages)) {
        return NULL;
    }
    memset(&os->page_is_mapped[end - pages], true, pages);
    return memset(fake_grant(os, os->map_area + (end - pages) * PAGE, size), 0, size);
}

static inline void fake_unmap(void *context, void *start, size_t size) {
    fake_os *const os = context;
    const size_t offset = (uintptr_t)start - (uintptr_t)os->map_area;
    EXPECT(offset % PAGE == 0 && size % PAGE == 0 && size != 0);
    EXPECT(offset < FAKE_BYTES && size <= FAKE_BYTES - offset);
    for (size_t page = offset / PAGE; page < (offset + size) / PAGE; page++) {
        EXPECT(os->page_is_mapped[page]);
        os->page_is_mapped[page] = false;
    }
    fake_take_back(os, start, size);
}

static inline char *fake_reserve(void) {
    char *const area = mmap(NULL, FAKE_BYTES, PROT_READ | PROT_WRITE,
                            MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE, -1, 0);
    EXPECT(area != MAP_FAILED);
    ASAN_POISON_MEMORY_REGION(area, FAKE_BYTES);
    return area;
}

/* `os` is all zero, or has been used before; whatever it granted is taken back. */
static inline dl_os fake_reset(fake_os *os) {
    if (os->break_area == NULL) {
        os->break_area = fake_reserve();
        os->map_area = fake_reserve();
    }
    ASAN_POISON_MEMORY_REGION(os->break_area, os->break_offset);
    for (size_t page = 0; os->held != 0 && page < FAKE_PAGES; page++) {
        if (os->page_is_mapped[page]) {
            fake_unmap(os, os->map_area + page * PAGE, PAGE);
        }
    }
    *os = (fake_os){.break_area = os->break_area, .map_area = os->map_area};
    return (dl_os){fake_move_break, fake_map, fake_unmap, os};
}

#endif
