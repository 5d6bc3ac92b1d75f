/* The board: a file that the command line and one fuzzing process both map. It carries the settings
 * one way and progress the other, whichever engine is in charge, and it outlives a restart.
 *
 * The process finds it through ALLOCFUZZ_BOARD. It then never stops at a failure, but writes the
 * input to BOARD.found-N and goes on. Without a board it is an ordinary fuzz target.
 */
#ifndef FUZZ_ENGINE_BOARD_H
#define FUZZ_ENGINE_BOARD_H

#include "fuzz/engine/target.h"

#define BOARD_VARIABLE "ALLOCFUZZ_BOARD"

enum { BOARD_INPUT_BYTES = 8192, BOARD_FAILURE_LIMIT = 1024, EXPLORE_SIZE_LIMIT = 32 };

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
    run_habits habits[2];
} fuzz_counts;

typedef struct {
    /* From the command line. */
    run_options options;
    uint64_t run_limit;      /* 0 for none; the process then waits to be stopped */
    uint64_t paused;         /* while it is set, the process waits */
    uint64_t hang_confirmed; /* so that more of them are not worth waiting for */
    uint32_t shapes, no_swarm;
    explore_plan explore;

    /* From the process. */
    target_profile profile;
    fuzz_counts counts;
    uint64_t first_run_ns, latest_run_ns; /* CLOCK_MONOTONIC */
    uint64_t found_count;
    uint64_t runs_to_first_report;
    uint64_t failure_count;
    struct {
        uint64_t fingerprint, hits;
    } failures[BOARD_FAILURE_LIMIT];
    uint64_t input_size; /* of the input being run; 0 between runs */
    uint8_t input[BOARD_INPUT_BYTES];
} board;

/* The board that the environment names, or NULL. */
board *board_attach(void);
uint64_t board_now_ns(void);
/* Keeps a copy of the input, in case it is the end of the process. */
void board_begin_input(board *self, const void *input, size_t size);
void board_count(board *self, const run_result *result);
/* Writes the next found file: a verdict, of kind none if the process died, and then the input. */
void board_report(board *self, const void *input, size_t size, const verdict *seen);

#endif
