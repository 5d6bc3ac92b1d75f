/* Copies of memory that can be put back, in the order in which they were made. */
#ifndef FUZZ_RUNTIME_OS_SNAPSHOT_H
#define FUZZ_RUNTIME_OS_SNAPSHOT_H

#include "fuzz/runtime/os/range_set.h"

typedef struct {
    uintptr_t start; /* with `is_indirect`, of a pointer to the start */
    size_t size;
    bool is_indirect;
} snapshot_part;

/* All zero is an empty one. */
typedef struct {
    LIST_OF(snapshot_part) parts;
    byte_list bytes;
} snapshot;

void snapshot_keep(snapshot *self, snapshot_part part);
/* A range_visitor, for memory that will be zero when it is put back. It leaves out zero pages. */
void snapshot_keep_nonzero(address_range range, void *self);
void snapshot_restore(const snapshot *self);
void snapshot_release(snapshot *self);

#define SNAPSHOT_VALUE(self, value) \
    snapshot_keep(self, (snapshot_part){(uintptr_t) & (value), sizeof(value)})
/* A list's storage may move, but never shrinks. */
#define SNAPSHOT_LIST(self, list)                                    \
    (SNAPSHOT_VALUE(self, (list).count),                             \
     snapshot_keep(self, (snapshot_part){(uintptr_t) & (list).items, \
                                         (list).count * sizeof(__typeof__(*(list).items)), true}))

#endif
