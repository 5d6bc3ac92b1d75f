/* A shortcut for fuzzing: pages that stay in memory from one trace to the next.
 *
 * A large allocator reserves gigabytes and touches a few hundred pages, and the kernel takes far
 * longer to supply and take back those pages than the trace takes. Here a page is *closed* (zero,
 * and poisoned even if it is granted) until instrumented code runs into the poison, which *opens*
 * it. A reset zeroes and poisons only the open ones, and makes no system call.
 *
 * Code that is not instrumented can write to a closed page unseen, which leaves dirt for a later
 * trace. So a failure counts only if it comes back without this cache.
 */
#ifndef FUZZ_RUNTIME_OS_PAGE_CACHE_H
#define FUZZ_RUNTIME_OS_PAGE_CACHE_H

#include "fuzz/runtime/os/range_set.h"

enum { CACHED_PAGE = 4096 };

typedef void range_visitor(address_range part, void *context);

/* Opens the pages that the range touches, with the access that the ledger gives. False if the cache
 * is full. */
bool page_cache_open(address_range range);
bool page_cache_is_open(uintptr_t address);
/* Whether an access there faults only because no trace has been near it yet, or at a fence. */
bool page_cache_lacks(uintptr_t address);
/* Visits the parts of the range that are in open pages, in any order. */
void page_cache_visit(address_range range, range_visitor *visit, void *context);
/* Closes the pages that lie wholly in the range. */
void page_cache_close(address_range range);
/* May make a page that has just been unmapped fault, as it would on Linux, so that code which is
 * not instrumented is caught there too. The fence must be lifted before the kernel maps anything.
 */
void page_cache_offer_fence(uintptr_t page);
void page_cache_lift_fence(void);
/* Closes them all, and gives them back to the kernel if they have become too many. */
void page_cache_reset(void);

#endif
