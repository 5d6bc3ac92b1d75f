#include "fuzz/runtime/run/steps.h"

#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/scheduler.h"
#include "fuzz/runtime/run/trap.h"

enum {
    /* A thread that only reads what it has read before is spinning, and gives way. */
    SPINNING_STEPS = 32,
    LONGEST_TURN = 1 << 15, /* for a spin that also counts */
    LONGEST_ON_STACK = 2048,
    STEPS_OF_IDLING = 256,
    STUCK_STEPS = 1 << 19,
};

void steps_begin(thread_state *thread) {
    thread_steps *const steps = &thread->steps;
    steps->taken = steps->at_turn = steps->stale = steps->on_stack = 0;
    steps->pause_at = thread->run->probing ? 0 : thread->op->pause;
    steps->remembers = false;
    race_begin_call(thread->number);
    raw_memset(steps->recent, 0, sizeof steps->recent);
}

void steps_end(thread_state *thread) {
    uint16_t *const most = &thread->run->result->totals.most_steps[thread->op->kind];
    *most = (uint16_t)max_of(
        *most, thread->op->again == 0 ? min_of(thread->steps.taken, TRACE_MAX_PAUSE) : 0);
    thread->steps.pause_at = 0;
}

static void note_schedule(const run_state *run, const void *place, unsigned what) {
    if (run->hooks.schedule_features != NULL) {
        run->hooks.schedule_features[hash_mix((uintptr_t)place, what) % RUN_FEATURE_COUNT] = 1;
    }
}

static uint32_t word_at(uintptr_t address) {
    typedef uint32_t __attribute__((may_alias)) word;
    return *(const volatile word *)round_down(address, sizeof(word));
}

static uint32_t word_if_readable(uintptr_t address) {
    const bool is_readable = space_holds(address) ? grants_cover(address, 1, GRANT_ANY, PROT_READ)
                                                  : image_holds_data(address, 1);
    return is_readable ? word_at(address) : 0;
}

/* A race needs another thread to change what this one has just read or is about to touch. ABA needs
 * the one changed, and the other changed back. So each such case, at each place, is new coverage.
 */
static void pause_before(thread_state *thread, const void *place) {
    thread_steps *const steps = &thread->steps;
    uintptr_t addresses[RECENT_STEPS];
    uint32_t before[RECENT_STEPS];
    for (unsigned age = 0; age < RECENT_STEPS; age++) {
        addresses[age] = steps->recent[(steps->taken - age) % RECENT_STEPS];
        before[age] = word_if_readable(addresses[age]);
    }
    steps->disturbances = 0;
    scheduler_pause(thread);
    unsigned changed = 0;
    for (unsigned age = 0; age < RECENT_STEPS; age++) {
        changed |= (unsigned)(word_if_readable(addresses[age]) != before[age]) << age;
    }
    note_schedule(thread->run, place, changed << 2 | (unsigned)min_of(steps->disturbances, 3));
}

static void disturb_the_paused(run_state *run, uintptr_t address) {
    for (unsigned number = 1; number < min_of(run->thread_count, TRACE_THREAD_LIMIT); number++) {
        thread_steps *const steps = &run->threads[number].steps;
        steps->disturbances +=
            run->threads[number].is_paused && steps->recent[steps->taken % RECENT_STEPS] == address;
    }
}

static void add_stale_steps(thread_state *thread, uint32_t count) {
    run_state *const run = thread->run;
    run->stale_steps += count;
    if (run->stale_steps > STUCK_STEPS && (run->is_overlapping || run->has_forked)) {
        scheduler_fail_stuck(thread);
    }
}

void steps_note_idling(thread_state *thread) {
    if (thread->run->is_concurrent) {
        add_stale_steps(thread, STEPS_OF_IDLING);
    }
}

static void notice_spinning(thread_state *thread, uintptr_t address, const void *place) {
    thread_steps *const steps = &thread->steps;
    if (!steps->remembers) {
        steps->remembers = true;
        raw_memset(steps->seen, 0, sizeof steps->seen);
    }
    const uint64_t access = hash_mix((uintptr_t)place, address);
    uint32_t *const seen = &steps->seen[access % REMEMBERED_STEPS];
    const uint32_t now = (uint32_t)(access >> 32) ^ word_at(address);
    const bool is_stale = *seen == now;
    *seen = now;
    steps->stale = is_stale ? steps->stale + 1 : 0;
    thread->run->stale_steps = is_stale ? thread->run->stale_steps : 0;
    add_stale_steps(thread, is_stale);
    /* A loop that takes a lock to look at a flag must not always stop with the lock held, so the
     * intervals are uneven. They grow, since each turn costs a switch. */
    steps->yields_at = is_stale ? steps->yields_at : SPINNING_STEPS;
    if (steps->stale >= steps->yields_at || hash_mix(0, steps->taken) % LONGEST_TURN == 0) {
        steps->yields_at = steps->stale + steps->stale / 32 + 1 +
                           (uint32_t)(hash_mix(thread->number, steps->stale) % SPINNING_STEPS);
        scheduler_wait(thread, (thread_wait){NULL, WAITS_BY_SPINNING, thread->run->clock_ns + 1});
    }
}

static bool may_be_waiting(const run_state *run) {
    return run->is_overlapping || run->has_forked || run->thread_count > TRACE_THREAD_LIMIT;
}

/* In a queue lock, each waiter spins on a node of its own, which is often on its stack. */
static void notice_spinning_on_stack(thread_state *thread) {
    if (may_be_waiting(thread->run) && ++thread->steps.on_stack % LONGEST_ON_STACK == 0) {
        add_stale_steps(thread, STEPS_OF_IDLING);
        scheduler_wait(thread, (thread_wait){NULL, WAITS_BY_SPINNING, thread->run->clock_ns + 1});
    }
}

void step_take(uintptr_t address, bool writing, const void *place) {
    run_state *const run = trap_run_in_target();
    if (run == NULL || !run->is_concurrent) {
        return;
    }
    thread_state *const thread = run->running;
    const uintptr_t frame = (uintptr_t)__builtin_frame_address(0);
    if (thread->is_checking) {
        return;
    }
    if (address - frame < thread->stack_base - frame) {
        notice_spinning_on_stack(thread);
        return;
    }
    if (run->must_stop) {
        trap_escape(run); /* a sanitizer has reported, and the call may be waiting for another */
    }
    thread_steps *const steps = &thread->steps;
    steps->on_stack = 0;
    steps->recent[++steps->taken % RECENT_STEPS] = address;
    if (steps->taken == steps->pause_at) {
        pause_before(thread, place);
    }
    if (may_be_waiting(run)) {
        notice_spinning(thread, address, place);
        if (writing) {
            disturb_the_paused(run, address);
        }
    }
    if (race_detector_present) {
        race_note_step(thread->number, address, writing);
    }
}
