/* pthread_once, and the guard of a C++ static variable. libc's would wait in the kernel. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/steps.h"

#include <sched.h>

/* The compiler looks at a guard's first byte itself. */
enum { ONCE_IS_DONE, ONCE_IS_BUSY };

int allocfuzz_cxa_guard_acquire(unsigned char *guard) {
    STEP_TAKE(guard, true);
    while (__atomic_exchange_n(&guard[ONCE_IS_BUSY], 1, __ATOMIC_ACQUIRE)) {
        thread_state *const thread = scheduler_caller();
        if (thread != NULL) {
            scheduler_wait(thread, (thread_wait){guard, "a one-time initialiser", NO_DEADLINE});
        } else {
            sched_yield();
        }
    }
    if (guard[ONCE_IS_DONE]) {
        race_acquire(guard);
        allocfuzz_cxa_guard_abort(guard);
    }
    return !guard[ONCE_IS_DONE];
}

void allocfuzz_cxa_guard_abort(unsigned char *guard) {
    const thread_state *const thread = scheduler_caller();
    __atomic_store_n(&guard[ONCE_IS_BUSY], 0, __ATOMIC_RELEASE);
    if (thread != NULL) {
        scheduler_wake(thread->run, guard, THREAD_LIMIT);
    }
}

void allocfuzz_cxa_guard_release(unsigned char *guard) {
    race_release(guard);
    __atomic_store_n(&guard[ONCE_IS_DONE], 1, __ATOMIC_RELEASE);
    allocfuzz_cxa_guard_abort(guard);
}

int allocfuzz_pthread_once(pthread_once_t *control, void (*function)(void)) {
    unsigned char *const guard = (unsigned char *)control;
    const thread_state *const thread = scheduler_caller();
    /* glibc starts again in the child of a fork, if another thread was in the middle. */
    if (thread != NULL && thread->run->has_lost_calls) {
        guard[ONCE_IS_BUSY] = 0;
    }
    if (allocfuzz_cxa_guard_acquire(guard)) {
        function();
        allocfuzz_cxa_guard_release(guard);
    }
    return 0;
}
