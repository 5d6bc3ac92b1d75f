/* Constructors and `open`. As a shortcut they run once, and a snapshot stands in for them later. */
#ifndef FUZZ_RUNTIME_RUN_START_UP_H
#define FUZZ_RUNTIME_RUN_START_UP_H

#include "fuzz/runtime/run/state.h"

/* After a reset. It sets the first heap's handle. */
void start_up(run_state *run);
/* For when the globals' initial values have changed. */
void start_up_forget(void);

#endif
