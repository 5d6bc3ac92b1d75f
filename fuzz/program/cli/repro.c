#include "fuzz/program/repro/repro.h"

#include "fuzz/program/bind/generated.h"
#include "fuzz/program/bind/resolve.h"
#include "fuzz/program/cli/shared.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"

#include <string.h>

/* One program can hold only one adapter, so of a pair it is the one that fails by itself. */
static void single_out_culprit(examined_input *input) {
    static target_spec sides[2];
    if (input->result.verdict.kind == FINDING_MISMATCH) {
        die("a mismatch is a difference between two targets and not a fault in either, so no "
            "program with one of them can show it\nUse 'allocfuzz replay' or 'allocfuzz report'.");
    }
    const run_options options = input->judge.options;
    const uint32_t kind = input->result.verdict.kind;
    sides[0] = *input->judge.spec;
    sides[1] = *sides[0].rival;
    for (size_t i = 0; i < COUNT_OF(sides); i++) {
        sides[i].rival = NULL;
        replayer_close(&input->judge);
        replayer_open(&input->judge, &sides[i], &options, PROGRAM_REPLAY);
        input->result = replayer_judge(&input->judge, &input->program, &options, SANDBOX_FRESH);
        if (input->result.verdict.kind == kind) {
            return;
        }
    }
    die("%s fails only without the operations that one of the two targets lacks\n"
        "Shrink it first, which removes them.",
        input->path);
}

static json_t *words_as_json(const string_list *words) {
    json_t *const array = json_array();
    for (size_t i = 0; i < words->count; i++) {
        json_array_append_new(array, json_text(words->items[i]));
    }
    return array;
}

/* The output without its ".c", unless that would put the program over the input or a directory. */
static const char *program_for(const char *output, const char *input) {
    const char *const stem = format("%.*s", (int)strlen(output) - 2, output);
    const bool taken =
        same(base_name(output), ".c") || is_directory(stem) || same_file(stem, input);
    return taken ? format("%s.out", stem) : stem;
}

static int write_reproducer(arguments *given) {
    const char *const output = option_required(given, "output");
    if (!ends_with(output, ".c")) {
        usage_error(given, "the output's name must end in .c, for the compiler to take it as C");
    }
    examined_input input;
    examine_input(given, &input);
    if (input.result.verdict.kind == FINDING_NONE) {
        die("%s does not fail, so there is nothing to reproduce", input.path);
    }
    if (input.result.verdict.kind == FINDING_RACE) {
        die("%s shows a data race, which only ThreadSanitizer sees. In a program of its own it "
            "would see the scheduler too, take that for synchronisation, and say nothing\nShare "
            "the trace, or the page that `report` writes.",
            input.path);
    }
    if (input.judge.spec->rival != NULL) {
        single_out_culprit(&input);
    }
    const finding failure =
        finding_from(&input.judge, &input.program, &input.result.verdict, input.path);
    if (repro_step_count(&failure) > REPRO_MOST_STEPS) {
        die("%s takes %s to fail, and a reproducer holds at most %s\nShrink it first.", input.path,
            counted(repro_step_count(&failure), "operation"), with_commas(REPRO_MOST_STEPS));
    }

    repro_plan plan = {&input.judge, &failure, build_findings_of(input.judge.spec, 0)};
    replayer_log(&input.judge, &failure.program, &input.judge.options, 0, &plan.events);
    char *printed = NULL;
    if (!repro_find_recipe(&plan, &printed)) {
        die("the harness finds %s, but a program of its own does not show that, so %s is not "
            "written\n%s",
            finding_headline(&failure), output, printed);
    }
    const char *const program = program_for(output, input.path);
    /* The command must not depend on the cache. */
    target_spec lasting = *input.judge.spec;
    const string_list beside = materialise_generated_files(&lasting, format("%s_", program));
    for (size_t i = 0; i < beside.count; i += 2) {
        outputs_declare("-o", beside.items[i], OUTPUT_REPRODUCER);
        write_text_or_die(
            beside.items[i],
            format("/* Part of a reproducer. " REPRODUCER_MARK " */\n%s", beside.items[i + 1]));
    }
    input.judge.spec = &lasting;
    write_text_or_die(output, repro_text(&plan, output, program));

    const string_list build = repro_build_command(&plan, output, program);
    const string_list run = repro_run_command(&plan, program);
    printf("Wrote %s: %s.\n%s\n  build  %s\n", printable(output), finding_headline(&failure),
           trace_pause_count(&failure.program) != 0
               ? "It follows the schedule, which counts the steps of this very compiler and these "
                 "flags.\n"
           : plan.recipe.sanitized ? "Only a sanitizer can see this fault.\n"
                                   : "",
           printable(shell_command(&build)));
    printf("  run    %s\n\nIt was built and run, and it fails:\n%s", printable(shell_command(&run)),
           printable_lines(printed));

    summary results = {1, input.result.totals.calls, seconds_now() - input.started};
    LIST_PUSH(&results.findings, failure);
    summary_set(&results, "build", words_as_json(&build));
    summary_set(&results, "program", json_text(program));
    summary_set(&results, "run", words_as_json(&run));
    summary_set(&results, "form", json_string(plan.recipe.is_short ? "short" : "long"));
    summary_set(&results, "sanitizer", json_boolean(plan.recipe.sanitized));
    summary_finish(&results, option_value(given, "json"));
    replayer_close(&input.judge);
    return EXIT_CLEAN;
}

const command repro_command = {
    .name = "repro",
    .usage = "[TARGET] INPUT -o FILE.c [OPTIONS]",
    .output = OUTPUT_REPRODUCER,
    .summary = "write a C program that fails without the harness",
    .details =
        "Where the bug shows on the real OS, the file is a few lines of plain C. Otherwise it "
        "also\n"
        "carries the checks and the simulated OS. It exits non-zero until the bug is fixed. It is\n"
        "built and run before it is written; its first comment says how.",
    .options =
        (const option[]){
            {"output", "FILE.c", "where to write the program"},
            RAW_OPTION,
            {NULL},
        },
    .takes_target = true,
    .run = write_reproducer,
};
