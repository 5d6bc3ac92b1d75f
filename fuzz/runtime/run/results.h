/* The checks on a returned pointer, in the order that makes each one safe. */
#ifndef FUZZ_RUNTIME_RUN_RESULTS_H
#define FUZZ_RUNTIME_RUN_RESULTS_H

#include "fuzz/runtime/run/state.h"

/* Adds the result of the thread's call to the model, as the block `call.made`. */
void result_check(thread_state *thread);
bool memory_is_granted(run_state *run, uintptr_t address, size_t size);

#endif
