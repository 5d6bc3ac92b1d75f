/* What the allocator can ask about its machine, and its other ways to reach the kernel. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/os/syscalls.h"
#include "fuzz/runtime/run/image.h"

#include <dlfcn.h>
#include <fcntl.h>
#include <stdarg.h>
#include <string.h>
#include <sys/auxv.h>
#include <sys/syscall.h>
#include <unistd.h>

long allocfuzz_sysconf(int name) {
    return name == _SC_PAGESIZE ? (long)os_ask_page_size() : sysconf(name);
}

int allocfuzz_getpagesize(void) {
    return (int)os_ask_page_size();
}

unsigned long allocfuzz_getauxval(unsigned long type) {
    return type == AT_PAGESZ ? os_ask_page_size() : getauxval(type);
}

/* Each thread has a processor of its own, as far as they go round. */
int allocfuzz_sched_getcpu(void) {
    static long processors;
    processors = processors > 0 ? processors : sysconf(_SC_NPROCESSORS_ONLN);
    const thread_state *const thread = scheduler_caller();
    return thread != NULL && processors > 0 ? (int)(thread->number % (unsigned long)processors) : 0;
}

pid_t allocfuzz_gettid(void) {
    const thread_state *const thread = scheduler_caller();
    return thread != NULL && !is_allocators_child ? thread->carried_by.kernel_id : gettid();
}

/* An allocator that wraps pthread_create looks up the original. */
void *allocfuzz_dlsym(void *library, const char *name) {
    void *found = dlsym(library, name);
    if (strcmp(name, "pthread_create") == 0) {
        __typeof__(&allocfuzz_pthread_create) const ours = allocfuzz_pthread_create;
        memcpy(&found, &ours, sizeof found);
    }
    return found;
}

long allocfuzz_syscall(long number, ...) {
    long given[6];
    va_list arguments;
    va_start(arguments, number);
    for (size_t i = 0; i < COUNT_OF(given); i++) {
        given[i] = va_arg(arguments, long);
    }
    va_end(arguments);
    const bool has_real_threads = image_build_facts()->isolation != ISOLATION_RESET;
    switch (number) {
    case SYS_getrandom:
        return allocfuzz_getrandom((void *)given[0], (size_t)given[1]);
    case SYS_read:
        return allocfuzz_read((int)given[0], (void *)given[1], (size_t)given[2]);
#ifdef SYS_open
    case SYS_open:
        return allocfuzz_open((const char *)given[0], (int)given[1], (mode_t)given[2]);
#endif
    case SYS_openat:
        return allocfuzz_openat((int)given[0], (const char *)given[1], (int)given[2],
                                (mode_t)given[3]);
    case SYS_memfd_create:
        return allocfuzz_memfd_create((const char *)given[0], (unsigned)given[1]);
    case SYS_close:
        return allocfuzz_close((int)given[0]);
    case SYS_gettid:
        return allocfuzz_gettid();
    case SYS_sched_yield:
        return allocfuzz_sched_yield();
    case SYS_futex:
        return has_real_threads ? os_syscall(number, given) : locks_futex(given);
    default:
        return os_syscall(number, given);
    }
}
