/* What the build tells the runtime about the target that it is linked with. */
#ifndef FUZZ_COMMON_PROTOCOL_IMAGE_FACTS_H
#define FUZZ_COMMON_PROTOCOL_IMAGE_FACTS_H

#include "fuzz/common/base/numbers.h"

/* How one trace is kept from affecting the next. */
typedef enum {
    ISOLATION_RESET,   /* its globals are restored in place */
    ISOLATION_PROCESS, /* it has state elsewhere too, so each trace gets a fresh process */
    ISOLATION_BATCH,   /* a shared library: traces run in batches, each batch in a fresh process */
} isolation;

/* What its code is able to do, whether or not it does. */
enum {
    HABIT_READS_CLOCK = 1 << 0,
    HABIT_ASKS_PAGE_SIZE = 1 << 1,
    HABIT_MAPS = 1 << 2,
    HABIT_IGNORES_CONFIG = 1 << 3,
    HABIT_USES_NEW = 1 << 4,
    HABIT_HAS_STEPS = 1 << 5,      /* it calls the harness before each access */
    HABIT_MAY_OVERLAP = 1 << 6,    /* the build has heard of the promise */
    HABIT_BYPASSES_OS = 1 << 7,    /* it has a way to get memory that is not simulated */
    HABIT_RUNS_UNCHECKED = 1 << 8, /* some of its code was built without the sanitizer */
};

/* What the user's options narrow, beyond what the adapter says. Zero narrows nothing. */
typedef struct {
    uint64_t request_min, request_max;
    uint64_t assumptions;
    uint64_t fixed_address, fixed_size;
    uint64_t pins_config, config; /* for every trace, in place of its own */
} target_contract;

/* What the build learnt from the object code. It generates the definition, if there is a build. */
typedef struct {
    uint64_t isolation;
    uint64_t foreign_memory; /* blocks may come from memory that the simulated OS did not grant */
    uint64_t never_asks_os;
    uint64_t has_thread_state; /* that a reset leaves, so a process can open only one heap */
    uint64_t largest_variable; /* its bytes: a static heap, if there is one */
    uint64_t may_throw;
    uint64_t habits;
    target_contract contract;
    uint64_t constant_count, variable_count;
    /* The constants that the code compares with; then the start and end of each large variable. */
    uint64_t numbers[];
} image_facts;

/* Each large variable has at least so many unused bytes on both sides. */
enum { IMAGE_MARGIN_BYTES = 32 };

#endif
