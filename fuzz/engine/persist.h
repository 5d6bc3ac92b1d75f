/* Fuzzing under a board: each kind of failure is reported, and none ends the process. */
#ifndef FUZZ_ENGINE_PERSIST_H
#define FUZZ_ENGINE_PERSIST_H

#include "fuzz/engine/board.h"

/* Runs the trace. If it fails, changes it to get past that failure, and runs it again. */
void persist_run(board *shared, trace *program, const run_hooks *hooks);

#endif
