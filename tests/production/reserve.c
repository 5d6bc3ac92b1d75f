/* Takes its blocks in order from a large reservation. It is correct if it goes round. */
#include "pages.h"

#ifndef RESERVED
#define RESERVED ((size_t)256 << 20)
#endif

static char *start;
static size_t used, live;

void *my_malloc(size_t size) {
    const size_t rounded = size / HEADER * HEADER + HEADER;
#ifdef GOES_ROUND
    used = live == 0 && used > RESERVED / 2 ? 0 : used;
#endif
    if (size > RESERVED / 2) {
        return NULL;
    }
    if (start == NULL || rounded > RESERVED - used) {
        start = map_pages(RESERVED, READ_WRITE, MAP_NORESERVE);
        used = 0;
    }
    live += start != NULL;
    used += rounded;
    return start != NULL ? start + used - rounded : NULL;
}

void my_free(void *block) {
    live -= block != NULL;
#ifdef KEEPS_ADDRESSES
    if (live == 0 && start != NULL) {
        mmap(start, RESERVED, PROT_NONE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED, -1, 0);
        start = NULL;
    }
#endif
}
