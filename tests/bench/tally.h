/* Counts that a measured fuzz target keeps in the file named by BENCH_TALLY. They outlive a crash,
 * and the clock starts with the first input, so start-up is left out. scripts/measure/harnesses.py
 * has the same layout. */
#ifndef TESTS_BENCH_TALLY_H
#define TESTS_BENCH_TALLY_H

#include <fcntl.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

typedef struct {
    uint64_t limit_ns; /* from the script: stop cleanly after so long; 0 for never */
    uint64_t first_ns, latest_ns;
    uint64_t runs, calls, successes;
    uint64_t partly_walked; /* runs in which some call was not followed by a walk */
} tally;

static inline void tally_note_time(tally *self) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    self->latest_ns = (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

static inline tally *tally_begin_run(void) {
    static tally *self;
    if (self == NULL) {
        const char *const path = getenv("BENCH_TALLY");
        const int file = path != NULL ? open(path, O_RDWR) : -1;
        self = mmap(NULL, sizeof *self, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
        if (self == MAP_FAILED) {
            perror("the file named by BENCH_TALLY");
            _exit(2);
        }
        close(file);
    }
    tally_note_time(self);
    if (self->runs == 0) {
        self->first_ns = self->latest_ns;
    }
    if (self->limit_ns != 0 && self->latest_ns - self->first_ns > self->limit_ns) {
        _exit(0);
    }
    self->runs++;
    return self;
}

#endif
