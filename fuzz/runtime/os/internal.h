/* Shared by the parts of the simulated OS. */
#ifndef FUZZ_RUNTIME_OS_INTERNAL_H
#define FUZZ_RUNTIME_OS_INTERNAL_H

#include "fuzz/runtime/os/bulk.h"
#include "fuzz/runtime/os/linux.h"
#include "fuzz/runtime/os/os.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/os/syscalls.h"

#include <errno.h>
#include <sys/mman.h>

enum { READ_WRITE = PROT_READ | PROT_WRITE };

/* Guard 0 follows the break; the arenas have the rest. */
enum { GUARD_BYTES = 32, BREAK_GUARD = 0, GUARD_LIMIT = 1 + 2 * OS_ARENA_LIMIT };

/* What the OS remembers beside the ledger and the pages. */
typedef struct {
    trace_system system;
    size_t page; /* the one that the allocator sees */
    uintptr_t program_break;
    uintptr_t floor_of_own; /* the end of the break's latest gap */
    uintptr_t latest_start, latest_end;
    uintptr_t search_from; /* the holes above it were too small when last seen */
    uint32_t ordinal;
    bool has_granted_pages;
} os_memory;

extern os_memory os_now;
extern const os_client *os_owner;

static inline int fail_with(int error) {
    errno = error;
    return -1;
}

static inline void *fail_to_map(int error) {
    errno = error;
    return MAP_FAILED;
}

/* 0 if that would wrap. */
static inline size_t whole_pages(size_t size) {
    return round_up(size, os_now.page);
}

static inline bool is_page_aligned(const void *address) {
    return (uintptr_t)address % os_now.page == 0;
}

/* Whether a call on this address is for the real kernel. */
bool os_is_foreign(uintptr_t address);

/* Counts a request for more memory, and decides it. A refusal sets errno. */
bool os_admit(uint64_t bytes);
/* For a request that was admitted but does not fit. */
void os_refuse(void);
/* For one that fails although there is memory, and that an allocator may make just to see. */
void os_decline(void);

void os_grant(const char *call, grant added);
/* Reports misuse if a live block lies in the range. */
void os_require_no_live_block(const char *call, uintptr_t start, uintptr_t end);
void os_take_back(const char *call, uintptr_t start, uintptr_t end);
_Noreturn void os_misuse(const char *call, uintptr_t start, uint64_t size, const char *why);

/* Dirties a range; only its two ends if it is huge. */
void os_dirty(uintptr_t start, uintptr_t end);

/* Size 0 lifts a guard. */
void os_set_guard(size_t index, uintptr_t start, size_t size);

/* placement.c: free addresses for `size` bytes, where the current event wants them, or 0. */
uintptr_t placement_find(size_t size, size_t alignment);
/* For what takes no memory until it is used, and so may be vast. */
uintptr_t placement_find_vast(size_t size);
/* Below 2 GiB, outside the simulated range, so something else may be there. */
uintptr_t placement_find_low(size_t size);
bool placement_is_free(uintptr_t start, size_t size);
void placement_note_free(uintptr_t end);

/* pages.c: what the calls on mappings do to the pages of one piece of a grant. */
bool pages_are_own(uintptr_t start, size_t size);
void pages_require_mapping(const char *call, const void *address, size_t size);
/* Whether a huge page lies across the address. */
bool pages_would_split(uintptr_t address);
size_t pages_unit(unsigned traits);
/* Whether the real kernel is asked about them, and not the simulated range. */
bool pages_are_real(const grant *piece);
/* That the real pages get. */
int pages_protection(const grant *piece);
/* Brings the memory and the ledger to its protection and traits. False, with errno, if refused. */
bool pages_change(const grant *piece);
void pages_discard(const grant *piece);
void pages_close(const grant *piece);

/* mapping.c */
/* Maps fresh private pages, or takes the place of its own. False, with errno, if it cannot. */
bool mapping_put(const char *call, grant pages);
/* MAP_FIXED may go over nothing, or over what is all its own and holds no block. */
void mapping_require_room(const char *call, uintptr_t start, size_t size);

void placement_reset(void);
void protection_reset(void);
void protection_save(snapshot *saved);
void protection_repeat(void);
void arena_reset(void);
void fixed_heap_reset(void);

#endif
