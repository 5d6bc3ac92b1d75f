#include "fuzz/runtime/run/steps.h"

#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/run/scheduler.h"
#include "fuzz/runtime/run/trap.h"

enum {
    /* A thread that only reads what it has read before is spinning, and gives way. */
    SPINNING_STEPS = 32,
    LONGEST_TURN = 1 << 15, /* for a spin that also counts */
    STEPS_OF_IDLING = 256,
    STUCK_STEPS = 1 << 19,
};

void steps_begin(thread_state *thread) {
    thread_steps *const steps = &thread->steps;
    steps->taken = steps->at_turn = steps->stale = 0;
    steps->pause_at = thread->run->probing ? 0 : thread->op->pause;
    steps->remembers = false;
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

/* A race needs another thread to change what this one has just read or is about to touch, and ABA
 * needs it changed back. So each of those, at each place, is new coverage. */
static void pause_before(thread_state *thread, uintptr_t address, const void *place) {
    thread_steps *const steps = &thread->steps;
    const bool is_open =
        grants_at(address) == NULL || grants_cover(address, 1, GRANT_ANY, PROT_READ);
    const uint32_t before = is_open ? word_at(address) : 0;
    steps->disturbed = steps->disturbances = 0;
    scheduler_pause(thread);
    const unsigned newest = steps->taken % RECENT_STEPS;
    const unsigned disturbed =
        (steps->disturbed | steps->disturbed << RECENT_STEPS) >> newest & ((1 << RECENT_STEPS) - 1);
    const bool is_restored = is_open && steps->disturbances != 0 && word_at(address) == before;
    note_schedule(thread->run, place,
                  disturbed << 3 | (unsigned)min_of(steps->disturbances, 3) << 1 | is_restored);
}

static void disturb_the_paused(run_state *run, uintptr_t address) {
    for (unsigned number = 1; number < min_of(run->thread_count, TRACE_THREAD_LIMIT); number++) {
        thread_steps *const steps = &run->threads[number].steps;
        for (unsigned i = 0; run->threads[number].is_paused && i < RECENT_STEPS; i++) {
            steps->disturbed |= (unsigned)(steps->recent[i] == address) << i;
            steps->disturbances += steps->recent[i] == address && i == steps->taken % RECENT_STEPS;
        }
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
    if ((steps->stale >= SPINNING_STEPS && is_power_of_two(steps->stale)) ||
        steps->taken % LONGEST_TURN == 0) {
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
    if (thread->is_checking || address - frame < thread->stack_base - frame || run->must_stop) {
        return;
    }
    thread_steps *const steps = &thread->steps;
    steps->recent[++steps->taken % RECENT_STEPS] = address;
    if (steps->taken == steps->pause_at) {
        pause_before(thread, address, place);
    }
    if (run->is_overlapping || run->has_forked || run->thread_count > TRACE_THREAD_LIMIT) {
        notice_spinning(thread, address, place);
        if (writing) {
            disturb_the_paused(run, address);
        }
    }
}
