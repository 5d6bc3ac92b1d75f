#include "fuzz/runtime/run/scheduler.h"

#include "fuzz/runtime/libc/thread_locals.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/host_thread.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/steps.h"
#include "fuzz/runtime/run/trap.h"

#include <stdio.h>
#include <string.h>

/* A thread that wakes every millisecond does not get them all in an hour's sleep. */
enum { MOST_WAKINGS = 16, YIELD_NS = 1000 };

const char WAITS_BY_SPINNING[] = "memory to change";

static bool is_new_process = true; /* since threads were last started; a child process has none */

static void note_fork(void) {
    is_new_process = true;
}

bool scheduler_adopt_caller(run_state *run) {
    if (!is_new_process) {
        return false;
    }
    if (!run->threads[0].carried_by.is_started) {
        pthread_atfork(NULL, NULL, note_fork);
    }
    is_new_process = false;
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
    this_thread.number = thread->number;
    for (;;) {
        race_acquire(&RACE_TASKS_BEGIN);
        thread->has_failed =
            !thread->is_cancelled && !trap_run_on(thread, thread->task) && !thread->is_cancelled;
        race_release(&RACE_TASKS_END);
        thread->task = NULL;
        thread->wait.what = NULL;
        thread->is_paused = false;
        scheduler_wake(thread->run, thread, THREAD_LIMIT);
        pass_to_first(thread);
    }
}

static void switch_to(thread_state *thread) {
    run_state *const run = thread->run;
    bool overlaps = false;
    for (unsigned number = 0;
         run->is_concurrent && number < min_of(run->thread_count, TRACE_THREAD_LIMIT); number++) {
        overlaps = overlaps ||
                   (number != thread->number &&
                    (number == 0 ? run->threads[0].in_target : run->threads[number].task != NULL));
    }
    run->is_overlapping = overlaps;
    run->has_overlapped |= overlaps;
    trap_switch_to(thread);
}

static void give_turn(thread_state *thread) {
    thread_state *const first = &thread->run->threads[0];
    switch_to(thread);
    carrier_pass(&first->carried_by, &thread->carried_by);
    switch_to(first);
    if (thread->has_failed) {
        trap_escape(thread->run);
    }
}

static void ensure_carrier(thread_state *thread) {
    if (!thread->carried_by.is_started) {
        carrier_start(&thread->carried_by, &thread->run->running->carried_by, serve_turns, thread);
    }
}

void scheduler_assign(thread_state *thread, void (*task)(thread_state *thread)) {
    run_state *const run = thread->run;
    ensure_carrier(thread);
    run->thread_count = (unsigned)max_of(run->thread_count, thread->number + 1);
    thread->task = task;
    thread->is_cancelled = thread->has_failed = false;
}

void scheduler_cancel(thread_state *thread) {
    thread->is_used = false;
    if (thread->task != NULL) {
        thread->is_cancelled = true;
        give_turn(thread);
    }
}

void scheduler_reset(run_state *run) {
    run->threads[0].wait.what = NULL;
    run->threads[0].in_target = false;
    for (unsigned number = 1; number < run->thread_count; number++) {
        scheduler_cancel(&run->threads[number]);
    }
    /* To start a thread is to order it after all that has been done, so they start before any is.
     */
    for (size_t i = 0; race_detector_present && i < run->program->ops.count; i++) {
        ensure_carrier(&run->threads[run->program->ops.items[i].thread]);
    }
    race_acquire(&RACE_TASKS_END);
    run->thread_count = 1;
    run->stale_steps = 0;
    run->is_overlapping = run->has_overlapped = run->has_forked = run->has_lost_calls =
        run->is_stuck = false;
}

bool scheduler_can_run(const thread_state *thread) {
    return (thread->task != NULL || thread->number == 0) &&
           (thread->wait.what == NULL || thread->wait.deadline_ns <= thread->run->clock_ns);
}

static bool run_each_from(run_state *run, unsigned number) {
    bool any = false;
    for (; number < run->thread_count; number++) {
        if (scheduler_can_run(&run->threads[number])) {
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

static void append_wait(const thread_state *thread, byte_list *text) {
    const run_state *const run = thread->run;
    const thread_wait *const wait = &thread->wait;
    bytes_printf(text, "%s%s %s", text->count != 0 ? "; " : "", describe_thread(thread->number),
                 wait->deadline_ns != NO_DEADLINE || wait->what == NULL ? "spins, waiting for "
                                                                        : "waits for ");
    bytes_append_text(text, wait->deadline_ns != NO_DEADLINE || wait->what == NULL
                                ? WAITS_BY_SPINNING
                                : wait->what);
    for (unsigned number = 0;
         wait->what != NULL && wait->owner != NULL && number < run->thread_count; number++) {
        if (run->threads[number].carried_by.kernel_id == *wait->owner) {
            const bool is_gone = run->has_forked && number != 0;
            bytes_printf(text, " that %s %s",
                         number == thread->number ? "it" : describe_thread(number),
                         is_gone ? "held at the fork" : "holds");
        }
    }
}

_Noreturn void scheduler_fail_stuck(thread_state *thread) {
    static byte_list text;
    run_state *const run = thread->run;
    text.count = 0;
    append_wait(thread, &text);
    for (unsigned number = 0; number < run->thread_count; number++) {
        if (number != thread->number && run->threads[number].wait.what != NULL) {
            append_wait(&run->threads[number], &text);
        }
    }
    run_fail(run, run->is_concurrent ? FINDING_DEADLOCK : FINDING_HANG, "", "%s%s%s",
             run->is_concurrent ? "" : "the call does not return: ", text.items,
             run->has_forked ? ", and the child has no other thread" : "");
}

static void run_others_for(thread_state *waiter) {
    run_state *const run = waiter->run;
    if (trap_declines_pages(run)) {
        trap_escape(run);
    }
    if (run_each_from(run, 1)) {
        return;
    }
    /* The waiter reports it, because its stack shows where. */
    run->is_stuck = next_deadline(run) == NO_DEADLINE;
    if (!run->is_stuck) {
        run->clock_ns = max_of(run->clock_ns, next_deadline(run));
    } else if (waiter->number != 0) {
        give_turn(waiter);
    }
}

void scheduler_finish(thread_state *thread) {
    while (thread->task != NULL) {
        if (scheduler_can_run(thread)) {
            give_turn(thread);
        }
        if (thread->task != NULL) {
            run_others_for(thread);
        }
    }
}

void scheduler_advance(thread_state *thread) {
    run_state *const run = thread->run;
    if (thread->wait.what != NULL && thread->wait.object == NULL &&
        thread->wait.deadline_ns != NO_DEADLINE) {
        run->clock_ns =
            max_of(run->clock_ns, thread->wait.deadline_ns); /* it is only letting time pass */
    }
    while (thread->task != NULL) {
        if (scheduler_can_run(thread)) {
            give_turn(thread);
        }
        bool is_alone = true;
        for (unsigned number = 1; number < min_of(run->thread_count, TRACE_THREAD_LIMIT);
             number++) {
            is_alone = is_alone && (number == thread->number || run->threads[number].task == NULL);
        }
        if (thread->task == NULL || thread->is_paused || !is_alone) {
            return;
        }
        if (!run_each_from(run, TRACE_THREAD_LIMIT) && !scheduler_can_run(thread)) {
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

void scheduler_tell(const thread_state *thread, switch_kind kind) {
    const run_state *const run = thread->run;
    if (!run_is_observed(run) || !run->is_concurrent || thread->number >= TRACE_THREAD_LIMIT) {
        return;
    }
    uint64_t frames[VERDICT_FRAMES] = {0};
    if (kind <= SWITCH_WAITS) {
        trap_backtrace(frames);
    }
    run_event event = {EVENT_SWITCH,
                       (uint16_t)kind,
                       thread->op != NULL ? (uint32_t)(thread->op - run->program->ops.items)
                                          : UINT32_MAX,
                       frames[0],
                       thread->steps.taken - thread->steps.at_turn,
                       run->result->verdict.op_index,
                       {.thread = thread->number}};
    snprintf(event.label, sizeof event.label, "%s", kind == SWITCH_WAITS ? thread->wait.what : "");
    run_tell(run, &event);
}

bool scheduler_wait(thread_state *thread, thread_wait wait) {
    run_state *const run = thread->run;
    verdict *const progress = &run->result->verdict;
    const bool is_told = thread->is_paused || run->is_overlapping;
    const uint64_t freed_slot = progress->freed_slot;
    char operation[VERDICT_NAME_SIZE];
    memcpy(operation, progress->operation, sizeof operation);
    thread->wait = wait;
    if (is_told) {
        scheduler_tell(thread, thread->is_paused ? SWITCH_PAUSES : SWITCH_WAITS);
    }
    if (thread->number != 0) {
        pass_to_first(thread);
    } else {
        do {
            run_others_for(thread);
        } while (!scheduler_can_run(thread) && !run->is_stuck);
    }
    if (thread->is_cancelled) {
        trap_escape(run);
    }
    if (thread->number < TRACE_THREAD_LIMIT) {
        memcpy(progress->operation, operation, sizeof operation);
        progress->freed_slot = freed_slot;
    }
    if (run->is_stuck) {
        scheduler_fail_stuck(thread);
    }
    if (is_told) {
        thread->steps.at_turn = thread->steps.taken;
        scheduler_tell(thread, SWITCH_RESUMES);
    }
    const bool was_woken = thread->wait.what == NULL;
    thread->wait.what = NULL;
    thread->is_paused = false;
    return was_woken;
}

void scheduler_yield(thread_state *thread) {
    steps_note_idling(thread);
    scheduler_wait(thread, (thread_wait){NULL, "its next turn", thread->run->clock_ns + YIELD_NS});
}

void scheduler_pause(thread_state *thread) {
    thread->is_paused = true;
    scheduler_wait(thread, (thread_wait){NULL, "its next turn", 0});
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
