/* Memory access that AddressSanitizer does not see, and direct writes to its shadow.
 *
 * The harness fills and verifies poisoned memory, so it calls libc's own routines and not the
 * sanitizer's interceptors. In a build without the sanitizer, poisoning does nothing.
 */
#ifndef FUZZ_RUNTIME_OS_SHADOW_H
#define FUZZ_RUNTIME_OS_SHADOW_H

#include "fuzz/common/base/numbers.h"

enum { SHADOW_GRANULE = 8, SHADOW_POISON = 0xf7, SHADOW_RED_ZONE = 0xf9 };

/* Declares a pointer that the compiler cannot see through. AddressSanitizer's functions are called
 * only by such pointers, because OSS-Fuzz rejects a build for another sanitizer if its disassembly
 * shows a call to one, even a weak one that is never made. */
#define ASAN_INDIRECT *const volatile

extern void *(*raw_memset)(void *, int, size_t);
extern void *(*raw_memmove)(void *, const void *, size_t);
extern int (*raw_memcmp)(const void *, const void *, size_t);

extern bool shadow_present;
extern bool race_detector_present; /* ThreadSanitizer, which has no poison */
extern uintptr_t shadow_offset;

void shadow_init(void);

static inline unsigned char *shadow_of(uintptr_t address) {
    return (unsigned char *)(address / SHADOW_GRANULE + shadow_offset);
}

/* Whether the address is in the sanitizer's own tables, and so can be no one else's. */
static inline bool shadow_holds(uintptr_t address) {
    return shadow_present && address >= shadow_offset &&
           address <= (uintptr_t)shadow_of(UINTPTR_MAX >> 17);
}

/* Sets the granules that lie wholly inside the range. */
static inline void shadow_set_inside(uintptr_t start, uintptr_t end, int value) {
    start = round_up(start, SHADOW_GRANULE);
    if (shadow_present && start < end) {
        raw_memset(shadow_of(start), value, (end - start) / SHADOW_GRANULE);
    }
}

/* Makes the range accessible, to the byte at its end and to the granule at its start. */
void shadow_allow(uintptr_t start, uintptr_t end);

/* The first inaccessible byte of the range, or `end`. With `foreign_only`, the poison that the
 * harness itself lays is passed over. */
uintptr_t shadow_first_poisoned(uintptr_t start, uintptr_t end, bool foreign_only);

/* The object that the sanitizer knows at or beside an address. */
typedef struct {
    const char *kind; /* "global", "heap" or "stack"; NULL if there is none */
    char name[64];
    uintptr_t start;
    size_t size;
} shadow_object;

shadow_object shadow_locate(uintptr_t address);

#endif
