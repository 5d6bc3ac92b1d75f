/* Locks stay libc's own, but are only ever tried, since the kernel must not put a thread to sleep
 * while it has the turn. A thread that is not a run's gets libc's behaviour. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/os/syscalls.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/steps.h"

#include <errno.h>
#include <limits.h>
#include <linux/futex.h>
#include <sched.h>
#include <sys/syscall.h>

typedef enum { LOCK_MUTEX, LOCK_SPIN, LOCK_READING, LOCK_WRITING, LOCK_SEMAPHORE } lock_kind;

static int try_libc_lock(lock_kind kind, void *lock) {
    space_touch((uintptr_t)lock, sizeof(pthread_rwlock_t));
    switch (kind) {
    case LOCK_MUTEX:
        return pthread_mutex_trylock(lock);
    case LOCK_SPIN:
        return pthread_spin_trylock(lock);
    case LOCK_READING:
        return pthread_rwlock_tryrdlock(lock);
    case LOCK_WRITING:
        return pthread_rwlock_trywrlock(lock);
    default:
        return sem_trywait(lock) == 0 ? 0 : errno == EAGAIN ? EBUSY : errno;
    }
}

/* ThreadSanitizer follows libc's locks by itself, but loses track of one that a trace has left
 * locked and a reset has cleared. Readers release a token of their own, which only writers acquire.
 */
static const void *readers_token(const void *lock) {
    return (const char *)lock + sizeof(void *);
}

static int try_lock(lock_kind kind, void *lock) {
    const int error = try_libc_lock(kind, lock);
    if (error == 0) {
        race_acquire(lock);
        race_acquire(kind == LOCK_WRITING ? readers_token(lock) : lock);
    }
    return error;
}

static int unlock_mutex(pthread_mutex_t *mutex) {
    race_release(mutex);
    return pthread_mutex_unlock(mutex);
}

/* Inlined, so that the step is at the allocator's own call. */
#define IN_CALLER static inline __attribute__((always_inline))

IN_CALLER int take_lock(lock_kind kind, void *lock, const struct timespec *until) {
    static const char *const names[] = {"a mutex", "a spin lock", "a read lock", "a write lock",
                                        "a semaphore"};
    const int *const owner = kind == LOCK_MUTEX ? &((pthread_mutex_t *)lock)->__data.__owner : NULL;
    int error;
    STEP_TAKE(lock, true);
    while ((error = try_lock(kind, lock)) == EBUSY) {
        thread_state *const thread = scheduler_caller();
        if (thread == NULL) {
            sched_yield();
        } else if (!scheduler_wait(thread, (thread_wait){lock, names[kind],
                                                         clock_deadline(thread->run, until, true),
                                                         owner})) {
            return ETIMEDOUT;
        }
    }
    return error;
}

static int wake_waiters(const void *object, unsigned most, int result) {
    const thread_state *const thread = scheduler_caller();
    if (thread != NULL) {
        scheduler_wake(thread->run, object, most);
    }
    return result;
}

int allocfuzz_pthread_mutex_init(pthread_mutex_t *mutex, const pthread_mutexattr_t *kind) {
    space_touch((uintptr_t)mutex, sizeof *mutex);
    return pthread_mutex_init(mutex, kind);
}

int allocfuzz_pthread_mutex_lock(pthread_mutex_t *mutex) {
    return take_lock(LOCK_MUTEX, mutex, NULL);
}

int allocfuzz_pthread_mutex_trylock(pthread_mutex_t *mutex) {
    STEP_TAKE(mutex, true);
    return try_lock(LOCK_MUTEX, mutex);
}

int allocfuzz_pthread_mutex_timedlock(pthread_mutex_t *mutex, const struct timespec *until) {
    return take_lock(LOCK_MUTEX, mutex, until);
}

int allocfuzz_pthread_mutex_unlock(pthread_mutex_t *mutex) {
    STEP_TAKE(mutex, true);
    return wake_waiters(mutex, UINT_MAX, unlock_mutex(mutex));
}

int allocfuzz_pthread_spin_lock(pthread_spinlock_t *lock) {
    return take_lock(LOCK_SPIN, (void *)lock, NULL);
}

int allocfuzz_pthread_spin_unlock(pthread_spinlock_t *lock) {
    STEP_TAKE(lock, true);
    race_release((const void *)lock);
    return wake_waiters((const void *)lock, UINT_MAX, pthread_spin_unlock(lock));
}

int allocfuzz_pthread_rwlock_rdlock(pthread_rwlock_t *lock) {
    return take_lock(LOCK_READING, lock, NULL);
}

int allocfuzz_pthread_rwlock_wrlock(pthread_rwlock_t *lock) {
    return take_lock(LOCK_WRITING, lock, NULL);
}

int allocfuzz_pthread_rwlock_unlock(pthread_rwlock_t *lock) {
    STEP_TAKE(lock, true);
    race_release(lock->__data.__cur_writer != 0 ? lock : readers_token(lock));
    return wake_waiters(lock, UINT_MAX, pthread_rwlock_unlock(lock));
}

static int as_errno(int error) {
    errno = error != 0 ? error : errno;
    return error != 0 ? -1 : 0;
}

int allocfuzz_sem_timedwait(sem_t *count, const struct timespec *until) {
    return as_errno(take_lock(LOCK_SEMAPHORE, count, until));
}

int allocfuzz_sem_wait(sem_t *count) {
    return allocfuzz_sem_timedwait(count, NULL);
}

int allocfuzz_sem_post(sem_t *count) {
    STEP_TAKE(count, true);
    return wake_waiters(count, UINT_MAX, sem_post(count));
}

/* For a thread that is not a run's, this is one of the wakings that may come at any time. */
int allocfuzz_pthread_cond_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                     const struct timespec *until) {
    STEP_TAKE(condition, true);
    thread_state *const thread = scheduler_caller();
    wake_waiters(mutex, UINT_MAX, unlock_mutex(mutex));
    const bool was_woken =
        thread == NULL ||
        scheduler_wait(thread, (thread_wait){condition, "a condition variable",
                                             clock_deadline(thread->run, until, true)});
    allocfuzz_pthread_mutex_lock(mutex);
    return was_woken ? 0 : ETIMEDOUT;
}

int allocfuzz_pthread_cond_wait(pthread_cond_t *condition, pthread_mutex_t *mutex) {
    return allocfuzz_pthread_cond_timedwait(condition, mutex, NULL);
}

int allocfuzz_pthread_cond_clockwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                                     clockid_t clock, const struct timespec *until) {
    (void)clock;
    return allocfuzz_pthread_cond_timedwait(condition, mutex, until);
}

int allocfuzz_pthread_cond_signal(pthread_cond_t *condition) {
    STEP_TAKE(condition, true);
    return wake_waiters(condition, 1, 0);
}

int allocfuzz_pthread_cond_broadcast(pthread_cond_t *condition) {
    STEP_TAKE(condition, true);
    return wake_waiters(condition, UINT_MAX, 0);
}

long locks_futex(const long given[6]) {
    STEP_TAKE(given[0], false);
    thread_state *const thread = scheduler_caller();
    const volatile uint32_t *const word = (const uint32_t *)given[0];
    const int command = (int)given[1] & FUTEX_CMD_MASK;
    if (thread != NULL && (command == FUTEX_WAKE || command == FUTEX_WAKE_BITSET)) {
        /* With no regard to bits, it must wake them all to be sure of the right one. */
        return (long)scheduler_wake(thread->run, (const void *)word,
                                    command == FUTEX_WAKE ? (unsigned)given[2] : UINT_MAX);
    }
    if (thread == NULL || (command != FUTEX_WAIT && command != FUTEX_WAIT_BITSET)) {
        return os_syscall(SYS_futex, given);
    }
    if (*word != (uint32_t)given[2]) {
        return as_errno(EAGAIN);
    }
    const uint64_t deadline = clock_deadline(thread->run, (const struct timespec *)given[3],
                                             command == FUTEX_WAIT_BITSET);
    return as_errno(scheduler_wait(thread, (thread_wait){(const void *)word, "a futex", deadline})
                        ? 0
                        : ETIMEDOUT);
}
