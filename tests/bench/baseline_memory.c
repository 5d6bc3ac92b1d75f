/* The break rises from the bottom of the arena, and mappings descend from its top. */
#include "tests/bench/baseline_memory.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>

enum { PAGE = 4096, ARENA_BYTES = 16 << 20, USUAL_HEAP_BYTES = 1 << 20 };

void *baseline_sbrk(intptr_t increment);
void *baseline_mmap(void *hint, size_t size, int protection, int flags, int file, off_t offset);
int baseline_munmap(void *start, size_t size);

extern char bss_start[] __asm__("__start_subject_bss") __attribute__((weak));
extern char bss_end[] __asm__("__stop_subject_bss") __attribute__((weak));
extern char data_start[] __asm__("__start_subject_data") __attribute__((weak));
extern char data_end[] __asm__("__stop_subject_data") __attribute__((weak));

static _Alignas(PAGE) char arena[ARENA_BYTES];
static size_t low, high;

static void *refuse(void) {
    errno = ENOMEM;
    return MAP_FAILED;
}

void *baseline_sbrk(intptr_t increment) {
    if (increment > (intptr_t)(high - low) || increment < -(intptr_t)low) {
        return refuse();
    }
    char *const previous = arena + low;
    low += (size_t)increment;
#ifndef CEILING
    memset(previous, 0, increment > 0 ? (size_t)increment : 0);
#endif
    return previous;
}

void *baseline_mmap(void *hint, size_t size, int protection, int flags, int file, off_t offset) {
    (void)hint, (void)protection, (void)flags, (void)file, (void)offset;
    if (size == 0 || size > (high - low) / PAGE * PAGE) {
        return refuse();
    }
    high = (high - size) / PAGE * PAGE;
    return memset(arena + high, 0, size);
}

int baseline_munmap(void *start, size_t size) {
    (void)start, (void)size;
    return 0;
}

/* The sanitizer's red zones lie among the globals, so its memcpy would object. */
__attribute__((no_sanitize("address", "coverage"), no_builtin, noinline)) static void
copy_globals(char *to, const char *from, size_t size) {
    for (size_t i = 0; i < size; i++) {
        to[i] = from[i];
    }
}

static void restore(char **initial, char *start, const char *end) {
    const size_t size = (uintptr_t)end - (uintptr_t)start;
    if (*initial == NULL) {
        *initial = malloc(size + 1);
        copy_globals(*initial, start, size);
    }
    copy_globals(start, *initial, size);
}

allocfuzz_env baseline_reset(void) {
    static char *initial_bss, *initial_data;
    restore(&initial_bss, bss_start, bss_end);
    restore(&initial_data, data_start, data_end);
    low = 0;
    high = ARENA_BYTES;
    const allocfuzz_adapter *const target = &allocfuzz_target;
    if (target->memory != ALLOCFUZZ_MEMORY_ARENA) {
        return (allocfuzz_env){0};
    }
    /* The size that a trace with no heap line gets. It ends where the sanitizer's red zone starts.
     */
    static void *region;
    size_t size = USUAL_HEAP_BYTES;
    size = target->arena_max != 0 && target->arena_max < size ? target->arena_max : size;
    size = target->arena_min > size ? target->arena_min : size;
    if (region == NULL && posix_memalign(&region, PAGE, size) != 0) {
        abort();
    }
    return (allocfuzz_env){region, size, .regions = {{region, size}}, .region_count = 1};
}
