#include "fuzz/common/protocol/control_file.h"

#include <fcntl.h>
#include <inttypes.h>
#include <limits.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

control_file *control_attach(void) {
    const char *const path = getenv(CONTROL_VARIABLE);
    if (path == NULL) {
        return NULL;
    }
    const int file = open(path, O_RDWR | O_CLOEXEC);
    control_file *const mapped =
        mmap(NULL, sizeof *mapped, PROT_READ | PROT_WRITE, MAP_SHARED, file, 0);
    if (mapped == MAP_FAILED) {
        perror(path);
        _exit(2);
    }
    close(file);
    return mapped;
}

uint64_t control_now_ns(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return (uint64_t)now.tv_sec * 1000000000 + (uint64_t)now.tv_nsec;
}

void control_begin_input(control_file *self, const void *input, size_t size) {
    self->input_size = min_of(size, CONTROL_INPUT_BYTES);
    memcpy(self->input, input, (size_t)self->input_size);
}

void control_count(control_file *self, const run_result *result) {
    fuzz_counts *const counts = &self->counts;
    counts->calls += result->totals.calls;
    counts->successes += result->totals.successes;
    counts->declined += result->totals.declined;
    counts->failed += result->verdict.kind != FINDING_NONE;
    counts->abandoned += result->totals.abandoned != 0;
    counts->left_state += result->totals.left_state;
    profile_learn(&self->profile, &result->totals);
    open_choices_add(&counts->choices[0], &result->choices[0]);
    open_choices_add(&counts->choices[1], &result->choices[1]);
}

/* The count rises only when the file is whole, so its reader never sees a part. */
void control_report(control_file *self, const void *input, size_t size, const verdict *seen) {
    char path[PATH_MAX];
    snprintf(path, sizeof path, "%s.found-%" PRIu64, getenv(CONTROL_VARIABLE), self->found_count);
    const int file = open(path, O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0600);
    if (file < 0 || write(file, seen, sizeof *seen) != (ssize_t)sizeof *seen ||
        write(file, input, size) != (ssize_t)size || close(file) != 0) {
        perror(path);
        _exit(2);
    }
    self->runs_to_first_report =
        self->found_count == 0 ? self->counts.runs : self->runs_to_first_report;
    self->found_count++;
}
