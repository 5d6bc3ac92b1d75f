/* Turns every way in which a run can fail, signals included, into a verdict and a jump out. */
#include "fuzz/os/space.h"
#include "fuzz/run/image.h"
#include "fuzz/run/state.h"

#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unwind.h>

enum { SIGNAL_STACK_BYTES = 128 << 10, MOST_UNWOUND = 64, NULL_PAGE_BYTES = 64 << 10 };

static const int FATAL_SIGNALS[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGABRT};
static struct sigaction earlier_actions[COUNT_OF(FATAL_SIGNALS)];

static _Thread_local sigjmp_buf *escape;
static bool handlers_set, process_ready;

_Noreturn void trap_escape(void) {
    run.in_target = false;
    siglongjmp(*escape, 1);
}

_Noreturn void trap_abandon(void) {
    run.result->totals.abandoned = 1 + (uint32_t)run.call_kind;
    trap_escape();
}

typedef struct {
    uint64_t *frames;
    unsigned kept, seen;
} unwinding;

static _Unwind_Reason_Code keep_frame(struct _Unwind_Context *context, void *argument) {
    unwinding *const state = argument;
    int interrupted = 0;
    const uintptr_t next = _Unwind_GetIPInfo(context, &interrupted);
    const uintptr_t place = next - !interrupted; /* a return address is one past its call */
    if (image_holds_code(place)) {
        state->frames[state->kept++] = place;
    }
    return state->kept == VERDICT_FRAMES || ++state->seen == MOST_UNWOUND ? _URC_END_OF_STACK
                                                                          : _URC_NO_REASON;
}

void trap_record(finding_kind kind, const char *check, const char *message) {
    verdict *const found = &run.result->verdict;
    if (found->kind != FINDING_NONE) {
        return;
    }
    /* The kind comes first: unwinding a smashed stack can fault, and then this is all there is. */
    found->kind = kind;
    run.must_stop = true;
    found->in_probe = run.probing && kind != FINDING_LEAK;
    if (found->in_probe) {
        /* Not to be taken for the same failure in a call that the trace itself makes. */
        snprintf(found->operation, sizeof found->operation, "leak-check");
    }
    snprintf(found->check, sizeof found->check, "%s", check);
    snprintf(found->target, sizeof found->target, "%s", run.adapter.name);
    snprintf(found->message, sizeof found->message, "%s", message);
    if (run.in_target) {
        _Unwind_Backtrace(keep_frame, &(unwinding){.frames = found->frames});
    }
    if (run.hooks.on_failure != NULL) {
        watchdog_end_run();
        run.hooks.on_failure(found, run.program);
    }
}

_Noreturn void run_fail(finding_kind kind, const char *check, const char *format, ...) {
    char message[VERDICT_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    trap_record(kind, check, message);
    trap_escape();
}

static _Noreturn void fail_on_bad_address(uintptr_t address) {
    const uintptr_t stack = (uintptr_t)escape;
    if (!run.in_target) {
        run_fail(FINDING_OUT_OF_BOUNDS, "inaccessible", "a live block's memory is not accessible");
    }
    if (space_holds(address)) {
        run_mark(address, 1, 0);
        run_fail(FINDING_OUT_OF_BOUNDS, "access", "it touches %s, outside the memory it was given",
                 describe_address(address));
    }
    if (address < stack && stack - address < 64 * MIB) {
        run_fail(FINDING_CRASH, "stack-overflow", "it overflows the stack");
    }
    /* The sanitizer may fault on an address's shadow first, so the address itself says little. */
    const bool failure_value = address + NULL_PAGE_BYTES < 2 * NULL_PAGE_BYTES;
    run_fail(FINDING_CRASH, "segfault", "segmentation fault%s",
             failure_value ? ": it uses NULL, (void *)-1 or a wild value as a pointer" : "");
}

void run_release_signals(void) {
    watchdog_end_run();
    for (size_t i = 0; handlers_set && i < COUNT_OF(FATAL_SIGNALS); i++) {
        sigaction(FATAL_SIGNALS[i], &earlier_actions[i], NULL);
    }
}

static void on_fatal_signal(int number, siginfo_t *details, void *context) {
    (void)context;
    if (escape == NULL) {
        /* Not ours: hand it to whoever had it before. A fault repeats; a raised signal does not. */
        run_release_signals();
        if (details->si_code <= 0) {
            raise(number);
        }
        return;
    }
    if (run.result->verdict.kind != FINDING_NONE) {
        trap_escape();
    }
    if (number == SIGSEGV || number == SIGBUS) {
        fail_on_bad_address((uintptr_t)details->si_addr);
    }
    if (number == SIGABRT) {
        run_fail(FINDING_CRASH, "abort", "it calls abort()");
    }
    run_fail(FINDING_CRASH, number == SIGFPE ? "arithmetic" : "trap", "%s",
             number == SIGFPE ? "arithmetic fault" : "it runs into a trap instruction");
}

static void ensure_signal_stack(void) {
    static _Thread_local bool done;
    stack_t current;
    if (!done && sigaltstack(NULL, &current) == 0 && (current.ss_flags & SS_DISABLE)) {
        size_t size = 0;
        void *const memory = buffer_grow(NULL, &size, SIGNAL_STACK_BYTES, 1);
        sigaltstack(&(stack_t){.ss_sp = memory, .ss_size = size}, NULL);
    }
    done = true;
}

static void forget_process(void) {
    process_ready = false;
}

/* This waits for the first run so that it comes after the engine has set its own handlers. */
static void prepare_process(void) {
    if (!handlers_set) {
        handlers_set = true;
        /* SA_NODEFER lets a jump out of the handler skip restoring the signal mask. */
        const struct sigaction action = {.sa_sigaction = on_fatal_signal,
                                         .sa_flags = SA_SIGINFO | SA_NODEFER | SA_ONSTACK};
        for (size_t i = 0; i < COUNT_OF(FATAL_SIGNALS); i++) {
            sigaction(FATAL_SIGNALS[i], &action, &earlier_actions[i]);
        }
        pthread_atfork(NULL, NULL, forget_process);
    }
    watchdog_start();
    process_ready = true;
}

bool trap_run_on_this_thread(void (*body)(void)) {
    sigjmp_buf here;
    ensure_signal_stack();
    if (sigsetjmp(here, 0) != 0) {
        escape = NULL;
        return false;
    }
    escape = &here;
    watchdog_follow_thread(pthread_self());
    body();
    escape = NULL;
    return true;
}

void trap_run(void (*body)(void)) {
    if (!process_ready) {
        prepare_process();
    }
    run.must_stop = false;
    watchdog_begin_run();
    trap_run_on_this_thread(body);
    watchdog_end_run();
}
