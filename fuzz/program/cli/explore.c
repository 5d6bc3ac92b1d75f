

#include "fuzz/common/trace/scanner.h"
#include "fuzz/program/campaign/worker.h"
#include "fuzz/program/cli/shared.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/system/trace_files.h"
#include "fuzz/program/triage/schedules.h"

#include <inttypes.h>
#include <string.h>

#define DEFAULT_SIZES "0, 24, 25, 256, 1016, 4096, SIZE_MAX-7"
enum { DEFAULT_ARENA = 8192, POLL_MS = 20, DEFAULT_PREEMPTIONS = 2, MOST_PREEMPTIONS = 8 };

static explore_plan read_plan(const arguments *given) {
    option_required(given, "depth");
    explore_plan plan = {
        .depth = option_number(given, "depth", 1, EXPLORE_MAX_DEPTH, 0),
        .heap = {.arena = option_number(given, "arena", 1, UINT32_MAX, DEFAULT_ARENA)},
    };
    const char *const sizes =
        option_given(given, "sizes") ? option_value(given, "sizes") : DEFAULT_SIZES;
    trace_error error;
    scanner list = {sizes, sizes + strlen(sizes), &error};
    do {
        if (plan.size_count == EXPLORE_SIZE_LIMIT) {
            usage_error(given, "--sizes takes at most %d sizes", EXPLORE_SIZE_LIMIT);
        }
        if (!scan_number(&list, &plan.sizes[plan.size_count++])) {
            usage_error(given, "--sizes: %s", error.message);
        }
    } while (scan_accept(&list, ','));
    if (!scan_at_end(&list)) {
        usage_error(given, "--sizes takes numbers with commas between them");
    }
    return plan;
}

static void print_alphabet(const replayer *judge, const explore_plan *plan) {
    const uint32_t kinds = judge->description.profile.kinds;
    byte_list sizes = {0}, heap = {0};
    for (size_t i = 0; i < plan->size_count; i++) {
        bytes_append_text(&sizes, i != 0 ? ", " : "");
        trace_print_size(plan->sizes[i], &sizes);
    }
    trace_print_heap(&plan->heap, &heap);
    printf("  calls     malloc(n)%s%s%s%s\n", kinds >> OP_CALLOC & 1 ? ", calloc(1, n)" : "",
           kinds >> OP_ALIGNED & 1 ? format(", aligned_alloc(%d, n)", EXPLORE_ALIGNMENT) : "",
           kinds >> OP_REALLOC & 1 ? ", realloc(live, n)" : "",
           kinds >> OP_FREE & 1 ? ", free(live)" : "");
    printf(
        "  sizes     %s\n  the OS    grants, refuses or leaves a gap, in each call that asks it\n",
        string_from(&sizes));
    printf("  heap      %s\n",
           heap.count != 0 ? string_from(&heap) + strlen("heap ") : "the default");
}

static void print_coverage(const replayer *judge, const control_file *shared, double seconds) {
    const explore_plan *const plan = &shared->explore;
    printf("%s: every trace of up to %s passes%s; %s run in %.1f s\n", printable(judge->name),
           counted(plan->depth_done, "operation"),
           plan->depth_done < plan->depth
               ? format(", and depth %" PRIu64 " was not finished", plan->depth_done + 1)
               : "",
           counted(shared->counts.runs, "trace"), seconds);
    print_alphabet(judge, plan);
    if (plan->unhashed != 0) {
        printf("  skipped   renamings of other traces\n");
    } else {
        printf(
            "  skipped   renamings of other traces, and what follows the %s that reached a heap\n"
            "            already seen (by a 64-bit hash of its memory, globals and live blocks)\n",
            counted(plan->repeated, "trace"));
    }
    printf("  left out  other sizes, threads, other operations, and the leak checks\n");
}

static void follow(worker *process, const replayer *judge) {
    while (!worker_has_ended(process) && !interrupted) {
        const size_t mark = strings_mark();
        if (status_line_available()) {
            status_line_show(format("%s: at depth %" PRIu64 ", %s", judge->name,
                                    process->shared->explore.depth_done + 1,
                                    counted(process->shared->counts.runs, "trace")));
        }
        strings_release(mark);
        sleep_ms(POLL_MS);
    }
    worker_stop(process);
    status_line_clear();
}

static void explore_target(replayer *judge, explore_plan plan, summary *results) {
    reporter reports = {
        .judge = judge,
        .results = results,
        .shrink_seconds = USUAL_SHRINK_SECONDS,
    };
    worker process = worker_for(judge);
    const control_file *const shared = process.shared;

    plan.heap.arena = judge->description.profile.flags & PROFILE_ARENA ? plan.heap.arena : 0;
    plan.heap.config =
        (uint32_t)judge->description.contract.config; /* so that a saved trace has it */
    process.shared->explore = plan;
    process.shared->options.give_up_ms = 0;
    process.shared->options.skips_leak_checks = true;
    command_line line = launch_command(judge->spec, judge->program);
    LIST_PUSH(&line.arguments, "--explore");
    const double started = seconds_now();
    worker_start(&process, &line);
    follow(&process, judge);
    const double seconds = seconds_now() - started;
    while (worker_take_report(&process, &reports)) {
    }

    results->runs += shared->counts.runs;
    results->operations += shared->counts.calls;
    results->seconds += seconds;
    summary_append(results, "targets",
                   json_pack("{s:o, s:I, s:I}", "name", json_text(judge->name), "depth",
                             (json_int_t)shared->explore.depth_done, "runs",
                             (json_int_t)shared->counts.runs));
    if (reports.found == 0 && shared->counts.successes == 0) {
        summary_unable(results,
                       "allocfuzz: nothing was tested in %s: no allocation succeeded; try --arena, "
                       "--config or --sizes",
                       judge->name);
    } else if (shared->explore.depth_done != 0) {
        print_coverage(judge, shared, seconds);
    }
    if (reports.found == 0 &&
        (shared->explore.depth_done < plan.depth || shared->counts.abandoned != 0)) {
        summary_unable(results, "allocfuzz: %s was not explored in full: %s", judge->name,
                       interrupted                ? "interrupted"
                       : shared->explore.too_many ? "there are too many heaps; give fewer --sizes"
                       : shared->counts.abandoned != 0 ? "some traces needed too much memory"
                                                       : worker_log_tail(&process));
    }
    worker_release(&process);
}

static void explore_schedules(const arguments *given, replayer *judge, summary *results) {
    const char *const path = option_value(given, "schedules");
    const unsigned preemptions =
        (unsigned)option_number(given, "preemptions", 0, MOST_PREEMPTIONS, DEFAULT_PREEMPTIONS);
    trace program = {0};
    trace_file_load_or_die(path, false, &program);
    unsigned threads = 0;
    for (size_t i = 0; i < program.ops.count; i++) {
        threads |= 1U << program.ops.items[i].thread;
    }
    if (!(judge->description.promises & ALLOCFUZZ_CONCURRENT)) {
        die("%s does not promise concurrent, so it has only one schedule", judge->name);
    }
    if (__builtin_popcount(threads & ~1U) == 0 || is_power_of_two(threads) ||
        program.ops.count > MOST_EXPLORED_OPERATIONS) {
        die("%s must have at most %d operations, on two threads or more", path,
            MOST_EXPLORED_OPERATIONS);
    }
    const double started = seconds_now();
    exploration done = schedules_explore(judge, &program, preemptions);
    results->runs += done.schedules;
    results->operations += done.calls;
    results->seconds += seconds_now() - started;
    if (done.found.kind != FINDING_NONE) {
        reporter reports = {
            .judge = judge, .results = results, .shrink_seconds = USUAL_SHRINK_SECONDS};
        reporter_take_failure(&reports, &done.failing, &done.found);
    } else if (!done.is_complete || done.successes == 0) {
        summary_unable(results, "allocfuzz: %s was not explored in full: %s", judge->name,
                       done.is_complete ? "no allocation succeeded" : "interrupted");
    } else {
        printf("%s: every schedule with up to %s passes; %s run in %.1f s\n  left out  preemptions "
               "of thread 0, and the leak checks\n",
               printable(judge->name), counted(preemptions, "preemption"),
               counted(done.schedules, "schedule"), seconds_now() - started);
    }
    trace_release(&done.failing);
    trace_release(&program);
}

static int explore_targets(arguments *given) {
    const bool has_trace = option_given(given, "schedules");
    const explore_plan plan = has_trace ? (explore_plan){0} : read_plan(given);
    static const char *const of_depth[] = {"depth", "sizes", "arena"};
    for (size_t i = 0; has_trace && i < COUNT_OF(of_depth); i++) {
        option_has_no_effect(given, of_depth[i], "the trace gives the operations");
    }
    if (!has_trace) {
        option_has_no_effect(given, "preemptions", "there are threads only with --schedules");
    }
    const chosen_targets chosen = choose_targets(given, 0, 0);
    summary results = {0};
    catch_interruptions();
    for (size_t i = 0; i < chosen.specs.count && !interrupted; i++) {
        replayer judge;
        replayer_open(&judge, &chosen.specs.items[i], &chosen.options, PROGRAM_REPLAY);
        if (!has_trace && !(judge.description.profile.flags & PROFILE_ARENA)) {
            option_has_no_effect(given, "arena", format("%s takes no arena", judge.name));
        }
        has_trace ? explore_schedules(given, &judge, &results)
                  : explore_target(&judge, plan, &results);
        replayer_close(&judge);
    }
    return summary_finish(&results, option_value(given, "json"));
}

const command explore_command = {
    .name = "explore",
    .usage = "[TARGET] (--depth N | --schedules TRACE) [OPTIONS]",
    .summary = "run every short trace, or every schedule of one",
    .details =
        "Runs every trace of up to N operations over a few sizes and OS outcomes, shortest first,\n"
        "and states what it covered. Each further operation costs about thirty times as much.\n"
        "With --schedules it runs one trace of a concurrent target in every order that its threads "
        "allow.",
    .options =
        (const option[]){
            {"depth", "N", "the most operations in a trace"},
            {"sizes", "LIST", "the sizes (default " DEFAULT_SIZES ")"},
            {"arena", "BYTES", "for an allocator that takes an arena (default 8192)"},
            {"schedules", "TRACE", "a few operations on two threads or more"},
            {"preemptions", "N", "the most pauses in a schedule (default 2)"},
            {NULL},
        },
    .takes_target = true,
    .run = explore_targets,
};
