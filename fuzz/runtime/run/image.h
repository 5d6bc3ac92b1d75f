/* The target's own code and globals, which the build gathers into sections of their own. */
#ifndef FUZZ_RUNTIME_RUN_IMAGE_H
#define FUZZ_RUNTIME_RUN_IMAGE_H

#include "fuzz/common/protocol/image_facts.h"
#include "fuzz/runtime/os/snapshot.h"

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
/* A word of its data that began as `initial`, follows `before` and is now all ones stays so through
 * every reset. */
void image_keep_word(uint32_t before, uint32_t initial);
bool image_has_constructors(void);
void image_construct(void);
/* Adds its globals and thread-local variables, to be put back after a reset. */
void image_save(snapshot *saved);

bool image_holds_code(uintptr_t address);
bool image_holds_data(uintptr_t start, size_t size);
size_t image_data_bytes(void);
/* The start of the variable that holds the address, or failing that of its section. */
uintptr_t image_origin(uintptr_t address);

/* Passes a value through `fold` with each range of globals. */
uint64_t image_fold_data(uint64_t value,
                         uint64_t (*fold)(uint64_t, uintptr_t start, uintptr_t end));

#endif
