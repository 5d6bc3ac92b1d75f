/* Turns every way in which a run can fail, signals included, into a verdict and a jump out. */
#ifndef FUZZ_RUNTIME_RUN_TRAP_H
#define FUZZ_RUNTIME_RUN_TRAP_H

#include "fuzz/runtime/run/state.h"

enum { NULL_PAGE_BYTES = 64 << 10 };

/* The run in progress, or NULL. For signal handlers and redirected calls, which are passed nothing.
 */
run_state *trap_current_run(void);
/* The same, but NULL too unless the allocator's own code is what is running. */
run_state *trap_run_in_target(void);

/* Runs `body` on the first thread, and returns early if the run fails or is abandoned. */
void trap_run(run_state *run, void (*body)(thread_state *thread));
/* The same on the calling thread, within a trap_run. False if it returned early. */
bool trap_run_on(thread_state *thread, void (*body)(thread_state *thread));
/* Makes it the thread that runs, and the one whose call the simulated OS serves. */
void trap_switch_to(thread_state *thread);

/* In a process that the allocator has forked: it ends, unheard, at any failure or return. */
void trap_enter_child(void);
/* Gives a fault in its own protected pages to the allocator's handler. True if that opened them. */
bool trap_offer_fault(siginfo_t *details, void *context);

/* Stored signatures have the sanitizer's kind for an access beside a block of operator new's. */
static inline finding_kind stray_access_kind(uintptr_t address) {
    const grant *const near = grants_nearest(address);
    return near != NULL && (near->traits & TRAIT_FROM_NEW) ? FINDING_SANITIZER
                                                           : FINDING_OUT_OF_BOUNDS;
}

/* Fills in the frames of the allocator's code that are on the stack. */
void trap_backtrace(uint64_t frames[VERDICT_FRAMES]);

/* For a signal handler: whether the signal came in the allocator's code itself. */
bool trap_was_interrupted_in_target(void);

_Noreturn void trap_escape(run_state *run);
/* Notes that the run is too costly to finish. It ends when the allocator next returns. */
void trap_give_up(run_state *run);
/* For when the allocator cannot go on. One that is built for small pages may stop as soon as it
 * hears of large ones, and then this ends the run as declined. */
bool trap_declines_pages(run_state *run);
/* Records a failure, unless there already is one. */
void trap_record(run_state *run, finding_kind kind, const char *check, const char *message);
_Noreturn void run_fail(run_state *run, finding_kind kind, const char *check, const char *format,
                        ...) __attribute__((format(printf, 4, 5)));

/* qemu-i386 leaves a signal handler's stack unaligned. */
#ifdef __i386__
#define SIGNAL_HANDLER __attribute__((force_align_arg_pointer))
#else
#define SIGNAL_HANDLER
#endif

static inline void enter_target(thread_state *thread) {
    thread->run->entries++;
    thread->in_target = true;
    if (thread->run->hooks.on_crossing != NULL) {
        thread->run->hooks.on_crossing(thread->run, true);
    }
}

static inline void leave_target(thread_state *thread) {
    if (thread->run->hooks.on_crossing != NULL) {
        thread->run->hooks.on_crossing(thread->run, false);
    }
    thread->in_target = false;
    if (thread->run->must_stop) {
        trap_escape(thread->run);
    }
}

#endif
