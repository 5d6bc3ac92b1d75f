/* A thread-safe allocator of small cells, with most of the machinery of a real one: a lazy start, a
 * cache for each thread, a queue for frees by other threads, a lock-free stack of abandoned caches,
 * a spin lock and two mutexes. It is correct unless BUG names one of the faults below. */
#include <allocfuzz/adapter.h>

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <sys/mman.h>

enum {
    NO_BUG,
    MISSING_LOCK,
    ABA,
    CHECK_THEN_ACT,
    TWO_LOCK_ORDERS,
    RELAXED_UNLOCK,
    LOST_REMOTE_FREE,
    RACE_AT_EXIT,
    LOCK_ACROSS_FORK,
};
#ifndef BUG
#define BUG NO_BUG
#endif

enum { SMALL = 64, LARGE = 1024, SPACE = 1 << 16, CACHES = 17, TAG = 1 << 16 };

typedef struct cache cache;

typedef struct cell {
    _Alignas(16) _Atomic uint32_t next; /* the offset of another free cell, or 0 */
    uint16_t size;
    cache *owner; /* of a small one */
} cell;

struct cache {
    uint32_t local;
    _Atomic uint32_t remote;
    bool is_taken;
};

static char *space;
static pthread_once_t started = PTHREAD_ONCE_INIT;
static pthread_key_t exit_key;

static pthread_mutex_t space_lock = PTHREAD_MUTEX_INITIALIZER;
static uint32_t used;

static pthread_mutex_t count_lock = PTHREAD_MUTEX_INITIALIZER;
static size_t carved, leavers;
static atomic_size_t live; /* relaxed, so that it orders nothing */

static atomic_bool caches_are_locked;
static cache caches[CACHES];
static _Thread_local cache *mine;

/* Large cells. The high half counts changes, so that a stale swap fails. */
static _Atomic uint32_t large_stack;

static cell *cell_at(uint32_t offset) {
    return (cell *)(space + offset);
}

static void lock_caches(void) {
    while (atomic_exchange_explicit(&caches_are_locked, true, memory_order_acquire)) {
    }
}

static void unlock_caches(void) {
    atomic_store_explicit(&caches_are_locked, false,
                          BUG == RELAXED_UNLOCK ? memory_order_relaxed : memory_order_release);
}

static void lock_everything(void) {
    lock_caches();
    pthread_mutex_lock(&space_lock);
    pthread_mutex_lock(&count_lock);
}

static void unlock_everything(void) {
    pthread_mutex_unlock(&count_lock);
    pthread_mutex_unlock(&space_lock);
    unlock_caches();
}

static void take_remote_frees(cache *own) {
    for (uint32_t next, at = atomic_exchange(&own->remote, 0); at != 0; at = next) {
        next = cell_at(at)->next;
        cell_at(at)->next = own->local;
        own->local = at;
    }
}

static void give_up_cache(void *argument) {
    cache *const own = argument;
    if (BUG != RACE_AT_EXIT) {
        take_remote_frees(own);
    }
    lock_caches();
    own->is_taken = false;
    unlock_caches();
    if (BUG == RACE_AT_EXIT) {
        const uint32_t kept = own->local;
        take_remote_frees(own);
        own->local = own->local != 0 ? own->local : kept;
    }
    pthread_mutex_lock(BUG == TWO_LOCK_ORDERS ? &count_lock : &space_lock);
    pthread_mutex_lock(BUG == TWO_LOCK_ORDERS ? &space_lock : &count_lock);
    leavers++;
    pthread_mutex_unlock(&count_lock);
    pthread_mutex_unlock(&space_lock);
}

static void start(void) {
    void *const pages =
        mmap(NULL, SPACE, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    used = sizeof(cell);
    space = pages != MAP_FAILED ? pages : NULL;
}

__attribute__((constructor)) static void construct(void) {
    pthread_key_create(&exit_key, give_up_cache);
    if (BUG != LOCK_ACROSS_FORK) {
        pthread_atfork(lock_everything, unlock_everything, unlock_everything);
    }
}

static void ensure_started(void) {
    static atomic_bool is_started;
    if (BUG != CHECK_THEN_ACT) {
        pthread_once(&started, start);
    } else if (!is_started) {
        start();
        is_started = true;
    }
}

static uint32_t carve(uint16_t size) {
    if (BUG != MISSING_LOCK) {
        pthread_mutex_lock(&space_lock);
    }
    const uint32_t offset = used + sizeof(cell) + size < SPACE ? used : 0;
    if (offset != 0) {
        used = offset + sizeof(cell) + size;
        cell_at(offset)->size = size;
        pthread_mutex_lock(&count_lock);
        carved++;
        pthread_mutex_unlock(&count_lock);
    }
    if (BUG != MISSING_LOCK) {
        pthread_mutex_unlock(&space_lock);
    }
    return offset;
}

static uint32_t retagged(uint32_t top, uint32_t offset) {
    return (BUG == ABA ? 0 : top / TAG * TAG + TAG) + offset;
}

static uint32_t take_large(void) {
    uint32_t top = large_stack;
    while (top % TAG != 0 && !atomic_compare_exchange_weak(
                                 &large_stack, &top, retagged(top, cell_at(top % TAG)->next))) {
    }
    return top % TAG != 0 ? top % TAG : carve(LARGE);
}

static cache *own_cache(void) {
    if (mine == NULL) {
        lock_caches();
        for (mine = caches; mine->is_taken; mine++) {
        }
        mine->is_taken = true;
        unlock_caches();
        pthread_setspecific(exit_key, mine);
    }
    return mine;
}

static uint32_t take_small(void) {
    cache *const own = own_cache();
    if (own->local == 0) {
        take_remote_frees(own);
    }
    const uint32_t offset = own->local != 0 ? own->local : carve(SMALL);
    if (offset != 0) {
        own->local = offset == own->local ? cell_at(offset)->next : 0;
        cell_at(offset)->owner = own;
    }
    return offset;
}

static void *allocate(void *heap, size_t size) {
    (void)heap;
    ensure_started();
    const uint32_t offset = space == NULL || size > LARGE ? 0
                            : size > SMALL                ? take_large()
                                                          : take_small();
    atomic_fetch_add_explicit(&live, offset != 0, memory_order_relaxed);
    return offset != 0 ? cell_at(offset) + 1 : NULL;
}

static void release(void *heap, void *block) {
    (void)heap;
    atomic_fetch_sub_explicit(&live, 1, memory_order_relaxed);
    cell *const freed = (cell *)block - 1;
    const uint32_t offset = (uint32_t)((char *)freed - space);
    if (freed->size == LARGE) {
        uint32_t top = large_stack;
        do {
            freed->next = top % TAG;
        } while (!atomic_compare_exchange_weak(&large_stack, &top, retagged(top, offset)));
    } else if (freed->owner == mine) {
        freed->next = mine->local;
        mine->local = offset;
    } else if (BUG == LOST_REMOTE_FREE) {
        freed->next = freed->owner->remote;
        freed->owner->remote = offset;
    } else {
        _Atomic uint32_t *const queue = &freed->owner->remote;
        uint32_t first = *queue;
        do {
            freed->next = first;
        } while (!atomic_compare_exchange_weak(queue, &first, offset));
    }
}

static size_t length_of(uint32_t list) {
    size_t length = 0;
    for (; list != 0 && length <= carved; list = cell_at(list)->next) {
        length++;
    }
    return length;
}

static const char *check(void *heap) {
    (void)heap;
    size_t count = live + length_of(large_stack % TAG);
    for (size_t i = 0; i < CACHES; i++) {
        count += length_of(caches[i].local) + length_of(caches[i].remote);
    }
    return count == carved
               ? NULL
               : "cell-count: the cells that are live or listed are not all that there are";
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "cells",
    .promises = ALLOCFUZZ_CONCURRENT,
    .allocate = allocate,
    .release = release,
    .check = check,
};
