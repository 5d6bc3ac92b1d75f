#include "fuzz/runtime/run/recovery.h"

#include "fuzz/runtime/os/bulk.h"
#include "fuzz/runtime/run/adapter.h"
#include "fuzz/runtime/run/calls.h"
#include "fuzz/runtime/run/heap.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/ops.h"
#include "fuzz/runtime/run/threads.h"
#include "fuzz/runtime/run/trap.h"

#include <inttypes.h>

enum {
    /* A cache or a fragmented heap may grow for a while. Only growth that goes on is a leak. */
    GROWTH_ROUNDS = 256,
    LONGEST_ROUNDS = 4096,
    LEAST_STREAK = 3,
    MOST_PLACING_CALLS = 1 << 16,
    MOST_FRAGMENTATION = 16,
    BLOCK_OVERHEAD = 32,
    COUNTED_BLOCKS = 1024,
};

#define MOST_TOUCHED_BYTES GIB
/* A heap that has not grown, and is no larger than this, is measured as one of fixed size. */
#define SMALL_RESERVE_BYTES (16 * MIB)

static uint64_t held_from_os(const run_state *run) {
    return grants.bytes - min_of(run->region_bytes, grants.bytes);
}

/* Only an adapter that cannot end them has any left. */
static bool has_further_heaps(const run_state *run) {
    return run->heap_count > 1 && run->adapter.destroy_heap == NULL &&
           run->adapter.delete_heap == NULL;
}

static bool applies(const run_state *run, unsigned promise) {
    /* A realloc to size 0 may have kept a block, and a mark may be one. Then not everything is
     * freed. */
    return (run->adapter.promises & promise) && !(run->program->heap.ignore & IGNORE_LEAK) &&
           run->blocks.live.count == 0 && run->blocks.maybe_kept.count == 0 &&
           run->heaps[0].standing_marks == 0 && !has_further_heaps(run) && !run->has_forked;
}

static void begin_verdict(run_state *run) {
    run->result->verdict.ignorable = IGNORE_LEAK;
    run->result->verdict.last_clean_call = run->result->verdict.call;
    call_begin_phase(&run->threads[0], "end");
}

/* What repeating a trace can use up. */
typedef enum { USE_WRITABLE, USE_ADDRESSES, USE_TOUCHED, USE_COUNT } use_kind;

typedef struct {
    uint64_t of[USE_COUNT];
} use_figures;

static use_figures use_now(const run_state *run) {
    return (use_figures){{held_from_os(run),
                          grants.addresses - min_of(run->region_bytes, grants.addresses),
                          wear.touched.bytes}};
}

/* Fragmentation can creep for hundreds of runs, but stays within a multiple of what is live. */
static void judge_growth(run_state *run, use_kind kind, uint64_t first, uint64_t last,
                         unsigned rounds) {
    static const char *const held[USE_COUNT] = {"bytes from the OS", "bytes of addresses",
                                                "bytes of pages that its blocks have used"};
    const uint64_t demand =
        run->result->totals.peak_live_bytes + BLOCK_OVERHEAD * (uint64_t)run->blocks.peak_count;
    if (last > first && (last - first) / MOST_FRAGMENTATION >= demand) {
        begin_verdict(run);
        run_fail(run, FINDING_LEAK, "growth",
                 "with every block freed it holds %" PRIu64 " %s after this trace, and %" PRIu64
                 " after %u runs of it, still growing",
                 first, held[kind], last, rounds);
    }
}

/* A reservation hides growth until it is used up, so the trace is repeated for as long as its
 * blocks land on new pages. But only what a correct heap could not do is a leak: next fit goes
 * round its whole reservation, and a quarantine holds thousands of mappings. */
static void repeat_while_growing(run_state *run) {
    const use_figures first = use_now(run);
    use_figures earlier = first;
    unsigned streaks[USE_COUNT] = {0}; /* doublings of the rounds, up to now, in which each grew */
    uint64_t served = 0, last_call = UINT64_MAX;
    for (unsigned rounds = 2; rounds <= LONGEST_ROUNDS && run->result->verdict.call < last_call;
         rounds++) {
        const uint64_t before = run->result->totals.successes;
        ops_run_all(run);
        threads_join(run);
        ops_free_everything(run);
        /* A call that was refused may succeed in a heap that has grown, and then it is the trace
         * that takes more, not the allocator. */
        if ((rounds > 2 && run->result->totals.successes - before > served) ||
            !applies(run, ALLOCFUZZ_RECOVERS_CAPACITY)) {
            return;
        }
        served = rounds == 2 ? run->result->totals.successes - before : served;
        if (!is_power_of_two(rounds)) {
            continue;
        }
        const use_figures now = use_now(run);
        for (use_kind kind = 0; kind < USE_COUNT; kind++) {
            streaks[kind] = now.of[kind] > earlier.of[kind] ? streaks[kind] + 1 : 0;
        }
        const bool has_always_grown = 1U << streaks[USE_WRITABLE] == rounds;
        const bool convicts[USE_COUNT] = {
            rounds >= GROWTH_ROUNDS && streaks[USE_WRITABLE] >= LEAST_STREAK &&
                (has_always_grown || now.of[USE_TOUCHED] > first.of[USE_WRITABLE]),
            rounds == LONGEST_ROUNDS && streaks[USE_ADDRESSES] >= LEAST_STREAK,
            rounds >= GROWTH_ROUNDS && streaks[USE_TOUCHED] >= LEAST_STREAK &&
                now.of[USE_TOUCHED] > MOST_TOUCHED_BYTES};
        for (use_kind kind = 0; kind < USE_COUNT; kind++) {
            if (convicts[kind]) {
                judge_growth(run, kind, first.of[kind], now.of[kind], rounds);
            }
        }
        if ((streaks[USE_WRITABLE] | streaks[USE_ADDRESSES] | streaks[USE_TOUCHED]) == 0) {
            return;
        }
        if (!run->only_places_blocks && (!has_always_grown || rounds == GROWTH_ROUNDS)) {
            run->only_places_blocks = true;
            last_call = run->result->verdict.call + MOST_PLACING_CALLS;
        }
        earlier = now;
    }
}

void recovery_check_growth(run_state *run) {
    const bool holds_memory = grants.addresses > run->region_bytes;
    if (!run->options.skips_leak_checks && applies(run, ALLOCFUZZ_RECOVERS_CAPACITY) &&
        holds_memory && run->result->totals.successes != 0 &&
        (held_from_os(run) > run->fresh_bytes ||
         grants.addresses - run->region_bytes > SMALL_RESERVE_BYTES)) {
        run->probing = true;
        repeat_while_growing(run);
        run->probing = run->only_places_blocks = false;
    }
}

void recovery_check_retained(run_state *run) {
    if (applies(run, ALLOCFUZZ_RETURNS_MEMORY) &&
        held_from_os(run) > saturating_add(run->fresh_bytes, run->adapter.retained_max)) {
        begin_verdict(run);
        run_fail(run, FINDING_LEAK, "retained",
                 "with every block freed it holds %" PRIu64
                 " more bytes from the OS than when new, "
                 "but promises at most %zu",
                 held_from_os(run) - run->fresh_bytes, run->adapter.retained_max);
    }
}

void recovery_check_closed(run_state *run) {
    if ((run->adapter.promises & ALLOCFUZZ_CLOSE_RETURNS_MEMORY) && os_returnable_bytes() != 0 &&
        !has_further_heaps(run) && !run_ignores(run, IGNORE_LEAK)) {
        run_fail(run, FINDING_LEAK, "closed",
                 "after close it still holds %" PRIu64 " bytes from the OS", os_returnable_bytes());
    }
}

/* A heap that asks the OS has no fixed size, and then its capacity means nothing. */
typedef struct {
    run_state *run;
    bool asked_os;
} capacity_probe;

static bool take(capacity_probe *probe, size_t size) {
    run_state *const run = probe->run;
    const call_state *const call = call_run(&run->threads[0], &run->heaps[0],
                                            &(trace_op){.size = size, .os = OS_FAIL}, TRACE_NULL);
    probe->asked_os = probe->asked_os || call->os.requests != 0;
    return call->made != 0;
}

static bool serves(capacity_probe *probe, size_t size) {
    const bool served = take(probe, size);
    ops_free_everything(probe->run);
    return served;
}

/* Between a size that is served, or 0, and one that is not. */
static size_t largest_served(capacity_probe *probe, size_t served, size_t refused) {
    while (refused - served > 1 && !probe->asked_os) {
        const size_t middle = served + (refused - served) / 2;
        *(serves(probe, middle) ? &served : &refused) = middle;
    }
    return served;
}

static size_t count_served(capacity_probe *probe, size_t size) {
    size_t count = 0;
    while (count < COUNTED_BLOCKS && take(probe, size)) {
        count++;
    }
    ops_free_everything(probe->run);
    return count;
}

/* For a heap of fixed size. The used heap is measured first, and then a new one is asked for more,
 * so a finding always has a request that the one refused and the other served. */
void recovery_check_capacity(run_state *run) {
    if (run->options.skips_leak_checks || !applies(run, ALLOCFUZZ_RECOVERS_CAPACITY) ||
        run->result->totals.successes == 0 || image_build_facts()->has_thread_state ||
        (run->foreign_memory && !adapter_takes_arena(&run->adapter))) {
        return;
    }
    uint64_t bound = grants.bytes + image_data_bytes() + 1;
    bound = run->adapter.request_max != 0 ? min_of(bound, run->adapter.request_max) : bound;
    const size_t beyond = (size_t)max_of(min_of(bound, SIZE_MAX / 2), run->adapter.request_min);
    const size_t unit = (size_t)max_of(run->first_size, 1);
    run->probing = true;
    capacity_probe probe = {run};
    const size_t too_small = (size_t)max_of(run->adapter.request_min, 1) - 1;
    const size_t largest =
        serves(&probe, beyond) ? beyond : largest_served(&probe, too_small, beyond);
    const size_t count = probe.asked_os ? 0 : count_served(&probe, unit);
    if (probe.asked_os) {
        return;
    }
    heap_close(run);
    run_tell(run, &(run_event){.type = EVENT_RESTART});
    if (!heap_open(run)) {
        return;
    }
    if (largest < beyond && serves(&probe, largest + 1)) {
        begin_verdict(run);
        run_fail(
            run, FINDING_LEAK, "capacity",
            "when new it serves a request of %zu bytes, but with every block freed it refuses that",
            largest + 1);
    }
    /* Where the next search starts can cost a block in each region, without any being lost. */
    const size_t count_when_new = count < COUNTED_BLOCKS ? count_served(&probe, unit) : 0;
    if (count_when_new > count + max_of(run->heaps[0].region_count, 1)) {
        begin_verdict(run);
        run_fail(run, FINDING_LEAK, "capacity",
                 "when new it serves %zu blocks of %zu bytes, but with every block freed only %zu",
                 count_when_new, unit, count);
    }
}
