/* Random numbers that are the same in every run. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/trap.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <unistd.h>

static uint64_t next_random(void) {
    run_state *const run = trap_current_run();
    return run != NULL ? rng_next(&run->chance) : 0;
}

long allocfuzz_random(void) {
    return (long)(next_random() >> 33);
}

uint32_t allocfuzz_arc4random(void) {
    return (uint32_t)next_random();
}

uint32_t allocfuzz_arc4random_uniform(uint32_t bound) {
    return (uint32_t)((next_random() >> 32) * bound >> 32);
}

double allocfuzz_drand48(void) {
    return (double)(next_random() >> 11) / 0x1p53;
}

long allocfuzz_getrandom(void *bytes, size_t size) {
    space_touch((uintptr_t)bytes, size);
    for (size_t i = 0; i < size; i++) {
        ((unsigned char *)bytes)[i] = (unsigned char)next_random();
    }
    return (long)size;
}

int allocfuzz_getentropy(void *bytes, size_t size) {
    allocfuzz_getrandom(bytes, size);
    return 0;
}

static bool is_random_device(int file) {
    struct stat status;
    return fstat(file, &status) == 0 && S_ISCHR(status.st_mode) &&
           (status.st_rdev == makedev(1, 8) || status.st_rdev == makedev(1, 9));
}

ssize_t allocfuzz_read(int file, void *bytes, size_t size) {
    space_touch((uintptr_t)bytes, size);
    return is_random_device(file) ? allocfuzz_getrandom(bytes, size) : read(file, bytes, size);
}

size_t allocfuzz_fread(void *bytes, size_t size, size_t count, FILE *stream) {
    if (!is_random_device(fileno(stream))) {
        return fread(bytes, size, count, stream);
    }
    allocfuzz_getrandom(bytes, size * count);
    return count;
}
