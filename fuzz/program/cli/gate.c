#include "fuzz/program/bind/pin.h"
#include "fuzz/program/cli/ci_output.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"

#include <string.h>

/* Every signature has a colon. */
static bool is_signature_or_input(const char *key, const string_list *inputs) {
    bool is = strchr(key, ':') != NULL;
    for (size_t i = 0; i < inputs->count && !is; i++) {
        is = same(inputs->items[i], key) || ends_with(inputs->items[i], format("/%s", key));
    }
    return is;
}

static void report_stale(const known_failures *known, const string_list *inputs, summary *results) {
    for (size_t i = 0; i < known->entries.count; i++) {
        const known_failure *const entry = &known->entries.items[i];
        if (!entry->seen) {
            const bool is_valid = is_signature_or_input(entry->key, inputs);
            const char *const message =
                is_valid ? format("the known failure %s no longer fails; remove it from the list",
                                  entry->key)
                         : format("%s is neither a file in the corpus nor a signature; correct or "
                                  "remove it",
                                  entry->key);
            printf("%s %s:%zu: %s\n", is_valid ? "FIXED" : "STRAY", printable(known->path),
                   entry->line, printable(message));
            annotate_warning(known->path, entry->line, message);
            summary_append(results, "no_longer_failing", json_text(entry->key));
        }
    }
}

/* Fuzzing is one more case, or one for each thing that it finds. */
static void fuzz(reporter *reports, const campaign_settings *settings, replayed_list *cases) {
    const summary *const results = reports->results;
    const size_t found_before = results->findings.count;
    const double seconds_before = results->seconds;
    const bool served = campaign_run(reports, settings).successes != 0;
    replayed_input one = {.path = "fuzzing", .seconds = results->seconds - seconds_before};
    for (size_t i = found_before; i < results->findings.count; i++) {
        const finding *const found = &results->findings.items[i];
        LIST_PUSH(cases, (replayed_input){found->path != NULL ? found->path : one.path,
                                          .failed = true, .failure = *found});
    }
    if (results->findings.count == found_before) {
        one.problem = served ? NULL : "nothing was tested";
        LIST_PUSH(cases, one);
    }
}

/* A target is named after its directory or file, which may have been renamed. */
static const char *hint_of_other_corpus(const replayer *judge) {
    string_list siblings = {0};
    const bool is_default =
        judge->spec->corpus == NULL && judge->spec->name == NULL && judge->spec->bundled == NULL;
    if (is_default && list_directory(directory_of(judge->corpus), &siblings) &&
        siblings.count == 1 && corpus_inputs(siblings.items[0]).count != 0) {
        return format(". If %s is this target's, give --corpus %s", siblings.items[0],
                      shell_quoted(siblings.items[0]));
    }
    return "";
}

static void gate_target(replayer *judge, const campaign_settings *settings, summary *results,
                        byte_list *suites) {
    reporter reports = reporter_for(judge, results);
    const string_list inputs = corpus_inputs(judge->corpus);
    const bool fuzzes = settings->seconds != 0 || settings->runs != 0;
    replayed_list cases = {0};
    const char *const change = binding_change(judge->spec, judge->corpus);
    if (change != NULL) {
        summary_unable(results,
                       "allocfuzz: %s: %s\n`%s init` fixes the binding for good, and `%s run` "
                       "accepts the new guess.",
                       judge->name, change, invocation(), invocation());
        LIST_PUSH(&cases, (replayed_input){judge->corpus, change});
        junit_add_suite(suites, judge->name, &cases);
        return;
    }
    if (inputs.count != 0) {
        const bool was_unable = results->unable;
        cases = replay_inputs(&reports, &inputs, false);
        size_t known = 0, passed = 0;
        for (size_t i = 0; i < cases.count; i++) {
            known += cases.items[i].failure.known != NULL;
            passed += !cases.items[i].failed && cases.items[i].problem == NULL;
        }
        printf("%s: %s of %s passed%s\n", printable(judge->name), with_commas(passed),
               counted(inputs.count, "input"),
               known != 0 ? format(", and %s failed in a known way", with_commas(known)) : "");
        if (results->unable && !was_unable && passed == cases.count) {
            LIST_PUSH(&cases, (replayed_input){judge->corpus, "nothing was tested"});
        }
    } else if (fuzzes) {
        say("%s: the corpus %s is empty or missing, so nothing is replayed%s", judge->name,
            judge->corpus, hint_of_other_corpus(judge));
    } else {
        const char *const problem = format(
            "the corpus %s is empty or missing; give --time, or make one with `allocfuzz run`%s",
            judge->corpus, hint_of_other_corpus(judge));
        summary_unable(results, "allocfuzz: nothing was tested in %s: %s", judge->name, problem);
        LIST_PUSH(&cases, (replayed_input){judge->corpus, problem});
    }
    if (fuzzes && !interrupted && (reports.found == 0 || settings->keep_going)) {
        fuzz(&reports, settings, &cases);
    }
    report_stale(&reports.known, &inputs, results);
    for (size_t i = 0; i < cases.count; i++) {
        annotate_case(&cases.items[i]);
    }
    junit_add_suite(suites, judge->name, &cases);
}

static int gate(arguments *given) {
    const chosen_targets chosen = choose_targets(given, 0, 0);
    const campaign_settings whole = read_campaign_settings(given, 0);
    campaign_settings part = share_of(&whole, chosen.specs.count);
    part.corpus_judged = true;
    static const option fuzzing_options[] = {CAMPAIGN_OPTIONS};
    for (size_t i = 0; i < COUNT_OF(fuzzing_options) && whole.seconds == 0 && whole.runs == 0;
         i++) {
        option_has_no_effect(given, fuzzing_options[i].name,
                             "the gate fuzzes only with --time or --runs");
    }
    summary results = {0};
    byte_list suites = {0};
    catch_interruptions();
    for (size_t i = 0; i < chosen.specs.count && !interrupted; i++) {
        replayer judge;
        replayer_open(&judge, &chosen.specs.items[i], &chosen.options, PROGRAM_REPLAY);
        gate_target(&judge, &part, &results, &suites);
        replayer_close(&judge);
    }
    if (interrupted) {
        summary_unable(&results, "allocfuzz: the gate was interrupted");
    }
    if (option_given(given, "junit")) {
        junit_write(option_value(given, "junit"), &suites);
    }
    return summary_finish(&results, option_value(given, "json"));
}

const command gate_command = {
    .name = "gate",
    .usage = "[TARGET] [OPTIONS]",
    .summary = "replay the corpus as a regression test, for CI",
    .details =
        "Replays the whole corpus, and then fuzzes if it is given time or runs. Failures listed "
        "in\n"
        "the corpus's known-failures.txt, each as a file name or signature and then a reason, do\n"
        "not fail the gate; one that no longer fails is reported. Under GitHub Actions it also\n"
        "writes annotations.",
    .options =
        (const option[]){
            {"time", "SECONDS", "fuzz for so long afterwards (default 0, not at all)"},
            {"junit", "FILE", "write JUnit XML there"},
            CAMPAIGN_OPTIONS,
            {NULL},
        },
    .takes_target = true,
    .run = gate,
};
