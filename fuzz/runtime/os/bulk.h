/* Work on large ranges of the allocator's memory that leaves untouched pages alone, and the record
 * of what the client has had. */
#ifndef FUZZ_RUNTIME_OS_BULK_H
#define FUZZ_RUNTIME_OS_BULK_H

#include "fuzz/runtime/os/space.h"

/* Each forgets a page when the allocator gives it back or discards it. */
typedef struct {
    range_set dirty;   /* pages that count as dirty, although the client was spared writing them */
    range_set touched; /* pages that blocks have covered, while a leak check asks */
} client_wear;

extern client_wear wear;

/* memset and memmove. */
void bulk_set(uintptr_t to, int byte, size_t size);
void bulk_move(uintptr_t to, uintptr_t from, size_t size);

/* Visits the parts of private, anonymous memory that anyone has touched, in any order. The rest is
 * zero. */
void bulk_visit_present(address_range range, range_visitor *visit, void *context);

#endif
