/* In glibc and libstdc++, these types are pthread's own, and success is 0 here too. So the build
 * sends most such calls straight to their pthread twins. */
#include "fuzz/runtime/libc/libc.h"

#include <errno.h>
#include <threads.h>

static int as_c11_result(int error) {
    return error == 0           ? thrd_success
           : error == EBUSY     ? thrd_busy
           : error == ETIMEDOUT ? thrd_timedout
                                : thrd_error;
}

int allocfuzz_mtx_trylock(pthread_mutex_t *mutex) {
    return as_c11_result(allocfuzz_pthread_mutex_trylock(mutex));
}

int allocfuzz_mtx_timedlock(pthread_mutex_t *mutex, const struct timespec *until) {
    return as_c11_result(allocfuzz_pthread_mutex_timedlock(mutex, until));
}

int allocfuzz_cnd_timedwait(pthread_cond_t *condition, pthread_mutex_t *mutex,
                            const struct timespec *until) {
    return as_c11_result(allocfuzz_pthread_cond_timedwait(condition, mutex, until));
}

/* Its routine returns an int, which is then the low part of the result. */
int allocfuzz_thrd_create(pthread_t *id, void *(*routine)(void *), void *argument) {
    return as_c11_result(allocfuzz_pthread_create(id, NULL, routine, argument));
}

int allocfuzz_thrd_join(pthread_t id, int *result) {
    void *whole = NULL;
    const int error = allocfuzz_pthread_join(id, &whole);
    if (result != NULL) {
        *result = (int)(intptr_t)whole;
    }
    return as_c11_result(error);
}

/* std::thread::_State. */
struct cxx_routine {
    const struct {
        void (*destroy)(cxx_routine *), (*destroy_and_delete)(cxx_routine *), (*run)(cxx_routine *);
    } * virtual_functions;
};

static void *run_cxx_routine(void *argument) {
    cxx_routine *const routine = argument;
    routine->virtual_functions->run(routine);
    routine->virtual_functions->destroy_and_delete(routine);
    return NULL;
}

void allocfuzz_cxx_thread_start(pthread_t *id, cxx_routine **owned) {
    allocfuzz_pthread_create(id, NULL, run_cxx_routine, *owned);
    *owned = NULL;
}

void allocfuzz_cxx_thread_join(pthread_t *id) {
    allocfuzz_pthread_join(*id, NULL);
    *id = 0;
}

void allocfuzz_cxx_thread_detach(pthread_t *id) {
    allocfuzz_pthread_detach(*id);
    *id = 0;
}

/* A std::unique_lock starts with a pointer to its mutex. */
void allocfuzz_cxx_condition_wait(pthread_cond_t *condition, pthread_mutex_t *const *lock) {
    allocfuzz_pthread_cond_wait(condition, *lock);
}
