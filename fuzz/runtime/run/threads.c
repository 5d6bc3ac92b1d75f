#include "fuzz/runtime/run/threads.h"

#include "fuzz/runtime/libc/thread_locals.h"
#include "fuzz/runtime/run/calls.h"
#include "fuzz/runtime/run/scheduler.h"
#include "fuzz/runtime/run/trap.h"
#include "fuzz/runtime/run/walk.h"

static void take_turn(thread_state *thread, void (*task)(thread_state *thread)) {
    scheduler_assign(thread, task);
    scheduler_finish(thread);
}

static void open_thread(thread_state *thread) {
    run_state *const run = thread->run;
    call_begin_phase(thread, "thread_open");
    enter_target(thread);
    run->adapter.thread_open(run->heaps[0].handle);
    leave_target(thread);
    run->heaps[0].statistics.thread_changed = true;
    walk_now(thread, &run->heaps[0]);
}

static void close_thread(thread_state *thread) {
    run_state *const run = thread->run;
    call_begin_phase(thread, "thread_close");
    enter_target(thread);
    if (run->adapter.thread_close != NULL) {
        run->adapter.thread_close(run->heaps[0].handle);
    }
    thread_locals_exit();
    leave_target(thread);
    run->heaps[0].statistics.thread_changed = true;
}

void threads_run(run_state *run, unsigned number, void (*task)(thread_state *thread)) {
    thread_state *const thread = &run->threads[number];
    if (number == 0) {
        task(thread);
        return;
    }
    if (!thread->is_used && run->adapter.thread_open != NULL) {
        take_turn(thread, open_thread);
    }
    thread->is_used = true;
    take_turn(thread, task);
}

bool threads_close(run_state *run) {
    bool any = false;
    for (unsigned number = 1; number < TRACE_THREAD_LIMIT; number++) {
        if (run->threads[number].is_used) {
            take_turn(&run->threads[number], close_thread);
            any = true;
        }
    }
    return any;
}
