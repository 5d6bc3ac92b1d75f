/* The ledger of what the simulated OS has given out: disjoint ranges, exact to the byte. */
#ifndef FUZZ_RUNTIME_OS_GRANTS_H
#define FUZZ_RUNTIME_OS_GRANTS_H

#include "fuzz/common/base/buffer.h"
#include "fuzz/common/base/numbers.h"

#include <sys/mman.h>

typedef enum {
    GRANT_BREAK = 1 << 0,
    GRANT_MAPPING = 1 << 1,
    GRANT_ARENA = 1 << 2,
    GRANT_BORROWED = 1 << 3, /* a block from libc's malloc */
    GRANT_OFFSETS = 1 << 4,  /* a region that does not exist */
    GRANT_ANY = (1 << 5) - 1,
} grant_kind;

/* What Linux remembers of a mapping beside its protection. */
enum {
    TRAIT_BACKED = 1 << 0, /* by a file or by shared memory, so the real kernel holds its pages */
    TRAIT_SHARED = 1 << 1,
    TRAIT_LOCKED = 1 << 2,
    TRAIT_DROPPABLE = 1 << 3,
    TRAIT_HUGE = 1 << 4,
    TRAIT_GIGANTIC = 1 << 5, /* with TRAIT_HUGE: its pages have 1 GiB, and not 2 MiB */
    TRAIT_GUARDED = 1 << 6,
    TRAIT_RANDOM = 1 << 7,
    TRAIT_SEQUENTIAL = 1 << 8,
    TRAIT_NOT_INHERITED = 1 << 9,
    TRAIT_WIPED_ON_FORK = 1 << 10,
    TRAIT_NOT_DUMPED = 1 << 11,
    TRAIT_WANTS_HUGE = 1 << 12,
    TRAIT_SHUNS_HUGE = 1 << 13,
    TRAIT_FROM_NEW = 1 << 14, /* a borrowed block that operator new made */
};

typedef struct {
    uintptr_t start, end;
    uintptr_t origin; /* where it started when it was made; messages count from there */
    uint32_t ordinal; /* from 1, among the arenas or among the rest; messages name it by this */
    uint8_t kind;
    uint8_t asked; /* PROT_ flags, as the allocator gave them */
    uint16_t traits;
} grant;

/* What can be done to it: none, PROT_READ, or that with PROT_WRITE. As on x86, any access allows
 * reading. */
static inline int grant_access(const grant *self) {
    return (self->traits & TRAIT_GUARDED) || self->asked == PROT_NONE
               ? PROT_NONE
               : PROT_READ | (self->asked & PROT_WRITE);
}

typedef struct {
    LIST_OF(grant) list; /* ascending */
    uint64_t bytes;      /* writable ones */
    uint64_t peak_bytes;
    uint64_t addresses; /* the bytes of them all */
} grant_ledger;

extern grant_ledger grants;

/* The index of the first grant that ends above the address; list.count if none does. */
size_t grants_index(uintptr_t address);
const grant *grants_at(uintptr_t address);
const grant *grants_nearest(uintptr_t address);

bool grants_any_in(uintptr_t start, uintptr_t end);
/* Whether grants of these kinds, with at least this protection, cover the range without a hole.
 * An empty range is covered at the end of a grant too. */
bool grants_cover(uintptr_t start, size_t size, unsigned kinds, int protection);

void grants_add(grant added); /* over nothing else */
void grants_remove(uintptr_t start, uintptr_t end);
/* Gives the range of `piece`, which lies in one grant, its protection and traits. */
void grants_change(const grant *piece);

/* Sets `piece` to the first grant that meets the range, cut to fit in it. False if none does. */
bool grants_piece(uintptr_t start, uintptr_t end, grant *piece);

/* NOLINTBEGIN(bugprone-macro-parentheses): it declares `piece` */
#define FOR_EACH_PIECE(piece, from, to) \
    for (grant piece = {.end = (from)}; grants_piece(piece.end, (to), &piece);)
/* NOLINTEND(bugprone-macro-parentheses) */

#endif
