#include "fuzz/runtime/run/races.h"

#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/host_thread.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/trap.h"

#include <stdio.h>
#include <string.h>

enum { BLOCK_TOKENS = 4096, MOST_NOTED_BYTES = 4096, DEEPEST_STACK = 32, FENCED_STEPS = 64 };

#define OPTIONAL __attribute__((weak))
void __tsan_acquire(const void *token) OPTIONAL;
void __tsan_release(const void *token) OPTIONAL;
void __tsan_read_range_pc(uintptr_t start, size_t size, void *place) OPTIONAL;
void __tsan_write_range_pc(uintptr_t start, size_t size, void *place) OPTIONAL;
int __tsan_get_report_data(void *report, const char **description, int *count, int *stacks,
                           int *accesses, int *locations, int *mutexes, int *threads,
                           int *unique_threads, void **sleep_trace, size_t trace_size) OPTIONAL;
int __tsan_get_report_mop(void *report, size_t index, int *thread, void **address, int *size,
                          int *writes, int *is_atomic, void **places, size_t place_count) OPTIONAL;
int __tsan_get_report_thread(void *report, size_t index, int *thread, uint64_t *kernel_id,
                             int *is_running, const char **name, int *parent, void **places,
                             size_t place_count) OPTIONAL;

const char RACE_TASKS_BEGIN = 1, RACE_TASKS_END = 2, RACE_KERNEL = 3;

const char *__tsan_default_options(void) {
    /* The harness's own calls of libc would race with each other, and each trace needs its report.
     */
    return "ignore_interceptors_accesses=1:suppress_equal_stacks=0:suppress_equal_addresses=0:"
           "detect_deadlocks=0:report_mutex_bugs=0:report_thread_leaks=0:report_signal_unsafe=0:"
           "die_after_fork=0:exitcode=0:atexit_sleep_ms=0:print_summary=0:memory_limit_mb=768:"
           "allocator_may_return_null=1";
}

void race_release(const void *token) {
    if (race_detector_present) {
        __tsan_release(token);
    }
}

void race_acquire(const void *token) {
    if (race_detector_present) {
        __tsan_acquire(token);
    }
}

const void *race_token_of(uint64_t call) {
    static uint64_t tokens[BLOCK_TOKENS];
    return &tokens[call % BLOCK_TOKENS];
}

void race_note_range(uintptr_t start, size_t size, bool writing, void *place) {
    if (race_detector_present) {
        (writing ? __tsan_write_range_pc
                 : __tsan_read_range_pc)(start, (size_t)min_of(size, MOST_NOTED_BYTES), place);
    }
}

static struct {
    uintptr_t touched[FENCED_STEPS];
    unsigned steps;
    bool has_released;
} fences[THREAD_LIMIT];

void race_begin_call(unsigned thread) {
    fences[thread].steps = 0;
    fences[thread].has_released = false;
}

void race_note_step(unsigned thread, uintptr_t address, bool writing) {
    fences[thread].touched[fences[thread].steps++ % FENCED_STEPS] = address;
    if (writing && fences[thread].has_released) {
        race_release((const void *)address);
    }
}

void allocfuzz_tsan_atomic_thread_fence(int order) {
    const unsigned thread = this_thread.number;
    fences[thread].has_released |= order >= __ATOMIC_RELEASE;
    if (order != __ATOMIC_RELAXED && order != __ATOMIC_RELEASE) {
        for (unsigned i = 0; i < min_of(fences[thread].steps, FENCED_STEPS); i++) {
            race_acquire((const void *)fences[thread].touched[i]);
        }
    }
}

typedef struct {
    int thread, size, writes, is_atomic;
    void *address;
    uint64_t frames[VERDICT_FRAMES];
} racing_access;

static racing_access access_in(void *report, size_t index) {
    racing_access one = {0};
    void *places[DEEPEST_STACK] = {0};
    __tsan_get_report_mop(report, index, &one.thread, &one.address, &one.size, &one.writes,
                          &one.is_atomic, places, COUNT_OF(places));
    for (size_t i = 0, kept = 0; i < COUNT_OF(places) && kept < VERDICT_FRAMES; i++) {
        if (image_holds_code((uintptr_t)places[i])) {
            one.frames[kept++] = race_place((uintptr_t)places[i] - 1); /* it is a return address */
        }
    }
    return one;
}

/* The sanitizer numbers threads in its own way. */
static const char *thread_in(const run_state *run, void *report, int thread_count, int wanted) {
    for (int i = 0; i < thread_count; i++) {
        int thread = 0, is_running, parent;
        uint64_t kernel_id = 0;
        const char *name;
        __tsan_get_report_thread(report, (size_t)i, &thread, &kernel_id, &is_running, &name,
                                 &parent, (void *[1]){0}, 1);
        for (unsigned number = 0; thread == wanted && number < THREAD_LIMIT; number++) {
            if ((uint64_t)run->threads[number].carried_by.kernel_id == kernel_id) {
                return describe_thread(number);
            }
        }
    }
    return describe_thread(0);
}

/* The sanitizer holds a lock here, so the jump out waits until the call has returned. */
void __tsan_on_report(void *report) {
    run_state *const run = trap_run_in_target();
    const char *description = "";
    int unused, accesses = 0, threads = 0;
    __tsan_get_report_data(report, &description, &unused, &unused, &accesses, &unused, &unused,
                           &threads, &unused, (void *[1]){0}, 1);
    if (run == NULL || run->result->verdict.kind != FINDING_NONE ||
        strstr(description, "data-race") == NULL || accesses < 2) {
        return;
    }
    const racing_access now = access_in(report, 0), earlier = access_in(report, 1);
    const uint32_t site = 1 | (uint32_t)hash_mix(min_of(now.frames[0], earlier.frames[0]),
                                                 max_of(now.frames[0], earlier.frames[0]));
    if (now.frames[0] == 0 || earlier.frames[0] == 0 || site_is_muted(&run->options.muted, site) ||
        run_ignores(run, IGNORE_UNDEFINED)) {
        return;
    }
    const uintptr_t address = (uintptr_t)now.address;
    char text[VERDICT_MESSAGE_SIZE];
    snprintf(text, sizeof text, "%s %s%s %s, which %s %s%s, and nothing orders the two",
             describe_thread(run->running->number), now.is_atomic ? "atomically " : "",
             now.writes ? "writes" : "reads",
             grants_at(address) != NULL ? describe_range(run, address, (size_t)now.size)
                                        : UNNAMED_VARIABLE,
             thread_in(run, report, threads, earlier.thread),
             earlier.is_atomic ? "atomically " : "", earlier.writes ? "wrote" : "read");
    verdict *const found = &run->result->verdict;
    found->site = site;
    run_mark(run, address, (size_t)now.size, 0);
    memcpy(found->frames, now.frames, sizeof found->frames);
    memcpy(found->earlier_frames, earlier.frames, sizeof found->earlier_frames);
    trap_record(run, FINDING_RACE, "", text);
}
