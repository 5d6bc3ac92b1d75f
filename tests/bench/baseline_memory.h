/* The baseline's fixed arena. */
#ifndef TESTS_BENCH_BASELINE_MEMORY_H
#define TESTS_BENCH_BASELINE_MEMORY_H

#include <allocfuzz/adapter.h>

/* Takes back all memory, restores the subject's globals, and describes a new heap. */
allocfuzz_env baseline_reset(void);

#endif
