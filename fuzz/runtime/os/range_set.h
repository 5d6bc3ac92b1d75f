/* A set of addresses, kept as disjoint ranges. */
#ifndef FUZZ_RUNTIME_OS_RANGE_SET_H
#define FUZZ_RUNTIME_OS_RANGE_SET_H

#include "fuzz/common/base/buffer.h"
#include "fuzz/common/base/numbers.h"

typedef struct {
    uintptr_t start, end;
} address_range;

static inline address_range range_common(address_range a, address_range b) {
    return (address_range){(uintptr_t)max_of(a.start, b.start), (uintptr_t)min_of(a.end, b.end)};
}

static inline bool range_is_empty(address_range range) {
    return range.start >= range.end;
}

/* All zero is an empty one. */
typedef struct {
    LIST_OF(address_range) list; /* ascending, and no two touch */
    uint64_t bytes;
} range_set;

void range_set_add(range_set *set, address_range added);
void range_set_remove(range_set *set, address_range removed);
/* The lowest part of `within` that is in the set; empty if there is none. */
address_range range_set_first(const range_set *set, address_range within);

static inline void range_set_clear(range_set *set) {
    set->list.count = set->bytes = 0;
}

#endif
