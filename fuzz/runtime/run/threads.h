/* The threads of a trace, from their first call to their exit, and how their operations overlap. */
#ifndef FUZZ_RUNTIME_RUN_THREADS_H
#define FUZZ_RUNTIME_RUN_THREADS_H

#include "fuzz/runtime/run/state.h"

/* All are for the first thread, but this one, with which a task begins. */
void threads_open(thread_state *thread);

/* Ends what the thread has left unfinished, and then begins `task`. If `op` can pause, the task may
 * be unfinished in its turn. */
void threads_run(thread_state *thread, const trace_op *op, void (*task)(thread_state *thread));
void threads_resume(thread_state *thread, const trace_op *op);
void threads_exit(thread_state *thread, const trace_op *op);
/* The trace goes on in the child, where the other threads have vanished as they stood. */
void threads_fork(run_state *run);
/* Ends every unfinished operation. Whatever the first thread does next is ordered after them. */
void threads_join(run_state *run);
bool threads_close(run_state *run); /* false if the trace has left no further thread */

#endif
