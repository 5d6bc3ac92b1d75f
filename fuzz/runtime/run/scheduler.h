/* Which thread runs. The first one decides: every other gets its turn from it and gives it back
 * when its task is over or it has to wait. So a run replays exactly. */
#ifndef FUZZ_RUNTIME_RUN_SCHEDULER_H
#define FUZZ_RUNTIME_RUN_SCHEDULER_H

#include "fuzz/runtime/run/state.h"

/* Makes the calling thread the first, in a process that has none yet. False if it already was. */
bool scheduler_adopt_caller(run_state *run);
/* Ends whatever task an earlier heap has left unfinished. */
void scheduler_reset(run_state *run);

/* The task begins at the thread's next turn. */
void scheduler_assign(thread_state *thread, void (*task)(thread_state *thread));
/* These are for the first thread. Runs this one, and whichever it waits for, to the end. */
void scheduler_finish(thread_state *thread);
/* Runs it until it pauses or ends, or has to wait while another is unfinished. */
void scheduler_advance(thread_state *thread);
bool scheduler_can_run(const thread_state *thread);
/* Ends its task where it stands. */
void scheduler_cancel(thread_state *thread);
/* Gives a turn to each of the allocator's own threads that can run. */
void scheduler_run_background(run_state *run);
/* Lets time pass, in which those may wake. */
void scheduler_pass_time(run_state *run, uint64_t nanoseconds);

/* The caller, if it is the running thread of a run and is in the allocator's code; else NULL. */
thread_state *scheduler_caller(void);
/* For the running thread. False if the deadline came first. */
bool scheduler_wait(thread_state *thread, thread_wait wait);
void scheduler_yield(thread_state *thread);
void scheduler_pause(thread_state *thread);
/* Says who waits for what. */
_Noreturn void scheduler_fail_stuck(thread_state *thread);
void scheduler_tell(const thread_state *thread, switch_kind kind);
extern const char WAITS_BY_SPINNING[];
/* Returns how many it woke. */
unsigned scheduler_wake(run_state *run, const void *object, unsigned most);

#endif
