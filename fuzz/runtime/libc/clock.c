/* The time. It passes when the trace sleeps, and when every thread is waiting for it. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/run/steps.h"
#include "fuzz/runtime/run/trap.h"

#include <sched.h>

/* The clock also moves whenever it is read, so that a busy wait for it ends. */
enum { CLOCK_STEP_NS = 1000, CLOCK_START_SECONDS = 1700000000, BILLION = 1000000000 };
enum { BRIEF_SLEEP_NS = 1000000 }; /* a sleep this short is a way to spin */

int64_t allocfuzz_chrono_now(void) {
    run_state *const run = trap_current_run();
    return (int64_t)CLOCK_START_SECONDS * BILLION +
           (int64_t)(run != NULL ? run->clock_ns += CLOCK_STEP_NS : 0);
}

int allocfuzz_clock_gettime(clockid_t clock, struct timespec *now) {
    (void)clock;
    const int64_t exact = allocfuzz_chrono_now();
    *now = (struct timespec){(time_t)(exact / BILLION), (long)(exact % BILLION)};
    return 0;
}

int allocfuzz_timespec_get(struct timespec *now, int base) {
    allocfuzz_clock_gettime(CLOCK_REALTIME, now);
    return base;
}

int allocfuzz_gettimeofday(struct timeval *now, void *zone) {
    (void)zone;
    const int64_t exact = allocfuzz_chrono_now();
    *now = (struct timeval){(time_t)(exact / BILLION), (long)(exact % BILLION / 1000)};
    return 0;
}

time_t allocfuzz_time(time_t *now) {
    const time_t seconds = (time_t)(allocfuzz_chrono_now() / BILLION);
    return now != NULL ? *now = seconds : seconds;
}

clock_t allocfuzz_clock(void) {
    return (clock_t)((allocfuzz_chrono_now() - (int64_t)CLOCK_START_SECONDS * BILLION) /
                     (BILLION / CLOCKS_PER_SEC));
}

uint64_t clock_deadline(const run_state *run, const struct timespec *given, bool is_absolute) {
    if (given == NULL) {
        return NO_DEADLINE;
    }
    const uint64_t length = saturating_add(saturating_multiply((uint64_t)given->tv_sec, BILLION),
                                           (uint64_t)given->tv_nsec);
    return is_absolute ? length - min_of(length, (uint64_t)CLOCK_START_SECONDS * BILLION)
                       : saturating_add(run->clock_ns, length);
}

int allocfuzz_clock_nanosleep(clockid_t clock, int flags, const struct timespec *until) {
    thread_state *const thread = scheduler_caller();
    if (thread == NULL) {
        return clock_nanosleep(clock, flags, until, NULL);
    }
    if (!(flags & TIMER_ABSTIME) && until->tv_sec == 0 && until->tv_nsec < BRIEF_SLEEP_NS) {
        steps_note_idling(thread);
    }
    scheduler_wait(thread,
                   (thread_wait){NULL, "time to pass",
                                 clock_deadline(thread->run, until, flags & TIMER_ABSTIME)});
    return 0;
}

int allocfuzz_nanosleep(const struct timespec *length) {
    return allocfuzz_clock_nanosleep(CLOCK_MONOTONIC, 0, length);
}

int allocfuzz_usleep(unsigned microseconds) {
    return allocfuzz_nanosleep(&(struct timespec){(time_t)(microseconds / 1000000),
                                                  (long)(microseconds % 1000000) * 1000});
}

int allocfuzz_sleep(unsigned seconds) {
    return allocfuzz_nanosleep(&(struct timespec){(time_t)seconds, 0});
}

int allocfuzz_sched_yield(void) {
    thread_state *const thread = scheduler_caller();
    if (thread == NULL) {
        return sched_yield();
    }
    scheduler_yield(thread);
    return 0;
}
