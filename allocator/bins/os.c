/* Real anonymous mappings. */
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE
#endif

#include "bins.h"

#include <sys/mman.h>

static void *map(void *context, size_t size) {
    (void)context;
    void *const start =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

static void unmap(void *context, void *start, size_t size) {
    (void)context;
    /* free cannot report a failure, and all that one costs is address space. */
    (void)munmap(start, size);
}

const bins_os bins_system_os = {.map = map, .unmap = unmap};
