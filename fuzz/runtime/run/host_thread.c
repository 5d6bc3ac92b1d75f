#include "fuzz/runtime/run/host_thread.h"

#ifndef ALLOCFUZZ_STANDALONE
_Thread_local host_thread this_thread;
#else
#include "fuzz/common/base/buffer.h"

#include <pthread.h>

/* The first call comes before the globals are saved, so a reset keeps the key. */
host_thread *standalone_host_thread(void) {
    static pthread_key_t key;
    static bool has_key;
    has_key = has_key || pthread_key_create(&key, NULL) == 0;
    host_thread *own = pthread_getspecific(key);
    if (own == NULL) {
        own = buffer_grow(NULL, &(size_t){0}, 1, sizeof *own);
        *own = (host_thread){0};
        pthread_setspecific(key, own);
    }
    return own;
}
#endif
