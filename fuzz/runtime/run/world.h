/* All that the allocator can see or change, put back before each heap is opened. */
#ifndef FUZZ_RUNTIME_RUN_WORLD_H
#define FUZZ_RUNTIME_RUN_WORLD_H

#include "fuzz/runtime/run/state.h"

void world_reset(run_state *run);
/* For an address outside all that is simulated. If the allocator has a way to get such memory and
 * it is mapped, the run goes on with it, and the next trace gets a fresh process. */
bool world_admits_foreign(run_state *run, uintptr_t address);

#endif
