/* Correct, with memory from the source that a macro names. */
#define _GNU_SOURCE
#include "pages.h"

#include <sys/syscall.h>

enum { RESERVED = 1 << 24 };

#ifdef RAW_CALLS
static char *reserve(void) {
    long result = SYS_mmap;
    register long flags __asm__("r10") = MAP_PRIVATE | MAP_ANONYMOUS;
    register long file __asm__("r8") = -1;
    register long offset __asm__("r9") = 0;
    __asm__ volatile("syscall"
                     : "+a"(result)
                     : "D"(0L), "S"((long)RESERVED), "d"((long)READ_WRITE), "r"(flags), "r"(file),
                       "r"(offset)
                     : "rcx", "r11", "memory");
    return result > 0 ? (char *)result : NULL;
}

static bool grow(char *start, size_t size) {
    return start != NULL && size <= RESERVED;
}
#else
static char *reserve(void) {
    return map_pages(RESERVED, PROT_NONE, 0);
}

/* The whole file is mapped again, over the blocks that are in it. */
static bool grow(char *start, size_t size) {
    static int file;
    file = file != 0 ? file : memfd_create("heap", 0);
    return start != NULL && size <= RESERVED && ftruncate(file, (off_t)size) == 0 &&
           mmap(start, size, READ_WRITE, MAP_SHARED | MAP_FIXED, file, 0) == start;
}
#endif

void *my_malloc(size_t size) {
    static char *start;
    static size_t used;
    start = start != NULL ? start : reserve();
    const size_t rounded = size / HEADER * HEADER + HEADER;
    if (size > RESERVED || used > 64 << 10 || !grow(start, used + rounded)) {
        return NULL;
    }
    used += rounded;
    return start + used - rounded;
}
