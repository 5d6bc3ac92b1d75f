/* What ThreadSanitizer is told, in the build that has it. In any other, these do nothing.
 *
 * It sees nothing of the scheduler, so two threads are ordered only by the allocator's own
 * synchronisation and by what any correct program adds: a block that is handed over, a thread that
 * is started or joined, and memory that the kernel takes from one and gives to another. */
#ifndef FUZZ_RUNTIME_RUN_RACES_H
#define FUZZ_RUNTIME_RUN_RACES_H

#include "fuzz/common/protocol/verdict.h"
#include "fuzz/runtime/os/shadow.h"

/* What comes before a release happens before what follows a later acquire of the same token. */
void race_release(const void *token);
void race_acquire(const void *token);

/* The first thread releases the one, and every other acquires it as a task begins. The reverse for
 * the other, as a task ends. */
extern const char RACE_TASKS_BEGIN, RACE_TASKS_END, RACE_KERNEL;
/* For the block that this call has made. */
const void *race_token_of(uint64_t call);

/* For an access that the harness makes on the allocator's behalf, at `place` in its code. */
void race_note_range(uintptr_t start, size_t size, bool writing, void *place);

/* The sanitizer ignores fences, and would take what they order for a race. So an acquire fence
 * acquires what the call has lately touched, and after a release fence each store releases. */
void race_begin_call(unsigned thread);
void race_note_step(unsigned thread, uintptr_t address, bool writing);
void allocfuzz_tsan_atomic_thread_fence(int order);

static inline uint64_t race_place(uintptr_t place) {
    return race_detector_present ? place + PLACE_IN_RACE_BUILD : place;
}

/* The sanitizer calls these. */
const char *__tsan_default_options(void);
void __tsan_on_report(void *report);

#endif
