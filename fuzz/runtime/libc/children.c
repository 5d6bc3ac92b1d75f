/* Processes that the allocator forks. They are real, and a reset ends those that are left. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/run/trap.h"

#include <errno.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

typedef struct {
    void (*prepare)(void), (*parent)(void), (*child)(void);
} fork_handlers;

enum { PAST_ANY_PROCESS_ID = (1 << 22) + 1 };

bool is_allocators_child;
static LIST_OF(fork_handlers) at_fork;
static LIST_OF(pid_t) children; /* not yet waited for, so each id is still that child's */

void children_reset(void) {
    while (children.count != 0) {
        const pid_t child = children.items[--children.count];
        if (waitpid(child, NULL, WNOHANG) == 0) {
            kill(child, SIGKILL);
            waitpid(child, NULL, 0);
        }
    }
    at_fork.count = 0;
}

bool children_save(snapshot *saved) {
    SNAPSHOT_LIST(saved, at_fork);
    return children.count == 0;
}

int allocfuzz_pthread_atfork(void (*prepare)(void), void (*parent)(void), void (*child)(void)) {
    LIST_PUSH(&at_fork, (fork_handlers){prepare, parent, child});
    return 0;
}

static void call_if_set(void (*handler)(void)) {
    if (handler != NULL) {
        handler();
    }
}

void children_prepare_fork(void) {
    for (size_t i = at_fork.count; i-- > 0;) {
        call_if_set(at_fork.items[i].prepare);
    }
}

void children_finish_fork(bool is_child) {
    if (is_child) {
        os_after_fork();
    }
    for (size_t i = 0; i < at_fork.count; i++) {
        call_if_set(is_child ? at_fork.items[i].child : at_fork.items[i].parent);
    }
}

/* After a trace's own fork it has another id, as some allocators look for. */
pid_t allocfuzz_getpid(void) {
    const run_state *const run = trap_current_run();
    return run != NULL && run->has_forked ? PAST_ANY_PROCESS_ID : getpid();
}

pid_t allocfuzz_fork(void) {
    children_prepare_fork();
    fflush(NULL);
    const pid_t child = fork();
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        is_allocators_child = true;
        children.count = 0;
        trap_enter_child();
    } else if (child > 0) {
        LIST_PUSH(&children, child);
    }
    children_finish_fork(child == 0);
    return child;
}

/* The harness may have children of its own, which are not the allocator's to wait for. */
pid_t allocfuzz_waitpid(pid_t child, int *status, int options) {
    if (child <= 0 && children.count == 0) {
        errno = ECHILD;
        return -1;
    }
    run_state *const run = trap_current_run();
    run->awaited_child = child > 0 ? child : children.items[0];
    const pid_t ended = waitpid(run->awaited_child, status, options);
    run->awaited_child = 0;
    for (size_t i = 0; i < children.count; i++) {
        if (children.items[i] == ended) {
            children.items[i] = children.items[--children.count];
        }
    }
    return ended;
}

pid_t allocfuzz_wait(int *status) {
    return allocfuzz_waitpid(-1, status, 0);
}
