/* A timer that notices a call that never returns, and a trace too costly to finish.
 *
 * It counts ticks and not time. Ticks that come while the process is not running merge into one, so
 * a busy or suspended machine does not look like a hang. */
#include "fuzz/os/space.h"
#include "fuzz/run/state.h"

#include <errno.h>
#include <fcntl.h>
#include <pthread.h>
#include <stdlib.h>
#include <time.h>
#include <unistd.h>

enum {
    TICK_MS = 5,
    TICK_SIGNAL = SIGVTALRM,
    FUZZING_PATIENCE = 2,
    MOST_PATIENCE = 10,
    PAIRS_IN_TIME = 20000000
};

static int statm = -1;
static volatile pthread_t running_thread;
static volatile sig_atomic_t watching;

static struct {
    unsigned ticks, ticks_in_call;
    unsigned entries;
    uint64_t resident_at_start, resident_at_call, resident;
} seen;

static uint64_t resident_bytes(void) {
    char text[96];
    const ssize_t length = pread(statm, text, sizeof text - 1, 0);
    text[length > 0 ? length : 0] = '\0';
    char *second = text;
    strtoul(text, &second, 10);
    return (uint64_t)strtoul(second, NULL, 10) * space.page;
}

static void give_up(void) {
    if (run.in_target) {
        trap_abandon();
    }
    run.result->totals.abandoned = 1 + (uint32_t)run.call_kind;
    run.must_stop = true;
}

/* A call may rightly take longer on a larger heap: it may copy every byte, or, as many a heap check
 * does, compare every block with every other. */
static uint64_t patience(void) {
    const uint64_t pairs = (uint64_t)run.peak_count * run.peak_count;
    return min_of(1 + run.live_bytes / (512 * MIB) + pairs / PAIRS_IN_TIME, MOST_PATIENCE);
}

static void check_progress(void) {
    const uint64_t resident = resident_bytes();
    const bool same_call = seen.ticks != 0 && run.in_target && seen.entries == run.entries;
    /* Clearing or copying gigabytes is slow without being wrong. */
    const uint64_t at_stake = saturating_add(run.live_bytes, min_of(run.call_bytes, 64 * GIB));
    const bool huge = at_stake >= run.options.memory_bytes / 4 || at_stake >= 64 * MIB;
    if (seen.ticks++ == 0) {
        seen.resident_at_start = resident;
    }
    if (!same_call) {
        seen.resident_at_call = resident;
    }
    seen.ticks_in_call =
        same_call && !(huge && resident > seen.resident) ? seen.ticks_in_call + 1 : 0;
    seen.entries = run.entries;
    seen.resident = resident;

    const uint64_t waited_ms = (uint64_t)seen.ticks_in_call * TICK_MS;
    if (waited_ms >= run.options.hang_ms && run.options.give_up_ms != 0 &&
        patience() > FUZZING_PATIENCE) {
        give_up();
    }
    if (waited_ms >= run.options.hang_ms * patience()) {
        run_fail(FINDING_HANG, "", "the call does not return");
    }
    if (!huge && same_call && resident > seen.resident_at_call + run.options.memory_bytes * 3 / 4) {
        run_fail(FINDING_HANG, "", "the call does not return, and takes ever more memory");
    }
    const bool slow = run.options.give_up_ms != 0 && !same_call &&
                      (uint64_t)seen.ticks * TICK_MS > run.options.give_up_ms;
    if (slow || resident > seen.resident_at_start + run.options.memory_bytes) {
        give_up();
    }
}

static void on_tick(int number) {
    const int saved_errno = errno;
    if (watching && !pthread_equal(pthread_self(), running_thread)) {
        pthread_kill(running_thread, number);
    } else if (watching) {
        watching = false; /* the signal is not blocked here, and this must not nest */
        check_progress();
        watching = true;
    }
    errno = saved_errno;
}

void watchdog_start(void) {
    if (statm >= 0) {
        close(statm); /* it is the parent's */
    }
    statm = open("/proc/self/statm", O_RDONLY | O_CLOEXEC);
    const struct sigaction action = {.sa_handler = on_tick, .sa_flags = SA_NODEFER | SA_RESTART};
    sigaction(TICK_SIGNAL, &action, NULL);

    timer_t timer;
    struct sigevent event = {.sigev_notify = SIGEV_SIGNAL, .sigev_signo = TICK_SIGNAL};
    const struct timespec tick = {.tv_nsec = TICK_MS * 1000000L};
    if (timer_create(CLOCK_MONOTONIC, &event, &timer) == 0) {
        timer_settime(timer, 0, &(struct itimerspec){tick, tick}, NULL);
    }
}

void watchdog_follow_thread(pthread_t running) {
    running_thread = running;
}

void watchdog_begin_run(void) {
    seen.ticks = 0;
    watchdog_follow_thread(pthread_self());
    watching = true;
}

void watchdog_end_run(void) {
    watching = false;
}
