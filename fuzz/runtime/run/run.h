/* Runs one trace on one adapter against the model, and gives a verdict.
 *
 * Crashes, sanitizer reports and hangs come back as verdicts too, and the process can go on to the
 * next trace. One run at a time, from one thread.
 */
#ifndef FUZZ_RUNTIME_RUN_RUN_H
#define FUZZ_RUNTIME_RUN_RUN_H

#include "fuzz/common/protocol/run_records.h"

#include <allocfuzz/adapter.h>

typedef struct run_state run_state;

/* All optional. */
typedef struct {
    void (*on_event)(void *context, const run_event *event);
    void *context;
    bool list_blocks; /* whether on_event gets EVENT_WALK and EVENT_BLOCK */
    /* Called where the failure is noticed, with the stack still standing. */
    void (*on_failure)(const verdict *found, const trace *running);
    /* Called just before the allocator's code is entered, and just after it has returned. */
    void (*on_crossing)(run_state *run, bool enters);
    /* RUN_FEATURE_COUNT flags, set for each shape of the heap that the trace brings about. */
    uint8_t *features;
    /* As many, for where threads pause and what happens to them meanwhile. It may be the same. */
    uint8_t *schedule_features;
    /* Takes the place of the loop over the operations, which it runs by run_next_operations. */
    void (*script)(void);
} run_hooks;

/* Once in a process, which then uses it for every trace. A forked process inherits it. */
run_state *run_create(const allocfuzz_adapter *adapter);

void run_trace(run_state *run, const allocfuzz_adapter *adapter, const trace *program,
               const run_options *options, const run_hooks *hooks, run_result *result);
void run_next_operations(run_state *run, size_t count);

/* Runs it on one and then on the other, with only the operations that both have. */
void run_compared(run_state *run, const allocfuzz_adapter *first, const allocfuzz_adapter *second,
                  const trace *program, const run_options *options, const run_hooks *hooks,
                  run_result *result);

/* Gives the fatal signals back to whoever had them before the first run. */
void run_release_signals(void);

#endif
