/* The only file that calls the operating system. */
#ifndef _DEFAULT_SOURCE
#define _DEFAULT_SOURCE
#endif

#include <sys/mman.h>
#include <unistd.h>

#include "dl.h"

static void *system_move_break(void *context, intptr_t increment) {
    (void)context;
    void *const previous = sbrk(increment);
    return (intptr_t)previous == -1 ? NULL : previous;
}

static void *system_map(void *context, size_t size) {
    (void)context;
    void *const start =
        mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return start == MAP_FAILED ? NULL : start;
}

/* A failure only leaks the pages: the heap never refers to them again. */
static void system_unmap(void *context, void *start, size_t size) {
    (void)context;
    munmap(start, size);
}

const dl_os dl_system_os = {
    .move_break = system_move_break,
    .map = system_map,
    .unmap = system_unmap,
};
