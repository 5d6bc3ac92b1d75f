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
    }
#define DEFINE_ATOMIC_STEPS(bits)                                                                \
    DEFINE_ATOMIC_STEP(atomic##bits##_exchange)                                                  \
    DEFINE_ATOMIC_STEP(atomic##bits##_fetch_add)                                                 \
    DEFINE_ATOMIC_STEP(atomic##bits##_fetch_sub) DEFINE_ATOMIC_STEP(atomic##bits##_fetch_and)    \
        DEFINE_ATOMIC_STEP(atomic##bits##_fetch_or) DEFINE_ATOMIC_STEP(atomic##bits##_fetch_xor) \
            DEFINE_ATOMIC_STEP(atomic##bits##_fetch_nand)                                        \
                DEFINE_ATOMIC_STEP(atomic##bits##_compare_exchange_val)

DEFINE_ATOMIC_STEPS(8)
DEFINE_ATOMIC_STEPS(16)
DEFINE_ATOMIC_STEPS(32)
DEFINE_ATOMIC_STEPS(64)
DEFINE_ATOMIC_STEPS(128)
#endif
