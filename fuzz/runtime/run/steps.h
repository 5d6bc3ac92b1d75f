/* Steps: the places at which a thread of a concurrent target can be made to stop. Each access to
 * memory beyond its own stack is one, and so is each use of a lock. */
#ifndef FUZZ_RUNTIME_RUN_STEPS_H
#define FUZZ_RUNTIME_RUN_STEPS_H

#include "fuzz/runtime/run/state.h"

/* Comes just before the access, which the allocator's code makes at `place`. */
void step_take(uintptr_t address, bool writing, const void *place);
#define STEP_TAKE(address, writing) \
    step_take((uintptr_t)(address), writing, __builtin_return_address(0))

/* As an operation begins and ends. */
void steps_begin(thread_state *thread);
void steps_end(thread_state *thread);
/* For a wait that ends of itself, as a yield does. If nothing new ever comes of them, it is stuck.
 */
void steps_note_idling(thread_state *thread);

#endif
