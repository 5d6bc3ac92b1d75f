/* Running saved inputs. */
#include "fuzz/common/trace/formats.h"
#include "fuzz/program/bind/pin.h"
#include "fuzz/program/cli/shared.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/system/trace_files.h"

#include <fnmatch.h>

/* A trace with no operation is a test of `open`, which may rightly decline, if it has a heap line
 * or was saved as a failure. */
static bool tests_something(const trace *program, const char *path, const run_totals *totals) {
    const trace_heap *const heap = &program->heap;
    return totals->calls != 0 ||
           (program->ops.count == 0 &&
            ((heap->arena | heap->offset | heap->config | heap->extra_regions) != 0 ||
             same(base_name(directory_of(path)), "crashes")));
}

/* A race may need no pause, and then only the name that it was saved under tells. */
static bool lacks_overlap(const replayer *judge, const trace *program, const char *path) {
    return !(judge->description.promises & ALLOCFUZZ_CONCURRENT) &&
           (trace_pause_count(program) != 0 ||
            fnmatch("race-[0-9a-f][0-9a-f][0-9a-f][0-9a-f].trace", base_name(path), 0) == 0);
}

static void tell_if_threads_are_ignored(const replayer *judge, const trace *program,
                                        const char *path) {
    static bool told;
    if (!told && lacks_overlap(judge, program, path)) {
        say("%s: %s does not promise concurrent, so no call pauses", path, judge->name);
        told = true;
    }
    for (size_t i = 0; i < program->ops.count && !told; i++) {
        told = program->ops.items[i].thread != 0 &&
               !(judge->description.promises & ALLOCFUZZ_THREAD_SAFE);
        if (told) {
            say("%s: %s does not promise thread-safe, so every call runs on one thread", path,
                judge->name);
        }
    }
}

static void tell_of_ignored_checks(const replayer *judge, const size_t counts[IGNORE_COUNT]) {
    for (unsigned check = 0; check < IGNORE_COUNT; check++) {
        if (counts[check] != 0) {
            say("%s: %s with ignore=%s, which switches that check off", judge->name,
                counted(counts[check], "input"), trace_ignore_names[check]);
        }
    }
}

/* The input's own corpus, if it lies in one, knows how it was meant. */
static void tell_if_binding_has_changed(const replayer *judge, const char *input) {
    static bool told;
    const char *const own = directory_of(directory_of(absolute_path(input)));
    const char *const change =
        told ? NULL
             : binding_change(judge->spec,
                              path_exists(path_join(own, BINDING_FILE)) ? own : judge->corpus);
    if (change != NULL) {
        say("%s: %s", judge->name, change);
        told = true;
    }
}

static void complain_if_untested(reporter *reports, const replayed_list *replayed, bool tested) {
    bool served = false, declined = false, skipped = false;
    for (size_t i = 0; i < replayed->count; i++) {
        const replayed_input *const one = &replayed->items[i];
        if (one->failed || one->problem != NULL) {
            return;
        }
        served = served || one->totals.successes != 0;
        declined = declined || one->totals.declined;
        skipped = skipped || one->totals.skipped != 0;
    }
    /* The trace of a fixed bug may be one refused request. That passes, if the allocator works. */
    const char *const why =
        replayed->count == 0 ? "there is no input"
        : tested
            ? (served || replayer_ever_allocates(reports->judge) ? NULL
                                                                 : "no allocation ever succeeds")
        : declined ? "its `open` declined the heap"
        : skipped
            ? "it has none of the operations that the input uses, or its contract rules them out"
            : "the input makes no call";
    if (why != NULL) {
        summary_unable(reports->results, "allocfuzz: nothing was tested in %s: %s",
                       reports->judge->name, why);
    }
}

static const char *output_beside_calls(replayer *judge, const trace *program) {
    enum { MOST_OPERATIONS = 200, MOST_LINES = 200 };
    event_list events = {0};
    replayer_log(judge, program, &judge->options, 0, &events);
    printed_list printed = printed_by_operations(judge, &events);
    byte_list text = {0};
    if (printed.count > MOST_OPERATIONS) {
        bytes_printf(&text, "    # %s printed too\n",
                     counted(printed.count - MOST_OPERATIONS, "earlier operation"));
    }
    for (size_t i = printed.count - (size_t)min_of(printed.count, MOST_OPERATIONS);
         i < printed.count; i++) {
        const uint64_t index = printed.items[i].op_index;
        bytes_append_text(&text, index == VERDICT_AT_OPEN  ? "    # the heap is opened"
                                 : index == VERDICT_AT_END ? "    # the rest is freed"
                                                           : "    ");
        if (index < program->ops.count) {
            trace_print_op(program, &program->ops.items[index], &text);
        }
        bytes_append_text(&text, "\n");
        printed_append(&(printed_list){&printed.items[i], 1, 1}, index, MOST_LINES, &text);
    }
    LIST_RELEASE(&events);
    LIST_RELEASE(&printed);
    return string_from(&text);
}

replayed_list replay_inputs(reporter *reports, const string_list *paths, bool raw) {
    summary *const results = reports->results;
    replayed_list replayed = {0};
    bool tested = false;
    size_t ignoring[IGNORE_COUNT] = {0};
    for (size_t i = 0; i < paths->count && !interrupted; i++) {
        trace program = {0};
        replayed_input one = {.path = paths->items[i]};
        one.problem = trace_file_load(one.path, raw, &program);
        if (one.problem == NULL && reports->tends_corpus &&
            starts_with(one.path, path_join(reports->judge->corpus, "crashes/")) &&
            lacks_overlap(reports->judge, &program, one.path)) {
            one.problem = format("%s: not tested, because it needs overlapping calls. Give "
                                 "--promise concurrent, or put `promise = concurrent` in %s",
                                 one.path, PROJECT_FILE);
        }
        if (one.problem == NULL) {
            tell_if_threads_are_ignored(reports->judge, &program, one.path);
            tell_if_binding_has_changed(reports->judge, one.path);
            for (unsigned check = 0; check < IGNORE_COUNT; check++) {
                ignoring[check] += program.heap.ignore >> check & 1;
            }
            const double started = seconds_now();
            const finding *const failure =
                reporter_take_saved(reports, &program, one.path, &one.totals);
            one.seconds = seconds_now() - started;
            one.failed = failure != NULL;
            if (!one.failed && !reports->tends_corpus &&
                replayer_output(reports->judge)[0] != '\0') {
                one.output = output_beside_calls(reports->judge, &program);
            }
            one.failure = one.failed ? *failure : (finding){0};
            tested = tested || tests_something(&program, one.path, &one.totals);
            results->runs++;
            results->operations += one.totals.calls;
            results->seconds += one.seconds;
        }
        if (one.totals.abandoned && !one.failed) {
            one.problem = format("%s: given up, because it needs more than %s of memory", one.path,
                                 byte_size(reports->judge->options.memory_bytes));
        }
        if (one.problem != NULL) {
            summary_unable(results, "%s", one.problem);
        }
        trace_release(&program);
        LIST_PUSH(&replayed, one);
    }
    tell_of_ignored_checks(reports->judge, ignoring);
    complain_if_untested(reports, &replayed, tested);
    return replayed;
}

void examine_input(const arguments *given, examined_input *out) {
    if (!option_given(given, "debug")) {
        option_required(given, "output");
    }
    option_has_no_effect(given, "corpus", "this command works on the one input that it is given");
    const chosen_targets chosen = choose_targets(given, 1, 1);
    *out = (examined_input){.path = chosen.inputs.items[0]};
    trace_file_load_or_die(out->path, option_given(given, "raw"), &out->program);
    /* One more than there are, to come back to the first if it fails on none. */
    for (size_t i = 0; i < chosen.specs.count + (chosen.specs.count > 1); i++) {
        const target_spec *const spec = &chosen.specs.items[i % chosen.specs.count];

        replayer_close(&out->judge);
        replayer_open(&out->judge, spec, &chosen.options, PROGRAM_REPLAY);
        tell_if_threads_are_ignored(&out->judge, &out->program, out->path);
        tell_if_binding_has_changed(&out->judge, out->path);
        out->started = seconds_now();
        out->result = replayer_judge(&out->judge, &out->program, &chosen.options, SANDBOX_FRESH);
        if (out->result.verdict.kind != FINDING_NONE) {
            return;
        }
    }
}

int finish_examined(const arguments *given, examined_input *input, const finding *failure) {
    summary results = {1, input->result.totals.calls, seconds_now() - input->started};
    if (failure != NULL) {
        LIST_PUSH(&results.findings, *failure);
    }
    summary_finish(&results, option_value(given, "json"));
    replayer_close(&input->judge);
    return EXIT_CLEAN;
}
