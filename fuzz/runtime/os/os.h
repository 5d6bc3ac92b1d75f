/* The simulated OS, as the runner sees it. The allocator's side is in syscalls.h. */
#ifndef FUZZ_RUNTIME_OS_OS_H
#define FUZZ_RUNTIME_OS_OS_H

#include "fuzz/common/trace/trace.h"
#include "fuzz/runtime/os/grants.h"
#include "fuzz/runtime/os/snapshot.h"

enum { OS_ARENA_LIMIT = 32, OS_DIRT = 0xd7 };

typedef struct {
    /* Does not return. `call` is the system call's name. */
    void (*misuse)(const char *call, const char *message);
    /* Appends the name of a live block in the range, if there is one. */
    bool (*name_live_block)(uintptr_t start, uintptr_t end, byte_list *name);
    /* Whether the range lies in the allocator's own static data. */
    bool (*is_static)(uintptr_t start, size_t size);
    /* May be NULL. Told of every range given (`size` > 0) or taken back (`size` < 0). */
    void (*observe)(const char *call, uintptr_t start, int64_t size);
    /* May be NULL, and need not return. Told when memory is about to be refused. */
    void (*shortage)(void);
    /* Whether memory that is not simulated may be the allocator's own. */
    bool (*is_foreign)(uintptr_t address);
    /* Does not return. The allocator needs something that the page cache cannot hold. */
    void (*outgrows_cache)(void);
} os_client;

/* What the trace decides for one call of the allocator, and what the allocator then asked. */
typedef struct {
    os_event event;
    uint64_t allowance; /* bytes that may still be granted */
    uint64_t wanted;    /* by the call, if the allowance is the machine's and not the trace's */
    bool first_is_free; /* the first request is granted whatever the allowance */
    bool spares_malloc; /* no block has come from libc's malloc, so it may be an adapter's own */
    bool break_moved;   /* the gap that `event` asks for is behind us */
    unsigned requests, refusals, releases;
} os_call;

/* The call that is being served. The allocator passes the OS nothing by which to find it. */
extern os_call *os_current;

void os_init(void);
/* Takes everything back. */
void os_reset(const os_client *client, const trace_system *system);

/* Adds all that it has granted and knows. False unless that is all in the page cache. */
bool os_save(snapshot *saved);
/* Takes the place of the allocator's calls, after a reset. */
void os_restore(const snapshot *saved);

/* For an allocator that asks. The trace's size holds from then on, unless it already has pages. */
size_t os_ask_page_size(void);
size_t os_page_size(void);
/* Whether it has been told of large pages, and has taken none since. */
bool os_may_be_declining_pages(void);
/* In the child of a fork, applies what madvise has said of that. */
void os_after_fork(void);

/* A dirty arena with guards at both ends, `offset` bytes past a multiple of `alignment` and of the
 * page size, above every earlier one. NULL if there is no room. */
void *os_arena(size_t size, size_t offset, size_t alignment);

/* Grows the latest arena in place. False if this is not the latest, or there is no room. */
bool os_extend_arena(void *start, size_t size, size_t more);
/* Undoes the latest growth of an arena or of a region of offsets, which leaves `size` bytes. */
void os_retract_region(void *start, size_t size, size_t more);
/* Takes back an arena, or a region of offsets. */
void os_drop_region(void *start);
/* Grants addresses at which there is nothing, or adds to those granted from `origin`. */
void os_offsets(uintptr_t origin, uintptr_t start, size_t size);

/* Maps memory at an address of the allocator's choice. Call it before os_init. It is zeroed and
 * granted at each reset. False, with errno, if those addresses cannot be had. */
bool os_fix_heap(uintptr_t start, size_t size);
bool os_is_fixed_heap(uintptr_t address);

/* An ungranted byte beside an arena or the break that has changed, or 0. The sanitizer sees
 * neither the bytes before an unaligned start nor anything that uninstrumented code does. */
uintptr_t os_damaged_guard(void);

uintptr_t os_break(void);
/* What the allocator holds and could give back: not its arenas, nor what lies under a gap. */
uint64_t os_returnable_bytes(void);

/* Appends "heap+16", "map2+4096" or the like. False if no grant is near. */
bool os_describe(uintptr_t address, byte_list *out);

#endif
