/* The target's thread-local variables and pthread keys. The threads outlive a trace, so this state
 * is kept here, where a reset can reach it. The build sends the target's calls to these names. */
#ifndef FUZZ_RUNTIME_LIBC_THREAD_LOCALS_H
#define FUZZ_RUNTIME_LIBC_THREAD_LOCALS_H

#include "fuzz/runtime/os/snapshot.h"

#include <pthread.h>
#include <stdint.h>

void thread_locals_reset(void);
void thread_locals_save(snapshot *saved);
/* Runs the calling thread's destructors, as its exit would. */
void thread_locals_exit(void);
/* For a new thread with the number of one that has ended. */
void thread_locals_renew(unsigned number);
/* The start of the thread-local storage, if it holds the range; else 0. */
uintptr_t thread_locals_holding(uintptr_t start, size_t size);

uint64_t thread_locals_fold(uint64_t value,
                            uint64_t (*fold)(uint64_t, uintptr_t start, uintptr_t end));

/* The compiler's descriptor of one variable under -femulated-tls. */
typedef struct {
    size_t size, alignment;
    void **copies; /* ours to use; one for each thread */
    const void *initial;
} emulated_variable;

void *allocfuzz_emutls_get_address(emulated_variable *variable);
extern emulated_variable allocfuzz_once_callable, allocfuzz_once_call;
void allocfuzz_once_proxy(void);
int allocfuzz_cxa_thread_atexit(void (*destructor)(void *), void *object);
int allocfuzz_pthread_key_create(pthread_key_t *key, void (*destructor)(void *));
int allocfuzz_pthread_key_delete(pthread_key_t key);
void *allocfuzz_pthread_getspecific(pthread_key_t key);
int allocfuzz_pthread_setspecific(pthread_key_t key, const void *value);

#endif
