/* The further threads of a trace. They take turns with the first, so a run replays exactly. */
#include "fuzz/run/state.h"
#include "fuzz/run/thread_state.h"

#include <semaphore.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

static struct {
    pthread_t id;
    sem_t turn;
    bool started;
    bool used; /* by this trace */
} threads[TRACE_THREAD_LIMIT];

static void (*task)(void);
static bool task_completed;

static void await_turn(unsigned number) {
    while (sem_wait(&threads[number].turn) != 0) {
    }
}

static void *serve_turns(void *number) {
    thread_number = (unsigned)(uintptr_t)number;
    for (;;) {
        await_turn(thread_number);
        task_completed = trap_run_on_this_thread(task);
        watchdog_follow_thread(threads[0].id);
        sem_post(&threads[0].turn);
    }
    return NULL;
}

static void forget_threads(void) {
    memset(threads, 0, sizeof threads);
}

static void start(unsigned number) {
    if (!threads[0].started) {
        threads[0].started = true;
        threads[0].id = pthread_self();
        sem_init(&threads[0].turn, 0, 0);
        pthread_atfork(NULL, NULL, forget_threads);
    }
    sem_init(&threads[number].turn, 0, 0);
    const int error =
        pthread_create(&threads[number].id, NULL, serve_turns, (void *)(uintptr_t)number);
    if (error != 0) {
        fprintf(stderr, "allocfuzz: cannot start a thread: %s\n", strerror(error));
        _exit(2);
    }
    threads[number].started = true;
}

static void take_turn(unsigned number, void (*body)(void)) {
    if (!threads[number].started) {
        start(number);
    }
    task = body;
    sem_post(&threads[number].turn);
    await_turn(0);
    if (!task_completed) {
        trap_escape();
    }
}

static void open_thread(void) {
    call_begin_phase("thread_open");
    enter_target();
    run.adapter.thread_open(run.heap);
    leave_target();
    walk_after_call(NULL, true);
}

static void close_thread(void) {
    call_begin_phase("thread_close");
    enter_target();
    if (run.adapter.thread_close != NULL) {
        run.adapter.thread_close(run.heap);
    }
    thread_state_exit();
    leave_target();
}

void threads_reset(void) {
    for (unsigned number = 1; number < TRACE_THREAD_LIMIT; number++) {
        threads[number].used = false;
    }
}

void threads_run(unsigned number, void (*body)(void)) {
    if (number == 0) {
        body();
        return;
    }
    if (!threads[number].used && run.adapter.thread_open != NULL) {
        take_turn(number, open_thread);
    }
    threads[number].used = true;
    take_turn(number, body);
}

bool threads_close(void) {
    bool any = false;
    for (unsigned number = 1; number < TRACE_THREAD_LIMIT; number++) {
        if (threads[number].used) {
            take_turn(number, close_thread);
            any = true;
        }
    }
    return any;
}
