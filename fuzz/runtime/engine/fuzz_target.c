#include "fuzz/runtime/engine/fuzz_target.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/runtime/engine/crash_state.h"
#include "fuzz/runtime/engine/errands.h"
#include "fuzz/runtime/engine/executor.h"
#include "fuzz/runtime/engine/keep_going.h"
#include "fuzz/runtime/engine/sandbox_server.h"
#include "fuzz/runtime/generate/generate.h"

#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <time.h>
#include <unistd.h>

void __sanitizer_print_stack_trace(void) __attribute__((weak));

/* libFuzzer reads and clears this section by itself. AFL++ gets the same flags through guards that
 * are registered as the compiler would register a module's. */
static uint8_t features[RUN_FEATURE_COUNT]
    __attribute__((section("__libfuzzer_extra_counters"), aligned(64)));
static uint32_t afl_guards[RUN_FEATURE_COUNT];
extern unsigned char *__afl_area_ptr __attribute__((weak));
void __sanitizer_cov_trace_pc_guard_init(uint32_t *start, uint32_t *stop) __attribute__((weak));

static control_file *shared;
static bool is_mutant; /* the next input is a new one, and not one from a file */
static target_description description;
static target_profile *profile = &description.profile;

static bool under_afl(void) {
    return &__afl_area_ptr != NULL;
}

__attribute__((constructor(101))) static void register_afl_guards(void) {
    if (under_afl()) {
        __sanitizer_cov_trace_pc_guard_init(afl_guards, afl_guards + RUN_FEATURE_COUNT);
    }
}

static void pass_features_to_afl(void) {
    typedef uint64_t __attribute__((may_alias)) word;
    for (size_t at = 0; at < RUN_FEATURE_COUNT; at += sizeof(word)) {
        if (*(word *)&features[at] != 0) {
            for (size_t i = at; i < at + sizeof(word); i++) {
                __afl_area_ptr[afl_guards[i]] |= features[i];
            }
            *(word *)&features[at] = 0;
        }
    }
}

int LLVMFuzzerInitialize(int *argc, char ***argv) {
    if (argc != NULL && argv != NULL) {
        run_errand_if_asked(*argc, *argv);
    }
    executor_init(&description);
    shared = control_attach();
    if (shared != NULL) {
        if (shared->profile.kinds == 0) {
            shared->profile = description.profile;
            shared->profile.flags |= shared->no_swarm ? PROFILE_NO_SWARM : 0;
        }
        profile = &shared->profile;
    }
    return 0;
}

/* What any fuzz target does: say what is wrong, and abort so that the engine saves the input. */
static void explain_and_abort(const verdict *found, const trace *running) {
    byte_list text = {0};
    bytes_printf(&text, "\nallocfuzz: %s in %s, during %s", finding_kind_names[found->kind],
                 found->target, found->operation);
    if (found->op_index < running->ops.count) {
        bytes_printf(&text, " at operation %zu: ", (size_t)found->op_index + 1);
        trace_print_op(running, &running->ops.items[found->op_index], &text);
    }
    bytes_append_text(&text, "\n    ");
    verdict_print_message(found, running, &text);
    fprintf(stderr, "%s\n\n", text.items);
    crash_state_print(found);
    if (__sanitizer_print_stack_trace != NULL && found->frames[0] != 0) {
        __sanitizer_print_stack_trace();
    }
    run_release_signals();
    abort();
}

static void run_under_control_file(const uint8_t *data, size_t size, trace *program,
                                   run_hooks *hooks) {
    static bool adopted, has_taken_shortcuts;
    if (!adopted) {
        /* AFL++ stops its child between runs, and a stopped orphan would stay for ever. */
        prctl(PR_SET_PDEATHSIG, SIGKILL);
        adopted = true;
        /* A known fault would fill the log. The command line gets its reports from a replay. */
        silence_sanitizers();
    }
    if (shared->input_size != 0) {
        control_report(shared, shared->input, (size_t)shared->input_size, &(verdict){0});
        shared->input_size = 0;
    }
    const volatile control_file *const orders = shared;
    if (has_taken_shortcuts && !orders->options.takes_shortcuts) {
        _exit(0); /* there is no way back from them, so another process takes over */
    }
    const bool is_late = shared->time_limit_ns != 0 &&
                         shared->latest_run_ns > shared->first_run_ns + shared->time_limit_ns;
    while (is_late || orders->paused ||
           (orders->run_limit != 0 && orders->counts.runs >= orders->run_limit)) {
        nanosleep(&(struct timespec){.tv_nsec = 2000000}, NULL);
    }
    /* The empty trace that the engines start from is no run of the user's. */
    if (program->ops.count == 0 && program->heap.arena == 0 && program->heap.config == 0) {
        return;
    }
    if (shared->counts.runs++ == 0) {
        shared->first_run_ns = control_now_ns();
    }
    control_begin_input(shared, data, size);
    has_taken_shortcuts = has_taken_shortcuts || orders->options.takes_shortcuts;

    run_and_keep_going(shared, program, hooks);
    shared->input_size = 0;
    shared->latest_run_ns = control_now_ns();
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static trace program;
    trace_read_leniently(data, size, &program);
    /* Where there is code coverage, the heap's shape has not been seen to find bugs any sooner. */
    size_t counter_count = under_afl() && description.isolation != ISOLATION_BATCH;
    if (!under_afl()) {
        coverage_counters(&counter_count);
    }
    const bool shapes = counter_count == 0 || (shared != NULL && shared->shapes);
    run_hooks hooks = {.features = shapes ? features : NULL, .schedule_features = features};
    if (shared != NULL) {
        run_under_control_file(data, size, &program, &hooks);
    } else {
        static run_result result;
        static unsigned mutants;
        run_options options = run_options_for_fuzzing();
        executor_choose_checks(&options, is_mutant ? ++mutants : 0);
        is_mutant = false;
        hooks.on_failure = explain_and_abort;
        executor_run(&program, &options, &hooks, false, &result);
        profile_learn(profile, &result.totals);
    }
    features[0] = 1; /* both engines take an input that covers nothing for a broken target */
    if (under_afl()) {
        pass_features_to_afl();
    }
    return 0;
}

size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t room, unsigned seed) {
    is_mutant = true;
    return mutate_input(data, size, NULL, 0, data, room, profile, hash_mix(seed, size));
}

size_t LLVMFuzzerCustomCrossOver(const uint8_t *data, size_t size, const uint8_t *other,
                                 size_t other_size, uint8_t *out, size_t room, unsigned seed) {
    is_mutant = true;
    /* libFuzzer picks this as often as all the other mutations together, which is too often. */
    return mutate_input(data, size, seed % 4 == 0 ? other : NULL, other_size, out, room, profile,
                        hash_mix(seed, size));
}
