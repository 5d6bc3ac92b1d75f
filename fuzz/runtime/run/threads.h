/* The threads of a trace, from their first call to their exit. */
#ifndef FUZZ_RUNTIME_RUN_THREADS_H
#define FUZZ_RUNTIME_RUN_THREADS_H

#include "fuzz/runtime/run/state.h"

/* From the first thread: runs `task` on the one with this number, and waits for it. */
void threads_run(run_state *run, unsigned number, void (*task)(thread_state *thread));
bool threads_close(run_state *run); /* false if the trace used no further thread */

#endif
