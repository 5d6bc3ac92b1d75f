/* Where the walker and the model meet: the blocks that a heap has in use must be exactly the
 * trace's.
 */
#ifndef FUZZ_RUNTIME_RUN_CROSS_CHECK_H
#define FUZZ_RUNTIME_RUN_CROSS_CHECK_H

#include "fuzz/runtime/run/state.h"

/* Fails the run unless that holds of the heap's latest listing. Call it after every walk. */
void cross_check(run_state *run, heap_state *heap);

#endif
