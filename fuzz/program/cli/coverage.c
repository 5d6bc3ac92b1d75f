/* Which of the allocator's lines the corpus reaches, by llvm-cov. */
#include "fuzz/program/cli/shared.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>

typedef struct {
    const replayer *judge;
    const char *profile;
    string_list files; /* the allocator's own; empty until they are known */
} measurement;

typedef struct {
    json_int_t covered, total;
} line_count;

typedef struct {
    const char *name, *file;
    json_int_t line, column;
    bool reached;
} function;

static double percent_of(line_count lines) {
    return lines.total != 0 ? 100.0 * (double)lines.covered / (double)lines.total : 0;
}

static json_t *lines_json(line_count lines) {
    return json_pack("{s:I, s:I, s:f}", "covered", lines.covered, "total", lines.total, "percent",
                     percent_of(lines));
}

static const char *merge_profiles(const replayer *judge) {
    const char *const merged = scratch_path("merged.profdata");
    command_line tool = {0};
    STRINGS_ADD(&tool.arguments, require_program("llvm-profdata", "llvm"), "merge", "-o", merged);
    const size_t without_profiles = tool.arguments.count;
    list_directory(judge->profile_dir, &tool.arguments);
    if (tool.arguments.count == without_profiles) {
        die("%s left no profile of its coverage", judge->name);
    }
    process_run_or_die(&tool, "merging the profiles");
    return merged;
}

/* `flags` ends with NULL. */
static char *llvm_cov(const measurement *self, const char *action, const char *const *flags) {
    command_line tool = {0};
    STRINGS_ADD(&tool.arguments, require_program("llvm-cov", "llvm"), action, self->judge->program,
                format("-instr-profile=%s", self->profile));
    for (; *flags != NULL; flags++) {
        LIST_PUSH(&tool.arguments, *flags);
    }
    strings_add(&tool.arguments, self->files.items, self->files.count);
    return process_run_or_die(&tool, format("running llvm-cov %s", action));
}

static json_t *export_coverage(const measurement *self) {
    const char *const printed =
        llvm_cov(self, "export", (const char *[]){"-skip-expansions", NULL});
    const char *const start = strstr(printed, "{\"data\""); /* warnings may come first */
    /* A count can exceed the library's integers, and only its being zero matters. */
    json_t *const root = json_loads(start != NULL ? start : "",
                                    JSON_DISABLE_EOF_CHECK | JSON_DECODE_INT_AS_REAL, NULL);
    if (root == NULL) {
        die("cannot read what llvm-cov exports:\n%.500s", printed);
    }
    return root;
}

static bool lies_in(const char *path, const char *directory) {
    return starts_with(absolute_path(path), format("%s/", absolute_path(directory)));
}

static bool is_the_allocators(const target_spec *spec, const char *file) {
    if (spec->bundled == NULL) {
        return !lies_in(file, include_directory());
    }
    return lies_in(file, spec->allocator_dir != NULL
                             ? spec->allocator_dir
                             : source_path(format("allocator/%s", spec_bundled_allocator(spec))));
}

static line_count choose_files(measurement *self, const json_t *files) {
    line_count lines = {0};
    for (size_t i = 0; i < json_array_size(files); i++) {
        const char *file = NULL;
        double covered = 0, total = 0;
        if (json_unpack(json_array_get(files, i), "{s:s, s:{s:{s:F, s:F}}}", "filename", &file,
                        "summary", "lines", "covered", &covered, "count", &total) == 0 &&
            is_the_allocators(self->judge->spec, file)) {
            LIST_PUSH(&self->files, format("%s", file));
            lines.covered += (json_int_t)covered;
            lines.total += (json_int_t)total;
        }
    }
    if (lines.total == 0) {
        die("llvm-cov finds no line of %s to measure", self->judge->name);
    }
    return lines;
}

/* Of the copies of one function, as from a header or a template, any that was reached is first. */
static int compare_functions(const void *first, const void *second) {
    const function *const a = first, *const b = second;
    const json_int_t order = !same(a->file, b->file)  ? strcmp(a->file, b->file)
                             : a->line != b->line     ? a->line - b->line
                             : a->column != b->column ? a->column - b->column
                                                      : b->reached - a->reached;
    return (order > 0) - (order < 0);
}

/* A static function's name begins with its source file's. */
static const char *readable_name(const char *name) {
    for (const char *at = name; *at != '\0'; at++) {
        name = *at == ':' || *at == ';' ? at + 1 : name;
    }
    if (!starts_with(name, "_Z")) {
        return name;
    }
    command_line tool = {0};
    STRINGS_ADD(&tool.arguments, require_program("c++filt", "binutils"), name);
    char *const plain = process_run_or_die(&tool, "demangling a name");
    plain[strcspn(plain, "\n")] = '\0';
    return plain;
}

/* Prints them too. */
static json_t *unreached_functions(const measurement *self, const json_t *exported) {
    LIST_OF(function) all = {0};

    for (size_t i = 0; i < json_array_size(exported); i++) {
        const char *name = NULL, *file = NULL;
        double count = 0, line = 0, column = 0;
        if (json_unpack(json_array_get(exported, i), "{s:s, s:F, s:[s], s:[[F, F]]}", "name", &name,
                        "count", &count, "filenames", &file, "regions", &line, &column) == 0 &&
            strings_contain(&self->files, file)) {
            LIST_PUSH(&all,
                      (function){name, file, (json_int_t)line, (json_int_t)column, count != 0});
        }
    }
    if (all.count != 0) {
        qsort(all.items, all.count, sizeof *all.items, compare_functions);
    }
    json_t *const unreached = json_array();
    for (size_t i = 0; i < all.count; i++) {
        const function *const one = &all.items[i];
        const bool is_copy = i != 0 && same(one->file, one[-1].file) && one->line == one[-1].line &&
                             one->column == one[-1].column;
        if (!one->reached && !is_copy) {
            const char *const name = readable_name(one->name);
            printf("%s  %s at %s:%lld\n",
                   json_array_size(unreached) == 0 ? "\nNever reached:\n" : "", printable(name),
                   printable(base_name(one->file)), (long long)one->line);
            json_array_append_new(unreached,
                                  json_pack("{s:o, s:o, s:I}", "name", json_text(name), "file",
                                            json_text(one->file), "line", one->line));
        }
    }
    LIST_RELEASE(&all);
    return unreached;
}

/* llvm-cov rules its lines for the columns that are switched off too. */
static void print_table(const measurement *self) {
    char *rest = llvm_cov(self, "report", (const char *[]){"-show-region-summary=false", NULL});
    size_t width = 0;
    for (const char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
        width = starts_with(line, "---") ? width : (size_t)max_of(width, strlen(line));
        puts(printable(format("%.*s", (int)width, line)));
    }
}

/* Returns the path of the first page. `directory` is NULL for the default. */
static const char *write_pages(const measurement *self, const char *directory) {
    bool usable = true;
    if (directory == NULL) {
        const char *const campaign = path_join(self->judge->corpus, "campaign");
        directory = path_join(campaign, "coverage");
        remove_tree(directory);
        usable = corpus_make_working_directory(campaign);
    }
    if (!usable || !make_directories(directory)) {
        die("cannot write to %s: %s; name another directory with -o", directory, strerror(errno));
    }
    llvm_cov(self, "show",
             (const char *[]){"-format=html", "-show-instantiations=false",
                              format("-output-dir=%s", directory), NULL});
    return path_join(directory, "index.html");
}

static line_count measure(const replayer *judge, const char *directory, summary *results) {
    measurement self = {judge, merge_profiles(judge)};
    json_t *const root = export_coverage(&self);
    const json_t *const data = json_array_get(json_object_get(root, "data"), 0);
    const line_count lines = choose_files(&self, json_object_get(data, "files"));
    print_table(&self);
    json_t *const unreached = unreached_functions(&self, json_object_get(data, "functions"));
    const char *const page = write_pages(&self, directory);
    printf("\n%s: %s of %s reached (%.2f%%), %s missed; see %s\n", printable(judge->name),
           with_commas((uint64_t)lines.covered), counted((uint64_t)lines.total, "line"),
           percent_of(lines), counted(json_array_size(unreached), "function"), printable(page));
    fflush(stdout);
    summary_append(results, "targets",
                   json_pack("{s:o, s:o, s:o, s:o}", "name", json_text(judge->name), "lines",
                             lines_json(lines), "unreached_functions", unreached, "html",
                             json_text(page)));
    json_decref(root);
    LIST_RELEASE(&self.files);
    return lines;
}

/* Each input has a process of its own, so one that dies takes only its own counts with it. */
static bool replay_corpus(replayer *judge, summary *results) {
    string_list inputs = corpus_inputs(judge->corpus);
    if (inputs.count == 0) {
        summary_unable(results, "allocfuzz: there is no input in %s; 'allocfuzz run' makes some",
                       judge->corpus);
        return false;
    }
    reporter reports = reporter_for(judge, results);
    replayed_list replayed = replay_inputs(&reports, &inputs, false);
    LIST_RELEASE(&replayed);
    LIST_RELEASE(&inputs);
    return true;
}

static double least_percent(const arguments *given) {
    const char *const text = option_value(given, "min-lines");
    if (text == NULL) {
        return 0;
    }
    char *end = NULL;
    const double percent = strtod(text, &end);
    if (end == text || !(same(end, "") || same(end, "%")) || !(percent >= 0 && percent <= 100)) {
        usage_error(given, "--min-lines takes a percentage from 0 to 100, not '%s'", text);
    }
    return percent;
}

static int cover_targets(arguments *given) {
    const double least = least_percent(given);
    const char *const output = option_value(given, "output");
    const chosen_targets chosen = choose_targets(given, 0, 0);
    summary results = {0};
    line_count all = {0};
    bool too_low = false;
    for (size_t i = 0; i < chosen.specs.count; i++) {
        const target_spec *const spec = &chosen.specs.items[i];
        if (spec->library != NULL) {
            summary_unable(&results, "allocfuzz: coverage needs the sources, and %s is a library",
                           spec->library);
            continue;
        }
        replayer judge;
        replayer_open(&judge, spec, &chosen.options, PROGRAM_COVERAGE);
        const bool replayed = replay_corpus(&judge, &results);
        replayer_close(&judge); /* which has the last process write its profile */
        if (!replayed) {
            continue;
        }
        const bool shared = output != NULL && chosen.specs.count > 1;
        const line_count lines = measure(
            &judge, shared ? path_join(output, file_name_from(judge.name)) : output, &results);
        all = (line_count){all.covered + lines.covered, all.total + lines.total};
        if (percent_of(lines) < least) {
            say("%s: %.2f%% of the lines is less than --min-lines %g", judge.name,
                percent_of(lines), least);
            too_low = true;
        }
    }
    summary_set(&results, "lines", lines_json(all));
    const int status = summary_finish(&results, option_value(given, "json"));
    return too_low ? EXIT_FOUND : status;
}

const command coverage_command = {
    .name = "coverage",
    .usage = "[TARGET] [OPTIONS]",
    .output = OUTPUT_PAGES,
    .summary = "show which of the allocator's lines the corpus reaches",
    .details =
        "Replays the corpus, prints llvm-cov's summary and the functions that were never reached,\n"
        "and writes the annotated sources as HTML. The exit status is 1 if an input fails, or if "
        "a\n"
        "target falls short of --min-lines.",
    .options =
        (const option[]){
            {"output", "DIR", "where to write the HTML (default: campaign/coverage in the corpus)"},
            {"min-lines", "PERCENT", "fail unless so many of each target's lines are reached"},
            {NULL},
        },
    .takes_target = true,
    .run = cover_targets,
};
