/* Whole pages from one reservation: committed by mprotect, and discarded by madvise when freed, so
 * that every span is zero when it is handed out. */
#define _GNU_SOURCE
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>
#include <unistd.h>

enum { PAGES = 64 };

static char *reservation;
static size_t page;
static unsigned char lengths[PAGES]; /* of the span in use that starts at each page, or 0 */

int span_init(void) {
    page = (size_t)sysconf(_SC_PAGESIZE);
    reservation = mmap(NULL, PAGES * page, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return reservation == MAP_FAILED ? -1 : 0;
}

static void *commit(size_t first, size_t count) {
    char *const span = reservation + first * page;
    if (mprotect(span, count * page, PROT_READ | PROT_WRITE) != 0) {
        return NULL;
    }
    lengths[first] = (unsigned char)count;
    return span;
}

void *span_malloc(size_t size) {
    const size_t need = size == 0 ? 1 : (size - 1) / page + 1;
    for (size_t first = 0, at = 0; at < PAGES;) {
        if (lengths[at] != 0) {
            first = at += lengths[at];
        } else if (++at - first == need) {
            return commit(first, need);
        }
    }
    return NULL;
}

void *span_calloc(size_t count, size_t size) {
    return size != 0 && count > SIZE_MAX / size ? NULL : span_malloc(count * size);
}

void span_free(void *span) {
    if (span == NULL) {
        return;
    }
    const size_t first = (size_t)((char *)span - reservation) / page;
    const size_t bytes = lengths[first] * page;
    lengths[first] = 0;
    madvise(span, bytes, MADV_DONTNEED);
    mprotect(span, bytes, PROT_NONE);
}

/* Optional, so that the allocator is tested both with and without one. */
#ifdef WITH_USABLE_SIZE
size_t span_usable_size(void *span) {
    const size_t first = (size_t)((char *)span - reservation) / page;
    return lengths[first] * page;
}
#endif
