/* Each runs between the trace's operations, and while a call waits for it, until it has to wait. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/libc/thread_locals.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/trap.h"

#include <errno.h>

#include <stdlib.h>

static void end_background_thread(thread_state *thread, void *result) {
    thread_locals_exit();
    race_release(thread);
    thread->value = result;
    thread->is_used = !thread->is_detached;
}

static void run_background_thread(thread_state *thread) {
    thread->call.os = (os_call){.allowance = UINT64_MAX};
    thread->steps = (thread_steps){0};
    race_acquire(thread);
    thread->in_target = true;
    end_background_thread(thread, thread->routine(thread->value));
    thread->in_target = false;
}

int allocfuzz_pthread_create(pthread_t *id, const pthread_attr_t *kind, void *(*routine)(void *),
                             void *argument) {
    const thread_state *const caller = scheduler_caller();
    if (caller == NULL || is_allocators_child) {
        return pthread_create(id, kind, routine, argument);
    }
    run_state *const run = caller->run;
    thread_state *thread = &run->threads[TRACE_THREAD_LIMIT];
    while (thread < run->threads + THREAD_LIMIT && (thread->is_used || thread->task != NULL)) {
        thread++;
    }
    if (thread == run->threads + THREAD_LIMIT) {
        trap_give_up(run);
        trap_escape(run);
    }
    int detachment = PTHREAD_CREATE_JOINABLE;
    if (kind != NULL) {
        pthread_attr_getdetachstate(kind, &detachment);
    }
    race_release(thread);
    thread_locals_renew(thread->number);
    scheduler_assign(thread, run_background_thread);
    thread->is_used = true;
    thread->is_detached = detachment == PTHREAD_CREATE_DETACHED;
    thread->routine = routine;
    thread->value = argument;
    *id = thread->carried_by.id;
    return 0;
}

static thread_state *background_thread(pthread_t id) {
    run_state *const run = trap_current_run();
    for (unsigned number = TRACE_THREAD_LIMIT; run != NULL && number < run->thread_count;
         number++) {
        if (run->threads[number].is_used && pthread_equal(run->threads[number].carried_by.id, id)) {
            return &run->threads[number];
        }
    }
    return NULL;
}

int allocfuzz_pthread_join(pthread_t id, void **result) {
    thread_state *const thread = background_thread(id);
    if (thread == NULL || scheduler_caller() == NULL) {
        return ESRCH;
    }
    while (thread->task != NULL) {
        scheduler_wait(scheduler_caller(), (thread_wait){thread, "a thread to end", NO_DEADLINE});
    }
    race_acquire(thread);
    thread->is_used = false;
    if (result != NULL) {
        *result = thread->value;
    }
    return 0;
}

int allocfuzz_pthread_detach(pthread_t id) {
    thread_state *const thread = background_thread(id);
    if (thread != NULL) {
        thread->is_detached = true;
        thread->is_used = thread->task != NULL;
    }
    return thread != NULL ? 0 : ESRCH;
}

/* It ends where it is waiting, and its clean-up handlers do not run. */
int allocfuzz_pthread_cancel(pthread_t id) {
    thread_state *const thread = background_thread(id);
    if (thread != NULL && thread->task != NULL) {
        thread->is_cancelled = true;
        thread->value = PTHREAD_CANCELED;
        thread->wait.what = NULL;
    }
    return thread != NULL ? 0 : ESRCH;
}

_Noreturn void allocfuzz_pthread_exit(void *result) {
    thread_state *const thread = scheduler_caller();
    if (thread == NULL) {
        pthread_exit(result);
    }
    if (thread->number < TRACE_THREAD_LIMIT) {
        run_fail(thread->run, FINDING_CRASH, "exit", "it ends its caller's thread");
    }
    end_background_thread(thread, result);
    thread->is_cancelled = true;
    trap_escape(thread->run);
}
