#include "fuzz/runtime/run/trap.h"

#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/host_thread.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/races.h"

#include <inttypes.h>
#include <pthread.h>
#include <setjmp.h>
#include <stdarg.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>
#include <unwind.h>

enum { SIGNAL_STACK_BYTES = 128 << 10, MOST_UNWOUND = 64 };

static const int FATAL_SIGNALS[] = {SIGSEGV, SIGBUS, SIGILL, SIGFPE, SIGTRAP, SIGABRT};
static struct sigaction earlier_actions[COUNT_OF(FATAL_SIGNALS)];

static bool handlers_set;
static run_state *volatile current;

run_state *trap_current_run(void) {
    return current;
}

run_state *trap_run_in_target(void) {
    return current != NULL && current->running->in_target ? current : NULL;
}

void trap_switch_to(thread_state *thread) {
    thread->run->running = thread;
    os_current = &thread->call.os;
}

static void end_child(run_state *run, bool enters) {
    (void)run, (void)enters;
    _exit(0);
}

void trap_enter_child(void) {
    static run_result unseen;
    current->result = &unseen;
    current->hooks = (run_hooks){.on_crossing = end_child};
    this_thread.escape = NULL;
}

_Noreturn void trap_escape(run_state *run) {
    if (this_thread.escape == NULL) {
        _exit(
            1); /* a thread of the allocator's own; the parent finds the verdict in shared memory */
    }
    run->running->in_target = false;
    siglongjmp(*this_thread.escape, 1);
}

void trap_give_up(run_state *run) {
    run->result->totals.abandoned = 1 + (uint32_t)run->running->call.op.kind;
    run->must_stop = true;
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
        state->frames[state->kept++] = race_place(place);
    }
    return state->kept == VERDICT_FRAMES || ++state->seen == MOST_UNWOUND ? _URC_END_OF_STACK
                                                                          : _URC_NO_REASON;
}

void trap_backtrace(uint64_t frames[VERDICT_FRAMES]) {
    _Unwind_Backtrace(keep_frame, &(unwinding){.frames = frames});
}

static _Unwind_Reason_Code find_interruption(struct _Unwind_Context *context, void *place) {
    int interrupted = 0;
    *(uintptr_t *)place = _Unwind_GetIPInfo(context, &interrupted);
    return interrupted ? _URC_END_OF_STACK : _URC_NO_REASON;
}

bool trap_was_interrupted_in_target(void) {
    uintptr_t place = 0;
    _Unwind_Backtrace(find_interruption, &place);
    return image_holds_code(place);
}

bool trap_declines_pages(run_state *run) {
    if (run->result->totals.successes == 0 && os_may_be_declining_pages()) {
        run->result->totals.declined = run->must_stop = true;
    }
    return run->result->totals.declined;
}

void trap_record(run_state *run, finding_kind kind, const char *check, const char *message) {
    verdict *const found = &run->result->verdict;
    if (found->kind != FINDING_NONE) {
        return;
    }
    if ((kind == FINDING_CRASH || kind == FINDING_HANG) && trap_declines_pages(run)) {
        return;
    }
    /* The kind comes first: unwinding a smashed stack can fault, and then this is all there is. */
    found->kind = kind;
    run->must_stop = true;
    found->was_refused_memory = run->running->call.os.refusals != 0;
    found->took_shortcuts =
        run->options.takes_shortcuts || space.is_cached || race_detector_present;
    found->in_probe = run->probing && kind != FINDING_LEAK;
    if (found->in_probe) {
        /* Not to be taken for the same failure in a call that the trace itself makes. */
        snprintf(found->operation, sizeof found->operation, "leak-check");
    }
    snprintf(found->check, sizeof found->check, "%s", check);
    snprintf(found->target, sizeof found->target, "%s", run->adapter.name);
    snprintf(found->message, sizeof found->message, "%s", message);
    if (run->running->in_target && found->frames[0] == 0) {
        trap_backtrace(found->frames);
    }
    if (run->hooks.on_failure != NULL) {
        run->serial = 0; /* the hook may take its time */
        run->hooks.on_failure(found, run->program);
    }
}

_Noreturn void run_fail(run_state *run, finding_kind kind, const char *check, const char *format,
                        ...) {
    char message[VERDICT_MESSAGE_SIZE];
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(message, sizeof message, format, arguments);
    va_end(arguments);
    trap_record(run, kind, check, message);
    trap_escape(run);
}

static _Noreturn void fail_on_bad_address(run_state *run, uintptr_t address, bool has_address) {
    const uintptr_t stack = (uintptr_t)this_thread.escape;
    if (!run->running->in_target) {
        run_fail(run, FINDING_OUT_OF_BOUNDS, "inaccessible",
                 "a live block's memory is not accessible");
    }
    if (space_holds(address)) {
        run_mark(run, address, 1, 0);
        run_fail(run, stray_access_kind(address), "access",
                 "it touches %s, outside the memory it was given", describe_address(run, address));
    }
    if (address < stack && stack - address < 64 * MIB) {
        run_fail(run, FINDING_CRASH, "stack-overflow", "it overflows the stack");
    }
    /* The sanitizer looks at an address's shadow first, and between 2 GiB and 16 TiB has none. */
    const bool is_shadow = shadow_present && address >= (uintptr_t)shadow_of(shadow_offset) &&
                           address < (uintptr_t)shadow_of((uintptr_t)shadow_of(UINTPTR_MAX >> 17));
    const uintptr_t touched = is_shadow ? (address - shadow_offset) * SHADOW_GRANULE : address;
    if (!has_address) {
        run_fail(run, FINDING_CRASH, "segfault",
                 "segmentation fault: it uses (void *)-1 or a wild value as a pointer, which is "
                 "outside the address space");
    }
    if (touched + NULL_PAGE_BYTES < 2 * NULL_PAGE_BYTES) {
        run_fail(run, FINDING_CRASH, "segfault",
                 "segmentation fault at 0x%" PRIxPTR ": it uses %s as a pointer", touched,
                 touched < NULL_PAGE_BYTES ? "NULL" : "(void *)-1, or NULL less an offset,");
    }
    run_mark(run, touched, 1, 0);
    run_fail(run, FINDING_CRASH, "segfault", "segmentation fault at 0x%" PRIxPTR, touched);
}

void run_release_signals(void) {
    for (size_t i = 0; handlers_set && i < COUNT_OF(FATAL_SIGNALS); i++) {
        sigaction(FATAL_SIGNALS[i], &earlier_actions[i], NULL);
    }
}

bool trap_offer_fault(siginfo_t *details, void *context) {
    const uintptr_t address = (uintptr_t)details->si_addr;
    const grant *const there = grants_at(address);
    if (there == NULL || !current->running->in_target) {
        return false;
    }
    const int before = grant_access(there);
    return signals_deliver(details, context) && grants_at(address) != NULL &&
           grant_access(grants_at(address)) > before;
}

/* Whether the access can be tried again. */
static bool mend_fault(siginfo_t *details, void *context) {
    const uintptr_t address = (uintptr_t)details->si_addr;
    if (space_caches(address) && page_cache_lacks(address) &&
        grants_cover(address, 1, GRANT_ANY, PROT_READ)) {
        space_touch(address, 1);
        return true;
    }
    return trap_offer_fault(details, context);
}

SIGNAL_HANDLER static void on_fatal_signal(int number, siginfo_t *details, void *context) {
    run_state *const run = current;
    if (number == SIGSEGV && run != NULL && mend_fault(details, context)) {
        return;
    }
    if (is_allocators_child) {
        signal(number, SIG_DFL);
        raise(number);
    }
    if (this_thread.escape == NULL) {
        /* Not ours: hand it to whoever had it before. A fault repeats; a raised signal does not. */
        run_release_signals();
        if (details->si_code <= 0) {
            raise(number);
        }
        return;
    }
    if (run->result->totals.abandoned != 0) {
        _exit(1); /* the sanitizer is ending the process, in its own way */
    }
    if (run->result->verdict.kind != FINDING_NONE) {
        trap_escape(run);
    }
    if (number == SIGSEGV || number == SIGBUS) {
        fail_on_bad_address(run, (uintptr_t)details->si_addr, details->si_code != SI_KERNEL);
    }
    if (number == SIGABRT) {
        run_fail(run, FINDING_CRASH, "abort", "it calls abort()");
    }
    run_fail(run, FINDING_CRASH, number == SIGFPE ? "arithmetic" : "trap", "%s",
             number == SIGFPE ? "arithmetic fault" : "it runs into a trap instruction");
}

static void ensure_signal_stack(void) {
    stack_t present;
    if (!this_thread.has_signal_stack && sigaltstack(NULL, &present) == 0 &&
        (present.ss_flags & SS_DISABLE)) {
        size_t size = 0;
        void *const memory = buffer_grow(NULL, &size, SIGNAL_STACK_BYTES, 1);
        sigaltstack(&(stack_t){.ss_sp = memory, .ss_size = size}, NULL);
    }
    this_thread.has_signal_stack = true;
}

/* This waits for the first run so that it comes after the engine has set its own handlers. */
static void catch_fatal_signals(void) {
    /* SA_NODEFER lets a jump out of the handler skip restoring the signal mask. */
    const struct sigaction action = {.sa_sigaction = on_fatal_signal,
                                     .sa_flags = SA_SIGINFO | SA_NODEFER | SA_ONSTACK};
    for (size_t i = 0; !handlers_set && i < COUNT_OF(FATAL_SIGNALS); i++) {
        sigaction(FATAL_SIGNALS[i], &action, &earlier_actions[i]);
    }
    handlers_set = true;
}

bool trap_run_on(thread_state *thread, void (*body)(thread_state *thread)) {
    sigjmp_buf here;
    ensure_signal_stack();
    if (sigsetjmp(here, 0) != 0) {
        this_thread.escape = NULL;
        return false;
    }
    this_thread.escape = &here;
    thread->stack_base = (uintptr_t)&here;
    thread->is_checking = false;
    trap_switch_to(thread);
    body(thread);
    this_thread.escape = NULL;
    return true;
}

void trap_run(run_state *run, void (*body)(thread_state *thread)) {
    static unsigned runs;
    catch_fatal_signals();
    run->must_stop = false;
    trap_switch_to(&run->threads[0]);
    current = run;
    run->serial = ++runs % INT32_MAX + 1;
    trap_run_on(&run->threads[0], body);
    run->serial = 0;
    current = NULL;
}
