/* The word in front of each block, as the allocator and its walker both read it. */
#ifndef ALLOCATOR_V7_HEADER_H
#define ALLOCATOR_V7_HEADER_H

#include "v7.h"

#include <stdbool.h>

struct v7_header {
    uintptr_t
        link; /* the address of the next header, with flags in the bits that alignment frees */
};

#define V7_WORD sizeof(v7_header)
#define V7_BUSY ((uintptr_t)1)
/* Set beside V7_BUSY on a gap in the break. It lets a walk tell gaps from live blocks. */
#define V7_SYSTEM ((uintptr_t)2)

_Static_assert(V7_WORD > (V7_BUSY | V7_SYSTEM), "word alignment must leave room for the flags");

static inline v7_header *header_next(const v7_header *header) {
    return (v7_header *)(header->link & ~(V7_BUSY | V7_SYSTEM));
}

static inline bool header_is_busy(const v7_header *header) {
    return (header->link & V7_BUSY) != 0;
}

/* Headers may lie on either side of a gap, where C defines neither their order nor their
 * difference. This is a function because AddressSanitizer sees through a bare cast and checks the
 * pointers. */
static inline uintptr_t address_of(const void *place) {
    return (uintptr_t)place;
}

/* In bytes. */
static inline size_t header_distance(const v7_header *low, const v7_header *high) {
    return address_of(high) - address_of(low);
}

/* The block's size with its header. */
static inline size_t header_span(const v7_header *header) {
    return header_distance(header, header_next(header));
}

#endif
