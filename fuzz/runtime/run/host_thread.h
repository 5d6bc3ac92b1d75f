/* All that the runner keeps for each real thread. */
#ifndef FUZZ_RUNTIME_RUN_HOST_THREAD_H
#define FUZZ_RUNTIME_RUN_HOST_THREAD_H

#include <setjmp.h>
#include <stdbool.h>

typedef struct {
    unsigned number;     /* the trace's number for it */
    sigjmp_buf *escape;  /* where a failure leaves the target's code */
    sigjmp_buf *catcher; /* where an exception does */
    bool has_signal_stack;
} host_thread;

#ifdef ALLOCFUZZ_STANDALONE
/* One command compiles a reproducer and its target, so a thread-local variable of ours could be
 * emulated like theirs, and finding it would need itself. */
host_thread *standalone_host_thread(void);
#define this_thread (*standalone_host_thread())
#else
extern _Thread_local host_thread this_thread;
#endif

#endif
