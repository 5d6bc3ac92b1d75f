/* The control file: a file that the command line and one fuzzing process both map. It carries the
 * settings one way and progress the other, whichever engine is in charge, and it outlives a
 * restart.
 *
 * The process finds it through ALLOCFUZZ_CONTROL_FILE. It then never stops at a failure, but writes
 * the input to FILE.found-N and goes on. Without a control file it is an ordinary fuzz target.
 */
#ifndef FUZZ_COMMON_PROTOCOL_CONTROL_FILE_H
#define FUZZ_COMMON_PROTOCOL_CONTROL_FILE_H

#include "fuzz/common/protocol/target_description.h"

#define CONTROL_VARIABLE "ALLOCFUZZ_CONTROL_FILE"

enum { CONTROL_INPUT_BYTES = 8192, CONTROL_FAILURE_LIMIT = 1024, EXPLORE_SIZE_LIMIT = 32 };

enum { EXPLORE_MAX_DEPTH = 32, EXPLORE_HEAP_LIMIT = 16 << 20, EXPLORE_ALIGNMENT = 64 };

typedef struct {
    uint64_t depth, size_count;
    uint64_t sizes[EXPLORE_SIZE_LIMIT];
    trace_heap heap;
    /* Results. */
    uint64_t depth_done;
    uint64_t distinct, repeated, unhashed; /* heaps reached before the last depth */
    uint64_t too_many;                     /* it stopped at the limit on heaps */
} explore_plan;

typedef struct {
    uint64_t runs, calls, successes;
    uint64_t declined, abandoned;
    uint64_t failed; /* runs, those with a known failure included */
    uint64_t left_state;
    open_choices choices[2];
} fuzz_counts;

typedef struct {
    uint64_t fingerprint, hits;
    uint64_t soonest_call; /* among those that were reported */
} failure_tally;

typedef struct {
    /* From the command line. */
    run_options options;
    uint64_t run_limit;     /* 0 for none; the process then waits to be stopped */
    uint64_t time_limit_ns; /* the same, from its first run */
    uint64_t paused;        /* while it is set, the process waits */
    uint64_t has_hung; /* so more hangs are not worth waiting for; cleared if it was no real one */
    uint64_t ordinary_odds; /* one run in so many does without extreme input; 0 for none */
    uint32_t shapes, no_swarm;
    explore_plan explore;

    /* From the process. */
    target_profile profile;
    fuzz_counts counts;
    uint64_t first_run_ns, latest_run_ns; /* CLOCK_MONOTONIC */
    uint64_t found_count;
    uint64_t runs_to_first_report;
    uint64_t failure_count;
    failure_tally failures[CONTROL_FAILURE_LIMIT];
    uint64_t input_size; /* of the input being run; 0 between runs */
    uint8_t input[CONTROL_INPUT_BYTES];
} control_file;

/* The control file that the environment names, or NULL. */
control_file *control_attach(void);
uint64_t control_now_ns(void);
/* Keeps a copy of the input, in case it is the end of the process. */
void control_begin_input(control_file *self, const void *input, size_t size);
void control_count(control_file *self, const run_result *result);
/* Writes the next found file: a verdict, of kind none if the process died, and then the input. */
void control_report(control_file *self, const void *input, size_t size, const verdict *seen);

#endif
