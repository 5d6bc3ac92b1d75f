/* The build with ThreadSanitizer gets its steps from coverage of loads and stores, which leaves out
 * the atomic operations that do both. The build sends those here.
 *
 * Each passes on whatever it was given by a tail call, so the sanitizer sees the allocator's place.
 */
#include "fuzz/runtime/run/steps.h"

#ifdef __SIZEOF_INT128__
__extension__ typedef unsigned __int128 any_result;
typedef any_result any_atomic(long a, long b, long c, long d, long e, long f, long g, long h);

#define DEFINE_ATOMIC_STEP(name)                                                             \
    any_atomic __tsan_##name __attribute__((weak)), allocfuzz_tsan_##name;                   \
    any_result allocfuzz_tsan_##name(long a, long b, long c, long d, long e, long f, long g, \
                                     long h) {                                               \
        STEP_TAKE(a, true);                                                                  \
        return __tsan_##name(a, b, c, d, e, f, g, h);                                        \
    }                                                                                        \
    any_atomic allocfuzz_tsan_##name
#define DEFINE_AT_ALL_WIDTHS(operation)       \
    DEFINE_ATOMIC_STEP(atomic8_##operation);  \
    DEFINE_ATOMIC_STEP(atomic16_##operation); \
    DEFINE_ATOMIC_STEP(atomic32_##operation); \
    DEFINE_ATOMIC_STEP(atomic64_##operation); \
    DEFINE_ATOMIC_STEP(atomic128_##operation)

DEFINE_AT_ALL_WIDTHS(exchange);
DEFINE_AT_ALL_WIDTHS(fetch_add);
DEFINE_AT_ALL_WIDTHS(fetch_sub);
DEFINE_AT_ALL_WIDTHS(fetch_and);
DEFINE_AT_ALL_WIDTHS(fetch_or);
DEFINE_AT_ALL_WIDTHS(fetch_xor);
DEFINE_AT_ALL_WIDTHS(fetch_nand);
DEFINE_AT_ALL_WIDTHS(compare_exchange_val);
#endif
