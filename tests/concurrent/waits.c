/* Correct, with one lock of the kind that the variable LOCK names. With any other value it has
 * none. */
#define _GNU_SOURCE
#include <linux/futex.h>
#include <pthread.h>
#include <sched.h>
#include <semaphore.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <stdlib.h>
#include <string.h>
#include <sys/syscall.h>
#include <threads.h>
#include <unistd.h>

typedef enum {
    C11,
    CONDITION,
    FUTEX,
    SEMAPHORE,
    READ_WRITE,
    SPIN,
    YIELD,
    TICKET,
    POLLED,
    QUEUE,
    FENCES,
    HALF_FENCED, /* wrong: it does not release */
    NONE
} lock_kind;

static lock_kind kind;
static once_flag started = ONCE_FLAG_INIT;
static mtx_t c11;
static pthread_mutex_t mutex = PTHREAD_MUTEX_INITIALIZER;
static pthread_cond_t freed = PTHREAD_COND_INITIALIZER;
static pthread_rwlock_t read_write = PTHREAD_RWLOCK_INITIALIZER;
static pthread_spinlock_t spin;
static sem_t semaphore;
static bool is_held;
static atomic_uint word, next_ticket;

static _Alignas(16) char space[1 << 14];
static size_t used;

static void start(void) {
    static const char *const names[] = {"c11",        "condition", "futex",  "semaphore",
                                        "read-write", "spin",      "yield",  "ticket",
                                        "polled",     "queue",     "fences", "half-fenced"};
    const char *const chosen = getenv("LOCK");
    while (kind < NONE && (chosen == NULL || strcmp(chosen, names[kind]) != 0)) {
        kind++;
    }
    mtx_init(&c11, mtx_plain);
    pthread_spin_init(&spin, 0);
    sem_init(&semaphore, 0, 1);
}

/* Nearly all of this loop is spent with the mutex held. */
static void poll_for_lock(void) {
    for (bool is_mine = false; !is_mine; pthread_mutex_unlock(&mutex)) {
        pthread_mutex_lock(&mutex);
        is_mine = !is_held;
        is_held = true;
    }
}

/* Each waiter spins on its own stack, and so does a holder whose successor has yet to link up. */
typedef struct waiter {
    _Atomic(struct waiter *) next;
    atomic_bool has_turn;
} waiter;

static _Atomic(waiter *) last_waiter;

static void join_queue(waiter *self) {
    waiter *const before = atomic_exchange(&last_waiter, self);
    if (before != NULL) {
        for (before->next = self; !self->has_turn;) {
        }
    }
}

static void leave_queue(waiter *self) {
    if (!atomic_compare_exchange_strong(&last_waiter, &(waiter *){self}, NULL)) {
        while (self->next == NULL) {
        }
        self->next->has_turn = true;
    }
}

static void lock(void) {
    if (kind == CONDITION) {
        for (pthread_mutex_lock(&mutex); is_held;) {
            pthread_cond_wait(&freed, &mutex);
        }
        is_held = true;
        pthread_mutex_unlock(&mutex);
    } else if (kind == FUTEX || kind == YIELD) {
        while (atomic_exchange(&word, 1) != 0) {
            kind == YIELD ? sched_yield() : syscall(SYS_futex, &word, FUTEX_WAIT_PRIVATE, 1, NULL);
        }
    } else if (kind == TICKET) {
        for (const unsigned ticket = next_ticket++; word != ticket;) {
        }
    } else if (kind == FENCES || kind == HALF_FENCED) {
        while (atomic_exchange_explicit(&word, 1, memory_order_relaxed) != 0) {
        }
        atomic_thread_fence(memory_order_acquire);
    } else if (kind == POLLED) {
        poll_for_lock();
    } else if (kind != NONE) {
        kind == C11         ? mtx_lock(&c11)
        : kind == SEMAPHORE ? sem_wait(&semaphore)
        : kind == SPIN      ? pthread_spin_lock(&spin)
                            : pthread_rwlock_wrlock(&read_write);
    }
}

static void unlock(void) {
    if (kind == CONDITION || kind == POLLED) {
        pthread_mutex_lock(&mutex);
        is_held = false;
        pthread_cond_signal(&freed);
        pthread_mutex_unlock(&mutex);
    } else if (kind == FUTEX || kind == YIELD) {
        word = 0;
        syscall(SYS_futex, &word, FUTEX_WAKE_PRIVATE, 1);
    } else if (kind == TICKET) {
        word++;
    } else if (kind == FENCES || kind == HALF_FENCED) {
        if (kind == FENCES) {
            atomic_thread_fence(memory_order_release);
        }
        atomic_store_explicit(&word, 0, memory_order_relaxed);
    } else if (kind != NONE) {
        kind == C11         ? mtx_unlock(&c11)
        : kind == SEMAPHORE ? sem_post(&semaphore)
        : kind == SPIN      ? pthread_spin_unlock(&spin)
                            : pthread_rwlock_unlock(&read_write);
    }
}

void *my_malloc(size_t size) {
    call_once(&started, start);
    waiter self = {NULL, false};
    kind == QUEUE ? join_queue(&self) : lock();
    char *const block = size < sizeof space - used ? space + used : NULL;
    used += block != NULL ? size / 16 * 16 + 16 : 0;
    kind == QUEUE ? leave_queue(&self) : unlock();
    return block;
}
