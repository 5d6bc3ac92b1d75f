#include "fuzz/runtime/engine/target.h"
#include "fuzz/runtime/run/adapter.h"

#include <stdio.h>
#include <string.h>

/* The build gives this name to the adapter of the second target of a comparison. */
extern const allocfuzz_adapter allocfuzz_rival __attribute__((weak));

static const allocfuzz_adapter *rival(void) {
    return &allocfuzz_rival;
}

isolation target_isolation(void) {
    const bool unsimulated = allocfuzz_target.memory == ALLOCFUZZ_MEMORY_PROCESS ||
                             (rival() != NULL && rival()->memory == ALLOCFUZZ_MEMORY_PROCESS);
    const isolation built = image_build_facts()->isolation;
    return built == ISOLATION_RESET && unsimulated ? ISOLATION_PROCESS : built;
}

run_state *target_prepare(void) {
    static run_state *run;
    run = run != NULL
              ? run
              : run_create(rival() != NULL && rival()->fixed_heap.size != 0 ? rival()
                                                                            : &allocfuzz_target);
    return run;
}

static allocfuzz_adapter candidate_for(const run_options *options) {
    const allocfuzz_adapter *volatile const all = &allocfuzz_target;
    allocfuzz_adapter one = all[options->candidate];
    if (options->hidden_members & TRIAL_RELEASE) {
        one.release = one.release_aligned = NULL;
        one.release_sized = NULL;
        one.release_sized_aligned = NULL;
        one.release_range = NULL;
    }
    one.usable_size = options->hidden_members & TRIAL_USABLE_SIZE ? NULL : one.usable_size;
    one.check = options->hidden_members & TRIAL_CHECK ? NULL : one.check;
    one.close = options->hidden_members & TRIAL_CLOSE ? NULL : one.close;
    one.reset = options->hidden_members & TRIAL_RESET ? NULL : one.reset;
    one.alignment = 1;
    return one;
}

void target_run(const trace *program, const run_options *options, const run_hooks *hooks,
                run_result *result) {
    if (rival() != NULL) {
        run_compared(target_prepare(), &allocfuzz_target, rival(), program, options, hooks, result);
    } else {
        const allocfuzz_adapter on_trial =
            options->hidden_members != 0 ? candidate_for(options) : (allocfuzz_adapter){0};
        run_trace(target_prepare(), options->hidden_members != 0 ? &on_trial : &allocfuzz_target,
                  program, options, hooks, result);
    }
}

static const char *problem_with_operations(const allocfuzz_operation *operations) {
    static const char identifier[] =
        "0123456789_abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ";
    for (size_t i = 0; operations != NULL && operations[i].name != NULL; i++) {
        const char *const name = operations[i].name;
        const size_t length = strspn(name, identifier);
        if (i == TRACE_CUSTOM_LIMIT) {
            return "it has more than 16 `operations`";
        }
        if (length == 0 || name[length] != '\0' || length >= TRACE_CUSTOM_NAME_SIZE ||
            name[0] <= '9') {
            return "an operation's name is not a C identifier of at most 31 characters";
        }
        if (operations[i].run == NULL) {
            return "an operation has no `run`";
        }
    }
    return NULL;
}

static const char *problem_with(const allocfuzz_adapter *adapter) {
    if (adapter->name == NULL || adapter->name[0] == '\0') {
        return "it has no `name`";
    }
    if (adapter->memory == ALLOCFUZZ_MEMORY_OFFSETS) {
        if (adapter->allocate_range == NULL || adapter->allocate != NULL ||
            adapter->reallocate != NULL || adapter->allocate_zeroed != NULL ||
            adapter->allocate_aligned != NULL || adapter->release != NULL ||
            adapter->usable_size != NULL) {
            return "it hands out offsets, so it needs `allocate_range`, and no member that takes "
                   "or gives a block's pointer";
        }
    } else if (adapter->allocate_range != NULL || adapter->allocate_aligned_range != NULL ||
               adapter->release_range != NULL) {
        return "it has members for ranges, but its `memory` is not ALLOCFUZZ_MEMORY_OFFSETS";
    } else if (adapter->allocate == NULL) {
        return "it has no `allocate`";
    }
    if ((adapter->mark == NULL) != (adapter->rewind == NULL)) {
        return "it has only one of `mark` and `rewind`";
    }
    if (adapter->create_heap == NULL &&
        (adapter->destroy_heap != NULL || adapter->delete_heap != NULL)) {
        return "it can end a further heap, but has no `create_heap`";
    }
    if (adapter->extend_region != NULL && adapter->add_region == NULL &&
        !adapter_takes_arena(adapter)) {
        return "it has `extend_region`, but is never given a region";
    }
    const allocfuzz_adapter narrowed =
        adapter_effective(adapter, adapter == rival() ? &allocfuzz_target : rival());
    if (narrowed.request_max != 0 && narrowed.request_min > narrowed.request_max) {
        return "its least request is above its largest";
    }
    if ((narrowed.promises & ALLOCFUZZ_CONCURRENT) && target_isolation() != ISOLATION_RESET) {
        return "calls can overlap only in a target that stays in one process, on the simulated OS; "
               "promise thread-safe instead";
    }
    if ((narrowed.promises & ALLOCFUZZ_CONCURRENT) &&
        !(image_build_facts()->habits & HABIT_MAY_OVERLAP)) {
        return "ALLOCFUZZ_CONCURRENT must be spelt out in one of its source files, since that "
               "decides how they are compiled";
    }
    if (adapter->memory > ALLOCFUZZ_MEMORY_OFFSETS) {
        return "its `memory` is none of the ALLOCFUZZ_MEMORY_ values";
    }
    if (adapter->alignment != 0 && !is_power_of_two(adapter->alignment)) {
        return "its `alignment` is not a power of two";
    }
    if (adapter->arena_alignment != 0 && !is_power_of_two(adapter->arena_alignment)) {
        return "its `arena_alignment` is not a power of two";
    }
    if (adapter->arena_max != 0 && adapter->arena_min > adapter->arena_max) {
        return "its `arena_min` is above its `arena_max`";
    }
    if (adapter->memory == ALLOCFUZZ_MEMORY_ARENA && adapter->open == NULL) {
        return "it wants an arena but has no `open` to receive one";
    }
    return problem_with_operations(adapter->operations);
}

static uint32_t kinds_of(const allocfuzz_adapter *adapter) {
    uint32_t kinds = 0;
    for (op_kind kind = 0; kind < OP_KIND_COUNT; kind++) {
        const bool frees = kind == OP_CYCLE || kind == OP_FREE_ALL;
        if (kind >= OP_SLEEP) {
            const bool has_it =
                kind == OP_SLEEP
                    ? image_build_facts()->habits & HABIT_READS_CLOCK
                    : (adapter->promises & ALLOCFUZZ_CONCURRENT) &&
                          (kind != OP_FORK || !(adapter->assumptions & ALLOCFUZZ_NO_FORK));
            kinds |= (uint32_t)has_it << kind;
            continue;
        }
        const trace_op plain = {.size = 1, .extra = 1, .kind = frees ? OP_FREE : kind};
        kinds |= (uint32_t)(adapter_entry(adapter, &plain, &(block_info){0}) != ENTRY_COUNT)
                 << kind;
    }
    kinds |= (adapter_vias(adapter) >> VIA_VALLOC & 3) != 0 ? 1U << OP_ALIGNED : 0;
    kinds |= adapter->libc_reallocarray != NULL ? 1U << OP_REALLOC : 0;
    return adapter->operations != NULL && adapter->operations[0].name != NULL
               ? kinds
               : kinds & ~(1U << OP_CUSTOM);
}

/* The usual way reaches the only function for aligned blocks, if there is only one. */
static uint32_t vias_of(const allocfuzz_adapter *adapter) {
    const uint32_t all = adapter_vias(adapter);
    return is_power_of_two(all & VIAS_OF_ALIGNED_ALLOC) ? all & ~VIAS_OF_ALIGNED_ALLOC : all;
}

static uint32_t flags_of(const allocfuzz_adapter *adapter) {
    const image_facts *const facts = image_build_facts();
    const bool from_os = adapter->memory == ALLOCFUZZ_MEMORY_OS;
    return (adapter_takes_arena(adapter) ? PROFILE_ARENA : 0) |
           (adapter->memory == ALLOCFUZZ_MEMORY_OFFSETS ? PROFILE_OFFSETS : 0) |
           (adapter->assumptions & ALLOCFUZZ_LIFO ? PROFILE_LIFO : 0) |
           (adapter->assumptions & ALLOCFUZZ_OS_NEVER_REFUSES ? PROFILE_NO_REFUSALS : 0) |
           (adapter->promises & ALLOCFUZZ_REUSES_FREED ? PROFILE_REUSES_FREED : 0) |
           (from_os && !facts->never_asks_os ? PROFILE_SIMULATED_OS : 0) |
           (from_os && (facts->habits & HABIT_MAPS) ? PROFILE_MAPS : 0) |
           (from_os && (facts->habits & HABIT_ASKS_PAGE_SIZE) &&
                    !(adapter->assumptions & ALLOCFUZZ_SMALL_PAGES)
                ? PROFILE_LARGE_PAGES
                : 0) |
           (adapter->memory == ALLOCFUZZ_MEMORY_PROCESS || (from_os && facts->foreign_memory)
                ? PROFILE_REAL_OS
                : 0) |
           (adapter->promises & ALLOCFUZZ_THREAD_SAFE ? PROFILE_THREADS : 0) |
           (adapter->promises & ALLOCFUZZ_CONCURRENT ? PROFILE_CONCURRENT : 0) |
           (adapter->release != NULL &&
                    (adapter->release_sized != NULL || adapter->release_sized_aligned != NULL)
                ? PROFILE_SIZED_FREE
                : 0) |

           (adapter->open != NULL && !facts->contract.pins_config &&
                    !(facts->habits & HABIT_IGNORES_CONFIG)
                ? PROFILE_CONFIG
                : 0);
}

static void fill_profile(target_profile *profile) {
    const allocfuzz_adapter first = adapter_effective(&allocfuzz_target, rival());
    const allocfuzz_adapter second =
        rival() != NULL ? adapter_effective(rival(), &allocfuzz_target) : first;
    const allocfuzz_adapter *const with_arena = adapter_takes_arena(&first) ? &first : &second;
    const image_facts *const facts = image_build_facts();
    *profile = (target_profile){
        .kinds = kinds_of(&first),
        .flags = flags_of(&first) | flags_of(&second),
        .word_bits = 8 * sizeof(size_t),
        .region_max = (uint32_t)with_arena->region_max,
        .arena_min = with_arena->arena_min,
        .arena_max = with_arena->arena_max,
        .vias = vias_of(&first),
        .static_bytes = max_of(facts->largest_variable, first.fixed_heap.size),
        .request_min = first.request_min,
        .request_max = first.request_max,
        .constant_count = (uint32_t)min_of(facts->constant_count, PROFILE_CONSTANT_LIMIT),
    };
    for (uint32_t i = 0; i < profile->constant_count; i++) {
        profile->constants[i] = facts->numbers[i];
    }
    for (const allocfuzz_operation *own = first.operations; own != NULL && own->name != NULL;
         own++) {
        profile_operation *const entry = &profile->operations[profile->operation_count++];
        *entry = (profile_operation){.first_max = own->first_max, .second_max = own->second_max};
        snprintf(entry->name, sizeof entry->name, "%s", own->name);
    }
}

void target_describe(target_description *out) {
    const allocfuzz_adapter *const adapters[] = {&allocfuzz_target, rival()};
    *out = (target_description){
        .isolation = target_isolation(),
        .promises = adapter_effective(&allocfuzz_target, rival()).promises,
        .has_open = allocfuzz_target.open != NULL,
        .has_usable_size =
            allocfuzz_target.usable_size != NULL && allocfuzz_target.release_aligned == NULL,
        .arena_alignment = allocfuzz_target.arena_alignment,
        .may_throw = image_build_facts()->may_throw,
        .habits = image_build_facts()->habits,
        .has_check = allocfuzz_target.check != NULL,
        .has_walk = allocfuzz_target.walk != NULL,
    };
    for (size_t i = 0; i < COUNT_OF(adapters) && adapters[i] != NULL; i++) {
        const char *const problem = problem_with(adapters[i]);
        if (problem != NULL) {
            snprintf(out->problem, sizeof out->problem, "the adapter cannot be used: %s", problem);
            return;
        }
        snprintf(out->names[i], sizeof out->names[i], "%s", adapters[i]->name);
    }
    fill_profile(&out->profile);
    const allocfuzz_adapter narrowed = adapter_effective(&allocfuzz_target, rival());
    const target_contract *const asked = &image_build_facts()->contract;
    out->contract = (target_contract){narrowed.request_min,
                                      narrowed.request_max,
                                      narrowed.assumptions,
                                      (uintptr_t)narrowed.fixed_heap.start,
                                      narrowed.fixed_heap.size,
                                      asked->pins_config,
                                      asked->config};
}
