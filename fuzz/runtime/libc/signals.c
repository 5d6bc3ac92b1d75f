#include "fuzz/runtime/libc/libc.h"

#include <errno.h>
#include <unistd.h>

static struct sigaction handlers[NSIG];
static bool has_handlers;

void signals_reset(void) {
    for (size_t i = 0; has_handlers && i < COUNT_OF(handlers); i++) {
        handlers[i] = (struct sigaction){0};
    }
    has_handlers = false;
}

bool signals_are_handled(void) {
    return has_handlers;
}

int allocfuzz_sigaction(int number, const struct sigaction *wanted, struct sigaction *earlier) {
    if (number <= 0 || number >= NSIG ||
        (wanted != NULL && (number == SIGKILL || number == SIGSTOP))) {
        errno = EINVAL;
        return -1;
    }
    const struct sigaction before = handlers[number];
    if (wanted != NULL) {
        handlers[number] = *wanted;
        has_handlers = true;
    }
    if (earlier != NULL) {
        *earlier = before;
    }
    return 0;
}

plain_handler *allocfuzz_signal(int number, plain_handler *handler) {
    struct sigaction action = {.sa_handler = handler};
    return allocfuzz_sigaction(number, &action, &action) == 0 ? action.sa_handler : SIG_ERR;
}

/* The harness needs its signals, and no other reaches the allocator unasked. */
int allocfuzz_sigprocmask(int how, const sigset_t *set, sigset_t *earlier) {
    (void)how, (void)set;
    return earlier != NULL ? sigemptyset(earlier) : 0;
}

bool signals_deliver(siginfo_t *details, void *context) {
    const struct sigaction action = handlers[details->si_signo];
    if (action.sa_handler == SIG_DFL || action.sa_handler == SIG_IGN) {
        return false;
    }
    if (action.sa_flags & SA_RESETHAND) {
        handlers[details->si_signo].sa_handler = SIG_DFL;
    }
    if (action.sa_flags & SA_SIGINFO) {
        action.sa_sigaction(details->si_signo, details, context);
    } else {
        action.sa_handler(details->si_signo);
    }
    return true;
}

int allocfuzz_raise(int number) {
    const bool is_handled =
        number > 0 && number < NSIG &&
        (handlers[number].sa_handler == SIG_IGN ||
         signals_deliver(&(siginfo_t){.si_signo = number, .si_code = SI_TKILL}, &(ucontext_t){0}));
    return is_handled ? 0 : raise(number);
}

int allocfuzz_kill(pid_t process, int number) {
    return process == allocfuzz_getpid() ? allocfuzz_raise(number) : kill(process, number);
}
