/* An allocator that places blocks at random must still give one result for one trace. */
#include "fuzz/run/intercept.h"
#include "fuzz/run/state.h"

long allocfuzz_random(void) {
    return (long)(rng_next(&run.chance) >> 33);
}

long allocfuzz_getrandom(void *bytes, size_t size) {
    for (size_t i = 0; i < size; i++) {
        ((unsigned char *)bytes)[i] = (unsigned char)rng_next(&run.chance);
    }
    return (long)size;
}

int allocfuzz_getentropy(void *bytes, size_t size) {
    allocfuzz_getrandom(bytes, size);
    return 0;
}
