/* The adapter of the bundled dl allocator. */
#include <allocfuzz/adapter.h>

#include "../../allocator/dl/dl.h"
#include "../../reference/dl_placement.h"

#include <errno.h>
#include <stdlib.h>

enum { LEAST_PAGE = 512, PAGE = 4096, KIB = 1 << 10, MIB = 1 << 20, MOST_HEAPS = 8 };

typedef struct {
    dl_heap heap;
    dl_report report;
    uintptr_t break_start, break_end; /* span all that dl has had from the break */
    char *own_break;                  /* where dl last left the break */
    unsigned break_refusals;          /* by closed_move_break, since the model last saw a call */
    bool break_is_foreign;            /* when dl last looked, it was elsewhere */
    bool is_open;
    bool figures_are_current; /* no call has been made since the walk that counted them */
    allocfuzz_statistics figures;
} target_state;

typedef struct {
    allocfuzz_visit *visit; /* may be NULL */
    void *visitor;
    allocfuzz_statistics *figures;
} listener;

static target_state states[MOST_HEAPS]; /* the first is the one from `open` */

static const char *const labels[] = {
    [DL_BLOCK_LIVE] = NULL,
    [DL_BLOCK_DIRECT] = "direct mapping",
    [DL_BLOCK_SMALL_BIN] = "small bin",
    [DL_BLOCK_TREE_BIN] = "tree bin",
    [DL_BLOCK_VICTIM] = "victim",
    [DL_BLOCK_TOP] = "top",
};

/* Saved traces depend on these tables. Small values bring each path within a few operations, and
 * the large direct thresholds let chunks reach the last tree bins. */
static dl_params params_for(uint32_t config) {
    static const size_t granularities[] = {PAGE, 2 * PAGE, 16 * KIB, 64 * KIB};
    static const size_t direct_thresholds[] = {128 * KIB, 512, PAGE,     16 * KIB,
                                               256 * KIB, MIB, 32 * MIB, SIZE_MAX};
    static const size_t trim_thresholds[] = {256 * KIB, 0,       PAGE,     16 * KIB,
                                             64 * KIB,  2 * MIB, 32 * MIB, SIZE_MAX};
    return (dl_params){
        .page_size = PAGE,
        .granularity = granularities[config & 3],
        .direct_threshold = direct_thresholds[config >> 2 & 7],
        .trim_threshold = trim_thresholds[config >> 5 & 7],
    };
}

/* The placement model must tell the break from mappings, and know if someone else has moved it. */
static void *watched_move_break(void *context, intptr_t increment) {
    target_state *const state = context;
    char *const previous = dl_system_os.move_break(dl_system_os.context, increment);
    if (previous != NULL) {
        if (increment != 0) {
            state->own_break = previous + increment;
        }
        if (increment > 0 && (uintptr_t)state->own_break > state->break_end) {
            state->break_start = state->break_end == 0 ? (uintptr_t)previous : state->break_start;
            state->break_end = (uintptr_t)state->own_break;
        }
        state->break_is_foreign = previous + increment != state->own_break;
    }
    return previous;
}

/* A further heap has only mappings. Its segments of the break could end up under another heap's,
 * and then destroying it could not give them back. */
static void *closed_move_break(void *context, intptr_t increment) {
    ((target_state *)context)->break_refusals += increment > 0;
    return NULL;
}

/* For a call that may change the heap. */
static dl_heap *heap_of(void *context) {
    target_state *const state = context;
    state->figures_are_current = false;
    return &state->heap;
}

static void *begin_heap(target_state *state, dl_params params) {
    dl_os os = dl_system_os;
    os.move_break = state == states ? watched_move_break : closed_move_break;
    os.context = state;
    if (!dl_init(heap_of(state), &os, &params)) {
        abort(); /* every config is valid, so declining would hide a fault */
    }
    state->is_open = true;
    return state;
}

static void *target_open(const allocfuzz_env *env) {
    return begin_heap(states, params_for(env->config));
}

static void *target_create_heap(void *first, const allocfuzz_env *env) {
    (void)first;
    for (size_t i = 1; i < MOST_HEAPS; i++) {
        if (!states[i].is_open) {
            return begin_heap(&states[i], params_for(env->config));
        }
    }
    return NULL;
}

static void target_destroy_heap(void *context) {
    target_state *const state = context;
    dl_destroy(heap_of(state));
    state->is_open = false;
}

/* A further heap is still open if dl is compared with an allocator that cannot end one. */
static void target_close(void *first) {
    (void)first;
    for (size_t i = 0; i < MOST_HEAPS; i++) {
        if (states[i].is_open) {
            target_destroy_heap(&states[i]);
        }
    }
}

static void target_reset(void *context) {
    target_state *const state = context;
    const dl_params params = state->heap.params;
    dl_destroy(heap_of(state));
    begin_heap(state, params);
}

static void *target_allocate(void *state, size_t size) {
    return dl_malloc(heap_of(state), size);
}

static void target_release(void *state, void *block) {
    dl_free(heap_of(state), block);
}

static void *target_reallocate(void *state, void *block, size_t size) {
    return dl_realloc(heap_of(state), block, size);
}

static void *target_allocate_zeroed(void *state, size_t count, size_t size) {
    return dl_calloc(heap_of(state), count, size);
}

static void *target_allocate_aligned(void *state, size_t alignment, size_t size) {
    return dl_aligned_alloc(heap_of(state), alignment, size);
}

static size_t target_usable_size(void *state, void *block) {
    (void)state;
    return dl_usable_size(block);
}

static bool is_live(const dl_block *block) {
    return block->kind == DL_BLOCK_LIVE || block->kind == DL_BLOCK_DIRECT;
}

static void pass_block(void *context, const dl_block *block) {
    const listener *const to = context;
    const allocfuzz_block listed = {
        .address = block->address,
        .size = block->size,
        .state = is_live(block) ? ALLOCFUZZ_BLOCK_LIVE : ALLOCFUZZ_BLOCK_FREE,
        .index = block->bin,
        .label = labels[block->kind],
    };
    to->visit(to->visitor, &listed);
}

static void count_and_pass_block(void *context, const dl_block *block) {
    const listener *const to = context;
    to->figures->live_blocks += is_live(block);
    *(is_live(block) ? &to->figures->used_bytes : &to->figures->free_bytes) += block->size;
    if (to->visit != NULL) {
        pass_block(context, block);
    }
}

/* dl counts nothing as it runs, so figures cost a walk after every call. That would be quadratic on
 * the first heap, which gets the crowds of blocks and the recorded workloads. */
static bool has_figures(const target_state *state) {
    return state != states;
}

static const char *target_walk(void *context, allocfuzz_visit *visit, void *visitor) {
    target_state *const state = context;
    listener to = {visit, visitor, &state->figures};
    if (!has_figures(state)) {
        return dl_walk(&state->heap, visit == NULL ? NULL : pass_block, &to, &state->report);
    }
    state->figures = (allocfuzz_statistics){0};
    state->figures_are_current = true;
    return dl_walk(&state->heap, count_and_pass_block, &to, &state->report);
}

static void target_statistics(void *context, allocfuzz_statistics *out) {
    target_state *const state = context;
    if (!has_figures(state)) {
        return;
    }
    if (!state->figures_are_current) {
        target_walk(state, NULL, NULL);
    }
    *out = state->figures;
}

static dl_placement_block placed_block(const allocfuzz_block *block) {
    /* Sums, since a branch here is mispredicted at every other block. */
    const bool is_in_use = block->state == ALLOCFUZZ_BLOCK_LIVE;
    const int role =
        DL_PLACED_BINNED + is_in_use * (DL_PLACED_LIVE - DL_PLACED_BINNED) +
        (block->label == labels[DL_BLOCK_DIRECT]) * (DL_PLACED_DIRECT - DL_PLACED_LIVE) +
        (block->label == labels[DL_BLOCK_VICTIM]) * (DL_PLACED_VICTIM - DL_PLACED_BINNED) +
        (block->label == labels[DL_BLOCK_TOP]) * (DL_PLACED_TOP - DL_PLACED_BINNED);
    return (dl_placement_block){(uintptr_t)block->address, block->size, (dl_placement_role)role};
}

static void read_blocks(const void *items, size_t first, size_t count, dl_placement_block *out) {
    for (size_t i = 0; i < count; i++) {
        out[i] = placed_block((const allocfuzz_block *)items + first + i);
    }
}

/* The rest of dl.h's contract, which no allocation reaches. Each returns whether dl kept to it. */

static bool is_power_of_two(uint64_t value) {
    return __builtin_popcountll(value) == 1;
}

static uint64_t try_init(void *state, uint64_t page_size, uint64_t granularity) {
    (void)state;
    static dl_heap other;
    const dl_params params = {.page_size = (size_t)page_size, .granularity = (size_t)granularity};
    const bool valid = is_power_of_two(page_size) && is_power_of_two(granularity) &&
                       page_size >= LEAST_PAGE && granularity >= page_size;
    return dl_init(&other, &dl_system_os, &params) == valid;
}

static uint64_t try_bad_arguments(void *state, uint64_t alignment, uint64_t unused) {
    (void)unused;
    errno = 0;
    return dl_usable_size(NULL) == 0 &&
           (is_power_of_two(alignment) ||
            (dl_aligned_alloc(heap_of(state), (size_t)alignment, 1) == NULL && errno == EINVAL));
}

static const allocfuzz_operation operations[] = {
    {"try_init", 2 * PAGE, 2 * PAGE, try_init},
    {"try_bad_arguments", SIZE_MAX, 0, try_bad_arguments},
    {NULL, 0, 0, NULL},
};

static allocfuzz_departure target_specification(void *context, const allocfuzz_call *call) {
    const bool is_operation = call->kind == ALLOCFUZZ_CALL_OPERATION;
    if (is_operation && !call->returned) {
        return (allocfuzz_departure){"contract: the result is not what dl.h states", false};
    }
    target_state *const state = context;
    if (call->kind == ALLOCFUZZ_CALL_RESET) {
        return (allocfuzz_departure){0}; /* the leak checks see what it keeps */
    }
    const unsigned break_refusals = state->break_refusals;
    state->break_refusals = 0;
    const dl_params *const params = &state->heap.params;
    const dl_placement_rules rules = {params->page_size, params->granularity,
                                      params->direct_threshold, params->trim_threshold};
    const dl_placement_call judged = {
        /* Like free(NULL), the operations must leave the heap and the OS alone. */
        .is_free = is_operation || call->kind == ALLOCFUZZ_CALL_RELEASE,
        .size = call->size,
        .alignment = call->kind == ALLOCFUZZ_CALL_ALLOCATE_ALIGNED ? call->alignment : 0,
        .block = (uintptr_t)call->block,
        .result = (uintptr_t)call->result,
        .os_requests = call->os_requests + break_refusals,
        .os_refusals = call->os_refusals + break_refusals,
        .break_start = state->break_start,
        .break_end = state->break_end,
        .break_is_foreign = state->break_is_foreign,
        .before = {call->before, call->before_count, read_blocks},
        .after = {call->after, call->after_count, read_blocks},
    };
    const dl_placement_verdict verdict = dl_placement_judge(&rules, &judged);
    return (allocfuzz_departure){verdict.message, verdict.spurious_null};
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "dl",
    .memory = ALLOCFUZZ_MEMORY_OS,
    .promises = ALLOCFUZZ_SETS_ERRNO | ALLOCFUZZ_RECOVERS_CAPACITY | ALLOCFUZZ_FREES_NULL |
                ALLOCFUZZ_ALIGNS_BREAK | ALLOCFUZZ_NEVER_READS_BLOCKS |
                ALLOCFUZZ_CLOSE_RETURNS_MEMORY | ALLOCFUZZ_REUSES_FREED,
    .alignment = DL_ALIGNMENT,
    .open = target_open,
    .close = target_close,
    .allocate = target_allocate,
    .release = target_release,
    .reallocate = target_reallocate,
    .allocate_zeroed = target_allocate_zeroed,
    .allocate_aligned = target_allocate_aligned,
    .usable_size = target_usable_size,
    .walk = target_walk,
    .operations = operations,
    .specification = target_specification,
    .reset = target_reset,
    .statistics = target_statistics,
    .create_heap = target_create_heap,
    .destroy_heap = target_destroy_heap,
};
