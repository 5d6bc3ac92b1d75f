/* dl as the process's malloc, for LD_PRELOAD: one heap on the real OS, behind one lock.
 *
 * With DL_CHECK_EVERY=N in the environment, every Nth call first walks the heap, and aborts with
 * the walker's message if it is corrupt.
 */
#ifndef _GNU_SOURCE
#define _GNU_SOURCE
#endif

#include <errno.h>
#include <malloc.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/single_threaded.h>
#include <sys/uio.h>
#include <unistd.h>

#include "preload.h"

#define EXPORT __attribute__((visibility("default")))

static struct {
    pthread_mutex_t lock;
    bool is_ready;
    unsigned long check_every; /* 0 for never */
    unsigned long unchecked_calls;
    dl_heap heap;
} process = {.lock = PTHREAD_MUTEX_INITIALIZER};

/* Other fork handlers may allocate while this thread holds the lock. Any other model of TLS could
 * itself call malloc. */
static _Thread_local bool is_forking __attribute__((tls_model("initial-exec")));

dl_heap *dl_process_heap(void) {
    return &process.heap;
}

/* Not through stdio, which allocates. */
static void complain(const char *message) {
    static const char prefix[] = "dl_malloc: ";
    const struct iovec parts[] = {
        {(void *)prefix, sizeof prefix - 1}, {(void *)message, strlen(message)}, {"\n", 1}};
    const ssize_t written = writev(STDERR_FILENO, parts, sizeof parts / sizeof *parts);
    (void)written;
}

static inline void leave(bool locked) {
    if (locked) {
        pthread_mutex_unlock(&process.lock);
    }
}

/* Not left to the constructor: the loader and other constructors allocate before it runs. */
__attribute__((cold)) static void open_heap(void) {
    dl_params params = dl_default_params;
    params.page_size = (size_t)getpagesize();
    /* A program that empties and refills its heap would otherwise spend most of its time in malloc
     * on faulting the same pages in again. */
    params.trim_threshold = (size_t)32 << 20;
    if (params.granularity < params.page_size) {
        params.granularity = params.page_size;
    }
    process.is_ready = dl_init(&process.heap, &dl_system_os, &params);
    if (!process.is_ready) {
        complain("the page size is not supported");
        abort();
    }
}

__attribute__((noinline)) static void check_heap(bool locked) {
    process.unchecked_calls = 0;
    dl_report report;
    if (dl_walk(&process.heap, NULL, NULL, &report) != NULL) {
        complain(report.text);
        /* A handler for SIGABRT may allocate, and must neither deadlock nor come back here. */
        process.check_every = 0;
        leave(locked);
        abort();
    }
}

/* Returns whether it took the lock. The walk comes before the call, so that the program's damage
 * is named before the allocator trips over it. */
__attribute__((always_inline)) static inline bool enter(void) {
    const bool locked = !__libc_single_threaded && !is_forking;
    if (locked) {
        pthread_mutex_lock(&process.lock);
    }
    if (!process.is_ready) {
        open_heap();
    }
    if (process.check_every != 0 && ++process.unchecked_calls >= process.check_every) {
        check_heap(locked);
    }
    return locked;
}

static void before_fork(void) {
    pthread_mutex_lock(&process.lock);
    is_forking = true;
}

static void after_fork(void) {
    is_forking = false;
    pthread_mutex_unlock(&process.lock);
}

/* A mistyped value must not pass for a run that was checked. */
static unsigned long read_check_every(void) {
    const char *const text = getenv("DL_CHECK_EVERY");
    if (text == NULL) {
        return 0;
    }
    if (text[strspn(text, "0123456789")] != '\0') {
        complain("DL_CHECK_EVERY must be a whole number");
        _exit(2);
    }
    return strtoul(text, NULL, 10);
}

__attribute__((constructor)) static void start(void) {
    const unsigned long check_every = read_check_every();
    const bool locked = enter();
    process.check_every = check_every;
    leave(locked);
    if (pthread_atfork(before_fork, after_fork, after_fork) != 0) {
        complain("cannot register the fork handlers");
        abort();
    }
}

EXPORT void *malloc(size_t size) {
    const bool locked = enter();
    void *const block = dl_malloc(&process.heap, size);
    leave(locked);
    return block;
}

EXPORT void free(void *block) {
    const bool locked = enter();
    dl_free(&process.heap, block);
    leave(locked);
}

EXPORT void *calloc(size_t count, size_t size) {
    const bool locked = enter();
    void *const block = dl_calloc(&process.heap, count, size);
    leave(locked);
    return block;
}

EXPORT void *realloc(void *block, size_t size) {
    /* Programs written for glibc count on this to free the block. */
    if (block != NULL && size == 0) {
        free(block);
        return NULL;
    }
    const bool locked = enter();
    void *const resized = dl_realloc(&process.heap, block, size);
    leave(locked);
    return resized;
}

EXPORT void *reallocarray(void *block, size_t count, size_t size) {
    size_t total;
    return realloc(block, __builtin_mul_overflow(count, size, &total) ? SIZE_MAX : total);
}

EXPORT void *aligned_alloc(size_t alignment, size_t size) {
    const bool locked = enter();
    void *const block = dl_aligned_alloc(&process.heap, alignment, size);
    leave(locked);
    return block;
}

/* Like glibc's, it rounds the alignment up to a power of two. */
EXPORT void *memalign(size_t alignment, size_t size) {
    size_t power = 1;
    while (power != 0 && power < alignment) {
        power <<= 1;
    }
    return aligned_alloc(power, size);
}

EXPORT int posix_memalign(void **result, size_t alignment, size_t size) {
    if (alignment < sizeof(void *)) {
        return EINVAL;
    }
    const int saved = errno;
    void *const block = aligned_alloc(alignment, size);
    const int error = block == NULL ? errno : 0;
    errno = saved;
    if (block != NULL) {
        *result = block;
    }
    return error;
}

EXPORT void *valloc(size_t size) {
    return aligned_alloc((size_t)getpagesize(), size);
}

EXPORT void *pvalloc(size_t size) {
    const size_t page = (size_t)getpagesize();
    return valloc(size > SIZE_MAX - page ? SIZE_MAX : (size + page - 1) / page * page);
}

/* It locks because freeing a neighbour rewrites this block's header. */
EXPORT size_t malloc_usable_size(void *block) {
    const bool locked = enter();
    const size_t size = dl_usable_size(block);
    leave(locked);
    return size;
}
