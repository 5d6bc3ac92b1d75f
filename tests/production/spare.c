/* A mapping for each block, of which it keeps the latest that was freed. The variable BUG names a
 * fault, each of which needs something that only the trace's OS or clock can give. */
#define _GNU_SOURCE
#include "pages.h"

#include <pthread.h>
#include <time.h>

enum { PAGE = 4096, CHUNK = 2 << 20, MISSED_PAGE = 9 * PAGE };

static char *spare;
static time_t freed_at;

static bool has_bug(const char *name) {
    const char *const chosen = getenv("BUG");
    return chosen != NULL && strcmp(chosen, name) == 0;
}

static void *purge_later(void *unused) {
    for (;; sleep(5)) {
        if (spare != NULL && time(NULL) - freed_at > 2) {
            unmap_block(spare); /* and it still points there */
        }
    }
    return unused;
}

static void start(void) {
    if (has_bug("built-for-small-pages") && sysconf(_SC_PAGESIZE) != PAGE) {
        abort();
    }
    if (has_bug("purged-in-the-background")) {
        pthread_create(&(pthread_t){0}, NULL, purge_later, NULL);
    }
    char *const pages =
        has_bug("trims-nothing") ? map_pages((size_t)2 * CHUNK, READ_WRITE, 0) : NULL;
    assert(pages == NULL || munmap(pages, -(uintptr_t)pages % CHUNK) == 0);
    char *const huge =
        has_bug("splits-a-huge-page") ? map_pages(CHUNK, READ_WRITE, MAP_HUGETLB) : NULL;
    assert(huge == NULL || munmap(huge, PAGE) == 0);
}

void *my_malloc(size_t size) {
    static bool is_started;
    if (!is_started) {
        is_started = true;
        start();
    }
    char *const block = spare;
    if (block != NULL && size <= size_of_block(block)) {
        spare = NULL;
        return block;
    }
    const size_t page = has_bug("assumes-small-pages") ? (size_t)getpagesize() : PAGE;
    return size <= PTRDIFF_MAX - page ? map_block(size, has_bug("reads-a-low-page") ? MAP_32BIT : 0)
                                      : NULL;
}

void my_free(void *block) {
    if (block == NULL) {
        return;
    }
    unmap_block(spare);
    assert(!has_bug("reads-a-low-page") || spare == NULL || size_of_block(spare) != 1);
    spare = block;
    freed_at = time(NULL);
    const size_t size = size_of_block(block);
    if (size > (size_t)2 * PAGE && has_bug("assumes-small-pages")) {
        assert(madvise(spare - HEADER + PAGE, PAGE, MADV_DONTNEED) == 0);
    }
    if (has_bug("trusts-the-first-page") || has_bug("discards")) {
        madvise(spare - HEADER + PAGE, size + HEADER - (size < PAGE ? size + HEADER : PAGE),
                has_bug("discards") ? MADV_DONTNEED : MADV_FREE);
    }
    for (size_t i = 0; has_bug("scrubs") && i < size; i++) {
        ((volatile char *)block)[i] = 0;
    }
}

void *my_calloc(size_t count, size_t each) {
    const size_t size = count * each;
    char *const block = each == 0 || count <= SIZE_MAX / each ? my_malloc(size) : NULL;
    if (block == NULL) {
        return NULL;
    }
    const bool is_large = size > (size_t)4 * MISSED_PAGE;
    if (is_large &&
        (has_bug("discards") || (has_bug("trusts-the-first-page") && block[PAGE] == 0))) {
        return memset(block, 0, PAGE);
    }
    if (is_large && has_bug("skips-a-page")) {
        const size_t missed = (size / 2 + MISSED_PAGE) / PAGE * PAGE - HEADER;
        memset(block + missed + PAGE, 0, size - missed - PAGE);
        return memset(block, 0, missed);
    }
    return memset(block, 0, size);
}
