/* The target's own code and globals, which the build gathers into sections of their own. */
#ifndef FUZZ_RUN_IMAGE_H
#define FUZZ_RUN_IMAGE_H

#include "fuzz/base/numbers.h"

/* How one trace is kept from affecting the next. */
typedef enum {
    ISOLATION_RESET,   /* its globals are restored in place */
    ISOLATION_PROCESS, /* it has state elsewhere too, so each trace gets a fresh process */
    ISOLATION_BATCH,   /* a shared library: traces run in batches, each batch in a fresh process */
} isolation;

/* What the build learnt from the object code. It generates the definition, if there is a build. */
typedef struct {
    uint64_t isolation;
    uint64_t foreign_memory; /* blocks may come from memory that the simulated OS did not grant */
    uint64_t never_asks_os;
    uint64_t has_thread_state; /* that a reset leaves, so a process can open only one heap */
    uint64_t largest_variable; /* its bytes: a static heap, if there is one */
    uint64_t constant_count, variable_count;
    /* The constants that the code compares with; then the start and end of each large variable. */
    uint64_t numbers[];
} image_facts;

/* Each large variable has at least so many unused bytes on both sides. */
enum { IMAGE_MARGIN_BYTES = 32 };

typedef struct {
    uintptr_t start, end;
} image_variable;

const image_facts *image_build_facts(void);
/* The large variable that the address is in or beside; all zero if there is none. */
image_variable image_variable_near(uintptr_t address);
/* A byte in a margin that has been written to, or 0. Only needed where there is no poison. */
uintptr_t image_damaged_margin(void);

/* Restores the globals to how they were before any constructor ran. */
void image_reset(void);
void image_construct(void);

bool image_holds_code(uintptr_t address);
bool image_holds_data(uintptr_t start, size_t size);
size_t image_data_bytes(void);
/* The start of the variable that holds the address, or failing that of its section. */
uintptr_t image_origin(uintptr_t address);

/* Passes each range of globals to `visit`. */
void image_visit_data(void (*visit)(uintptr_t start, uintptr_t end));

#endif
