#include "fuzz/runtime/run/threads.h"

#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/libc/thread_locals.h"
#include "fuzz/runtime/run/calls.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/steps.h"
#include "fuzz/runtime/run/trap.h"
#include "fuzz/runtime/run/walk.h"

void threads_open(thread_state *thread) {
    run_state *const run = thread->run;
    const bool is_new = thread->number != 0 && !thread->is_used;
    thread->is_used = true;
    if (is_new && run->adapter.thread_open != NULL) {
        call_begin_phase(thread, "thread_open");
        enter_target(thread);
        run->adapter.thread_open(run->heaps[0].handle);
        leave_target(thread);
        run->heaps[0].statistics.thread_changed = true;
        walk_now(thread, &run->heaps[0]);
    }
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
    thread->is_used = false;
}

void threads_run(thread_state *thread, const trace_op *op, void (*task)(thread_state *thread)) {
    run_state *const run = thread->run;
    scheduler_finish(thread);
    if (!run->probing) {
        run->result->verdict.op_index = (uint64_t)(op - run->program->ops.items);
    }
    thread->op = op;
    if (run->is_concurrent) {
        steps_begin(thread);
    }
    if (thread->number == 0) {
        task(thread);
        return;
    }
    scheduler_assign(thread, task);
    if (run->is_concurrent && trace_op_can_pause(op)) {
        scheduler_advance(thread);
    } else {
        scheduler_finish(thread);
    }
}

void threads_resume(thread_state *thread, const trace_op *op) {
    if (thread->task != NULL) {
        thread->steps.pause_at = op->pause != 0 ? thread->steps.taken + op->pause : 0;
        scheduler_advance(thread);
    }
}

static void exit_thread(thread_state *thread) {
    scheduler_tell(thread, SWITCH_EXITS);
    close_thread(thread);
    thread_locals_renew(thread->number);
    steps_end(thread);
    walk_now(thread, &thread->run->heaps[0]);
}

void threads_exit(thread_state *thread, const trace_op *op) {
    scheduler_finish(thread);
    if (thread->number != 0 && thread->is_used) {
        threads_run(thread, op, exit_thread);
    }
}

static void lose_thread(thread_state *thread) {
    run_state *const run = thread->run;
    if (thread->task != NULL && thread->number < TRACE_THREAD_LIMIT) {
        scheduler_tell(thread, SWITCH_VANISHES);
        run->has_lost_calls = true;
        /* It may have been asking for the usable size of a block that is in the model already. */
        if (thread->call.made != 0 && !run->blocks.info[thread->call.made].is_live) {
            run->blocks.info[thread->call.made].is_unfilled = true;
        }
    }
    scheduler_cancel(thread);
}

void threads_fork(run_state *run) {
    thread_state *const first = &run->threads[0];
    call_begin_phase(first, "fork");
    scheduler_tell(first, SWITCH_FORKS);
    enter_target(first);
    children_prepare_fork();
    for (unsigned number = 1; number < run->thread_count; number++) {
        lose_thread(&run->threads[number]);
    }
    race_acquire(&RACE_TASKS_END);
    run->has_forked = true;
    children_finish_fork(true);
    leave_target(first);
}

void threads_join(run_state *run) {
    for (unsigned number = 1; number < min_of(run->thread_count, TRACE_THREAD_LIMIT); number++) {
        scheduler_finish(&run->threads[number]);
    }
    race_acquire(&RACE_TASKS_END);
}

bool threads_close(run_state *run) {
    bool any = false;
    for (unsigned number = 1; number < TRACE_THREAD_LIMIT; number++) {
        thread_state *const thread = &run->threads[number];
        if (thread->is_used) {
            race_release(&RACE_TASKS_BEGIN);
            thread->op = NULL;
            scheduler_assign(thread, close_thread);
            threads_join(run);
            any = true;
        }
    }
    return any;
}
