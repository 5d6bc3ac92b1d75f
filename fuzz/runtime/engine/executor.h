/* Runs a trace in this process if the target can be reset, and in a sandbox if it cannot. */
#ifndef FUZZ_RUNTIME_ENGINE_EXECUTOR_H
#define FUZZ_RUNTIME_ENGINE_EXECUTOR_H

#include "fuzz/runtime/engine/target.h"

/* Call it early: a sandbox starts as a copy of this process. Exits if the adapter is unusable. */
void executor_init(target_description *description);

/* Of the hooks, only `features` and `on_failure` reach into a sandbox. With `alone`, a shared
 * library gets a fresh process for this one trace. */
void executor_run(const trace *program, const run_options *options, const run_hooks *hooks,
                  bool alone, run_result *result);

/* All that the latest run depended on: its trace, after those of its batch if it was in one. */
const trace *executor_history(void);

/* For the fuzzer's new trace of this ordinal, from 1. With 0 it leaves every check in. */
void executor_choose_checks(run_options *options, uint64_t ordinal);

#endif
