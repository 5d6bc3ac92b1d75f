#include "fuzz/runtime/run/scheduler.h"

#include "fuzz/runtime/libc/thread_locals.h"
#include "fuzz/runtime/run/trap.h"

/* A thread that wakes every millisecond does not get them all in an hour's sleep. */
enum { MOST_WAKINGS = 16, YIELD_NS = 1000 };

static bool has_forked = true; /* since threads were last started; a child process has none */

static void note_fork(void) {
    has_forked = true;
}

bool scheduler_adopt_caller(run_state *run) {
    if (!has_forked) {
        return false;
    }
    if (!run->threads[0].carried_by.is_started) {
        pthread_atfork(NULL, NULL, note_fork);
    }
    has_forked = false;
    for (unsigned number = 0; number < THREAD_LIMIT; number++) {
        run->threads[number] = (thread_state){run, number};
    }
    carrier_adopt(&run->threads[0].carried_by, run->options.takes_shortcuts);
    return true;
}

static void pass_to_first(thread_state *thread) {
    carrier_pass(&thread->carried_by, &thread->run->threads[0].carried_by);
}

static void serve_turns(void *argument) {
    thread_state *const thread = argument;
    thread_number = thread->number;
    for (;;) {
        thread->has_failed =
            !thread->is_cancelled && !trap_run_on(thread, thread->task) && !thread->is_cancelled;
        thread->task = NULL;
        thread->wait.what = NULL;
        scheduler_wake(thread->run, thread, THREAD_LIMIT);
        pass_to_first(thread);
    }
}

static void give_turn(thread_state *thread) {
    thread_state *const first = &thread->run->threads[0];
    trap_switch_to(thread);
    carrier_pass(&first->carried_by, &thread->carried_by);
    trap_switch_to(first);
    if (thread->has_failed) {
        trap_escape(thread->run);
    }
}

void scheduler_assign(thread_state *thread, void (*task)(thread_state *thread)) {
    run_state *const run = thread->run;
    if (!thread->carried_by.is_started) {
        carrier_start(&thread->carried_by, &run->running->carried_by, serve_turns, thread);
    }
    run->thread_count = (unsigned)max_of(run->thread_count, thread->number + 1);
    thread->task = task;
    thread->is_cancelled = thread->has_failed = false;
}

void scheduler_reset(run_state *run) {
    for (unsigned number = 1; number < run->thread_count; number++) {
        thread_state *const thread = &run->threads[number];
        thread->is_used = false;
        if (thread->task != NULL) {
            thread->is_cancelled = true;
            give_turn(thread);
        }
    }
    run->threads[0].wait.what = NULL;
    run->thread_count = 1;
}

static bool can_run(const thread_state *thread) {
    return (thread->task != NULL || thread->number == 0) &&
           (thread->wait.what == NULL || thread->wait.deadline_ns <= thread->run->clock_ns);
}

static bool run_each_from(run_state *run, unsigned number) {
    bool any = false;
    for (; number < run->thread_count; number++) {
        if (can_run(&run->threads[number])) {
            give_turn(&run->threads[number]);
            any = true;
        }
    }
    return any;
}

static uint64_t next_deadline(const run_state *run) {
    uint64_t earliest = NO_DEADLINE;
    for (unsigned number = 0; number < run->thread_count; number++) {
        const thread_wait *const wait = &run->threads[number].wait;
        earliest = min_of(earliest, wait->what != NULL ? wait->deadline_ns : NO_DEADLINE);
    }
    return earliest;
}

static void run_others_for(thread_state *waiter) {
    run_state *const run = waiter->run;
    if (trap_declines_pages(run)) {
        trap_escape(run);
    }
    if (run_each_from(run, 1)) {
        return;
    }
    if (next_deadline(run) == NO_DEADLINE) {
        run_fail(run, FINDING_HANG, "",
                 "the call does not return: it waits for %s, and no thread is left to end the wait",
                 waiter->wait.what);
    }
    run->clock_ns = max_of(run->clock_ns, next_deadline(run));
}

void scheduler_finish(thread_state *thread) {
    while (thread->task != NULL) {
        if (can_run(thread)) {
            give_turn(thread);
        }
        if (thread->task != NULL) {
            run_others_for(thread);
        }
    }
}

void scheduler_run_background(run_state *run) {
    run_each_from(run, TRACE_THREAD_LIMIT);
}

void scheduler_pass_time(run_state *run, uint64_t nanoseconds) {
    const uint64_t start = run->clock_ns, end = start + nanoseconds;
    for (unsigned wakings = 1; wakings < MOST_WAKINGS && next_deadline(run) < end; wakings++) {
        run->clock_ns = max_of(max_of(run->clock_ns, next_deadline(run)),
                               start + nanoseconds / MOST_WAKINGS * wakings);
        scheduler_run_background(run);
    }
    run->clock_ns = max_of(run->clock_ns, end);
    scheduler_run_background(run);
}

thread_state *scheduler_caller(void) {
    run_state *const run = trap_run_in_target();
    return run != NULL && pthread_equal(pthread_self(), run->running->carried_by.id) ? run->running
                                                                                     : NULL;
}

bool scheduler_wait(thread_state *thread, thread_wait wait) {
    thread->wait = wait;
    if (thread->number != 0) {
        pass_to_first(thread);
    } else {
        do {
            run_others_for(thread);
        } while (!can_run(thread));
    }
    if (thread->is_cancelled) {
        trap_escape(thread->run);
    }
    const bool was_woken = thread->wait.what == NULL;
    thread->wait.what = NULL;
    return was_woken;
}

void scheduler_yield(thread_state *thread) {
    scheduler_wait(thread, (thread_wait){NULL, "its next turn", thread->run->clock_ns + YIELD_NS});
}

unsigned scheduler_wake(run_state *run, const void *object, unsigned most) {
    unsigned woken = 0;
    for (unsigned number = 0; number < run->thread_count && woken < most; number++) {
        thread_wait *const wait = &run->threads[number].wait;
        if (wait->what != NULL && wait->object == object) {
            wait->what = NULL;
            woken++;
        }
    }
    return woken;
}
