#include "fuzz/runtime/libc/thread_locals.h"

#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/run/host_thread.h"
#include "fuzz/runtime/run/state.h"

#include <errno.h>
#include <stdio.h>
#include <unistd.h>

enum { KEY_LIMIT = 128, DESTRUCTOR_ROUNDS = 4, POOL_BYTES = 128 << 20 };

static byte_list pool; /* reserved once, so it never moves */

typedef struct {
    void (*destructor)(void *);
    void *values[THREAD_LIMIT];
} key_entry;

static key_entry keys[KEY_LIMIT];
static unsigned key_count;

typedef struct {
    void (*destructor)(void *);
    void *object;
    unsigned thread;
} object_ending;

static LIST_OF(object_ending) endings; /* of C++'s thread_local objects, oldest first */
static LIST_OF(emulated_variable *) variables;

/* std::call_once passes its function through these, which libstdc++ has in native storage. */
emulated_variable allocfuzz_once_callable = {sizeof(void *)},
                  allocfuzz_once_call = {sizeof(void *)};

void allocfuzz_once_proxy(void) {
    (*(void (**)(void))allocfuzz_emutls_get_address(&allocfuzz_once_call))();
}

void thread_locals_reset(void) {
    pool.count = key_count = endings.count = variables.count = 0;
    allocfuzz_once_callable.copies = allocfuzz_once_call.copies = NULL;
}

void thread_locals_save(snapshot *saved) {
    SNAPSHOT_LIST(saved, pool);
    SNAPSHOT_LIST(saved, endings);
    SNAPSHOT_LIST(saved, variables);
    SNAPSHOT_VALUE(saved, allocfuzz_once_callable);
    SNAPSHOT_VALUE(saved, allocfuzz_once_call);
    SNAPSHOT_VALUE(saved, key_count);
    snapshot_keep(saved, (snapshot_part){(uintptr_t)keys, key_count * sizeof keys[0]});
}

uintptr_t thread_locals_holding(uintptr_t start, size_t size) {
    const uintptr_t base = (uintptr_t)pool.items;
    return model_within(start, size, base, base + pool.count) ? base : 0;
}

uint64_t thread_locals_fold(uint64_t value,
                            uint64_t (*fold)(uint64_t, uintptr_t start, uintptr_t end)) {
    value = fold(value, (uintptr_t)pool.items, (uintptr_t)pool.items + pool.count);
    return fold(value, (uintptr_t)keys, (uintptr_t)(keys + key_count));
}

static void *take_zeroed(size_t size, size_t alignment) {
    LIST_RESERVE(&pool, POOL_BYTES);
    const uintptr_t base = (uintptr_t)pool.items;
    const uintptr_t start = round_up(base + pool.count, (uintptr_t)max_of(alignment, 16));
    if (!model_within(start, size, base, base + POOL_BYTES)) {
        fprintf(stderr, "allocfuzz: more than %d bytes of thread-local variables\n", POOL_BYTES);
        _exit(2);
    }
    pool.count = start + size - base;
    return raw_memset((void *)start, 0, size);
}

static void initialise_copy(const emulated_variable *variable, void *copy) {
    if (variable->initial != NULL) {
        raw_memmove(copy, variable->initial, variable->size);
    } else {
        raw_memset(copy, 0, variable->size);
    }
}

void *allocfuzz_emutls_get_address(emulated_variable *variable) {
    /* The descriptor is one of the target's globals, so a reset has cleared `copies`. */
    if (variable->copies == NULL) {
        variable->copies = take_zeroed(THREAD_LIMIT * sizeof(void *), sizeof(void *));
        LIST_PUSH(&variables, variable);
    }
    void **const copy = &variable->copies[this_thread.number];
    if (*copy == NULL) {
        *copy = take_zeroed(variable->size, variable->alignment);
        initialise_copy(variable, *copy);
    }
    return *copy;
}

int allocfuzz_pthread_key_create(pthread_key_t *key, void (*destructor)(void *)) {
    if (key_count == KEY_LIMIT) {
        return EAGAIN;
    }
    keys[key_count] = (key_entry){.destructor = destructor};
    *key = key_count++;
    return 0;
}

int allocfuzz_pthread_key_delete(pthread_key_t key) {
    if (key >= key_count) {
        return EINVAL;
    }
    keys[key] = (key_entry){0};
    return 0;
}

void *allocfuzz_pthread_getspecific(pthread_key_t key) {
    return key < key_count ? keys[key].values[this_thread.number] : NULL;
}

int allocfuzz_pthread_setspecific(pthread_key_t key, const void *value) {
    if (key >= key_count) {
        return EINVAL;
    }
    keys[key].values[this_thread.number] = (void *)value;
    return 0;
}

int allocfuzz_cxa_thread_atexit(void (*destructor)(void *), void *object) {
    LIST_PUSH(&endings, (object_ending){destructor, object, this_thread.number});
    return 0;
}

static void destroy_thread_objects(void) {
    for (size_t i = endings.count; i-- > 0;) {
        const object_ending ending = endings.items[i];
        if (ending.thread == this_thread.number && ending.destructor != NULL) {
            endings.items[i].destructor = NULL;
            ending.destructor(ending.object);
            i = endings.count; /* it may have made another */
        }
    }
}

void thread_locals_exit(void) {
    destroy_thread_objects();
    for (unsigned round = 0; round < DESTRUCTOR_ROUNDS; round++) {
        for (unsigned key = 0; key < key_count; key++) {
            void *const value = keys[key].values[this_thread.number];
            keys[key].values[this_thread.number] = NULL;
            if (value != NULL && keys[key].destructor != NULL) {
                keys[key].destructor(value);
            }
        }
    }
}

void thread_locals_renew(unsigned number) {
    for (unsigned key = 0; key < key_count; key++) {
        keys[key].values[number] = NULL;
    }
    for (size_t i = 0; i < variables.count; i++) {
        void *const copy = variables.items[i]->copies[number];
        if (copy != NULL) {
            initialise_copy(variables.items[i], copy);
        }
    }
}
