/* Other schedules for the calls of one trace. */
#ifndef FUZZ_PROGRAM_TRIAGE_SCHEDULES_H
#define FUZZ_PROGRAM_TRIAGE_SCHEDULES_H

#include "fuzz/program/triage/replayer.h"

/* Calls `accepts` with each trace whose pauses lie near this one's, nearest first, until it returns
 * true. `reach` is how many steps a pause may move. */
bool schedules_nearby(const trace *program, unsigned reach,
                      bool (*accepts)(const trace *moved, void *context), void *context);

/* An edit to the allocator moves its steps, and so does another compiler. If a nearby schedule
 * fails, it takes the place of `program`. */
verdict schedules_find_failure(replayer *judge, trace *program);

typedef struct {
    uint64_t schedules, calls, successes;
    bool is_complete;
    verdict found; /* with `failing`, if its kind is not none */
    trace failing;
} exploration;

enum { MOST_EXPLORED_OPERATIONS = 64 };

/* Runs every order of the trace's operations that keeps each thread's own order and uses no name
 * before it is assigned, with up to so many pauses, at any steps. It stops at a failure. */
exploration schedules_explore(replayer *judge, const trace *program, unsigned preemptions);

#endif
