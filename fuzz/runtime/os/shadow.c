#include "fuzz/runtime/os/shadow.h"

#include <dlfcn.h>
#include <string.h>

void __asan_get_shadow_mapping(size_t *scale, size_t *offset) __attribute__((weak));
const char *__asan_locate_address(void *address, char *name, size_t name_size, void **start,
                                  size_t *size) __attribute__((weak));

static __typeof__(__asan_get_shadow_mapping) ASAN_INDIRECT get_mapping = __asan_get_shadow_mapping;
static __typeof__(__asan_locate_address) ASAN_INDIRECT locate_address = __asan_locate_address;

void *(*raw_memset)(void *, int, size_t) = memset;
void *(*raw_memmove)(void *, const void *, size_t) = memmove;
int (*raw_memcmp)(const void *, const void *, size_t) = memcmp;

void __tsan_init(void) __attribute__((weak));

bool shadow_present, race_detector_present;
uintptr_t shadow_offset;

void shadow_init(void) {
    race_detector_present = __tsan_init != NULL;
    void *const libc = dlopen("libc.so.6", RTLD_LAZY | RTLD_NOLOAD);
    if (libc == NULL) {
        return;
    }
    *(void **)&raw_memset = dlsym(libc, "memset");
    *(void **)&raw_memmove = dlsym(libc, "memmove");
    *(void **)&raw_memcmp = dlsym(libc, "memcmp");
    if (get_mapping != NULL) {
        size_t scale, offset;
        get_mapping(&scale, &offset);
        shadow_present = (size_t)1 << scale == SHADOW_GRANULE;
        shadow_offset = offset;
    }
}

void shadow_allow(uintptr_t start, uintptr_t end) {
    if (shadow_present && start < end) {
        shadow_set_inside(round_down(start, SHADOW_GRANULE), end, 0);
        if (end % SHADOW_GRANULE != 0) {
            *shadow_of(end) = end % SHADOW_GRANULE;
        }
    }
}

/* Whether the granules that the range touches are all wholly accessible, as most are. */
static bool is_clear(uintptr_t start, uintptr_t end) {
    const unsigned char *const first = shadow_of(start);
    return *first == 0 && raw_memcmp(first, first + 1, (size_t)(shadow_of(end - 1) - first)) == 0;
}

uintptr_t shadow_first_poisoned(uintptr_t start, uintptr_t end, bool foreign_only) {
    typedef uint64_t __attribute__((may_alias)) shadow_word;
    const uintptr_t word_span = sizeof(shadow_word) * SHADOW_GRANULE;
    /* A wild range may run into the gap that has no shadow, so only a short one is read at once. */
    if (!shadow_present || start == end || (end - start <= 64 * KIB && is_clear(start, end))) {
        return end;
    }
    for (uintptr_t at = round_down(start, SHADOW_GRANULE); at < end;) {
        if (at % word_span == 0 && *(const shadow_word *)shadow_of(at) == 0) {
            at += word_span;
            continue;
        }
        const unsigned value = *shadow_of(at);
        if (value != 0 && !(foreign_only && value == SHADOW_POISON)) {
            /* A value below the granule's size counts its accessible bytes. */
            return (uintptr_t)min_of(max_of(at + (value < SHADOW_GRANULE ? value : 0), start), end);
        }
        at += SHADOW_GRANULE;
    }
    return end;
}

shadow_object shadow_locate(uintptr_t address) {
    shadow_object found = {0};
    if (locate_address != NULL) {
        void *start = NULL;
        const char *const kind =
            locate_address((void *)address, found.name, sizeof found.name, &start, &found.size);
        found.start = (uintptr_t)start;
        found.kind = start != NULL ? kind : NULL;
    }
    return found;
}
