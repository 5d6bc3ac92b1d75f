/* From arguments to targets. */
#include "fuzz/program/bind/resolve.h"
#include "fuzz/program/cli/command.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"

#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

const option target_options[] = {
    {"cflags", "'FLAGS'", "for the compiler and linker, such as '-Iinclude -DDEBUG'"},
    {"lib", "FILE", "test this shared library"},
    {"prefix", "P", "with no adapter: the functions are Pmalloc, Pfree and so on"},
    {"alignment", "N", "with no adapter: every block is aligned to N"},
    {"promise", "LIST",
     "with no adapter: errno, thread-safe, recovers-capacity,\n"
     "                           returns-memory, reuses-freed, keeps-alignment,\n"
     "                           never-reads-blocks, aligns-break, frees-null,\n"
     "                           concurrent"},
    {"assume", "LIST",
     "leave out what the allocator rules out: os-never-refuses,\n"
     "                           no-null-free, no-null-realloc, no-zero-size, lifo,\n"
     "                           owns-break, small-pages, no-fork"},
    {"owns-break", NULL, "the same as --assume owns-break"},
    {"request-min", "N", "ask for no fewer than N bytes"},
    {"request-max", "N", "ask for no more than N bytes"},
    {"request-size", "N", "ask for N bytes only, as of a pool"},
    {"fixed-heap", "ADDRESS,SIZE", "put memory at the address where the allocator expects it"},
    {"config", "BITS", "give every heap this config, in place of the trace's"},
    {"bits", "32|64", "build the sources for this word size"},
    {"pointer-compare", NULL, "report comparisons with pointers formed out of bounds (slower)"},
    {"allocator-dir", "DIR", "build a bundled allocator from a changed copy of its directory"},
    {"cc", "COMPILER", "build with this compiler; gcc gives no code coverage"},
    {"warnings", NULL, "show the compiler's warnings"},
    {"against", "TARGET", "compare with this target; target options after it are its own"},
    {"exact", NULL, "with --against: any difference in a result is a finding"},
    {"checks", "LEVEL", "model, walker (and model), or all, which is the default"},
    {"hang-time", "SECONDS", "the longest that one call may take (default 1)"},
    {"corpus", "DIR", "where inputs are kept (default corpus/NAME)"},
    {"json", "FILE", "write a summary there"},
    {NULL},
};

static const spec_list *project_targets(void) {
    static spec_list specs;
    static bool loaded;
    if (!loaded) {
        loaded = true;
        project_file_load(&specs);
    }
    return &specs;
}

static bool find_named(const char *name, target_spec *spec) {
    for (size_t i = 0; i < project_targets()->count; i++) {
        const char *const section = project_targets()->items[i].name;
        if (same(section, name) || same(as_operand(section), name)) {
            *spec = project_targets()->items[i];
            spec->words = (string_list){0};
            return true;
        }
    }
    spec->bundled = is_bundled_name(name) ? name : NULL;
    return spec->bundled != NULL;
}

static bool has_option_on_side(const arguments *given, const char *name, bool rival) {
    for (size_t i = 0; i < given->options.count; i++) {
        if (same(given->options.items[i].name, name) &&
            given->options.items[i].after_against == rival) {
            return true;
        }
    }
    return false;
}

static bool holds_sources(const char *directory) {
    return tree_at(directory).files.count != 0;
}

/* Returns whether they name a target. The operands that are no part of it go to `inputs`. */
static bool read_operands(const arguments *given, bool rival, size_t least_inputs,
                          target_spec *spec, string_list *inputs) {
    const string_list *const operands = &given->operands[rival];
    bool named = has_option_on_side(given, "lib", rival);
    for (size_t i = 0; i < operands->count; i++) {
        const char *const operand = operands->items[i];
        /* A directory that comes later, or where an input must, is one of inputs. */
        const bool is_tree = is_directory(operand) && i == 0 && !named &&
                             (rival || operands->count > least_inputs) &&
                             (least_inputs == 0 || holds_sources(operand));
        const bool is_known = i == 0 && !named && find_named(operand, spec);
        if (!is_known && ((is_directory(operand) && !is_tree) || !spec_add_path(spec, operand))) {
            LIST_PUSH(inputs, operand);
            continue;
        }
        LIST_PUSH(&spec->words, as_operand(operand));
        named = true;
    }
    return named;
}

static void apply_options(const arguments *given, bool rival, target_spec *spec) {
    for (size_t i = 0; i < given->options.count; i++) {
        const given_option *const one = &given->options.items[i];
        if (!spec_has_key(one->name) ||
            (one->after_against != rival && !spec_key_is_shared(one->name))) {
            continue;
        }
        const char *const problem = spec_set(spec, one->name, one->value);
        if (problem != NULL) {
            usage_error(given, "%s", problem);
        }
        if (!same(one->name, "corpus") && !(rival && spec_key_is_shared(one->name))) {
            LIST_PUSH(&spec->words, format("--%s", one->name));
            if (!same(one->name, "pointer-compare") && !same(one->name, "owns-break") &&
                !same(one->name, "warnings")) {
                LIST_PUSH(&spec->words, one->value);
            }
        }
    }
    const char *const problem = spec_problem(spec);
    if (problem != NULL) {
        die("%s%s", spec->name != NULL ? format("%s, target %s: ", PROJECT_FILE, spec->name) : "",
            problem);
    }
}

static void add_default_targets(spec_list *specs) {
    for (size_t i = 0; i < project_targets()->count; i++) {
        LIST_PUSH(specs, project_targets()->items[i]);
    }
    for (size_t i = 0; project_targets()->count == 0 && i < COUNT_OF(bundled_names); i++) {
        target_spec spec = {.bundled = bundled_names[i]};
        if (!same(spec.bundled, LOCKED_DL)) {
            LIST_PUSH(&spec.words, spec.bundled);
            LIST_PUSH(specs, spec);
        }
    }
}

static void check_inputs(const arguments *given, const string_list *inputs, size_t least,
                         size_t most, bool named) {
    const bool first_is_unknown =
        !named && inputs->count > max_of(least, 1) - (most == 0) && !path_exists(inputs->items[0]);
    if (inputs->count > most || first_is_unknown) {
        const char *const stray = inputs->items[named && inputs->count > most ? most : 0];
        const bool library = strstr(stray, ".so") != NULL;
        usage_error(given, "'%s' is not %s%s", stray,
                    named ? "expected here"
                          : "a bundled allocator, a target of " PROJECT_FILE
                            ", a directory or a C or C++ source file",
                    library ? "; for a shared library, use --lib" : "");
    }
    if (inputs->count < least) {
        usage_error(given, "%s needs an input", given->command->name);
    }
}

static run_options read_run_options(const arguments *given) {
    run_options options = run_options_for_replay();
    const char *const checks = option_value(given, "checks");
    if (checks != NULL && !same(checks, "all") && !same(checks, "walker") &&
        !same(checks, "model")) {
        usage_error(given, "--checks must be model, walker or all, not '%s'", checks);
    }
    options.checks = checks == NULL || same(checks, "all") ? CHECKS_ALL
                     : same(checks, "model")               ? CHECKS_MODEL
                                                           : CHECKS_WALKER;
    const double hang_seconds = option_seconds(given, "hang-time", options.hang_ms / 1000.0);
    if (hang_seconds < 0.01 || hang_seconds > 3600) {
        usage_error(given, "--hang-time must be from 0.01 to 3600 seconds");
    }
    options.hang_ms = (uint32_t)(hang_seconds * 1000 + 0.5);
    options.exact = option_given(given, "exact");
    if (options.exact && !given->has_against) {
        usage_error(given, "--exact needs --against TARGET");
    }
    return options;
}

static void tell_if_corpora_are_shared(const spec_list *specs) {
    for (size_t i = 0; i < specs->count; i++) {
        for (size_t j = 0; j < i && specs->items[i].corpus == NULL; j++) {
            const char *const one = spec_label(&specs->items[i]);
            const char *const other = spec_label(&specs->items[j]);
            if (specs->items[j].corpus == NULL &&
                same(file_name_from(one), file_name_from(other))) {
                say("allocfuzz: %s and %s share corpus/%s; give one of them a `corpus` in %s",
                    other, one, file_name_from(one), PROJECT_FILE);
            }
        }
    }
}

chosen_targets choose_targets(const arguments *given, size_t least_inputs, size_t most_inputs) {
    static target_spec rival;
    chosen_targets chosen = {.options = read_run_options(given)};

    target_spec spec = {0};
    const bool named = read_operands(given, false, least_inputs, &spec, &chosen.inputs);
    if (given->has_against &&
        !(read_operands(given, true, least_inputs, &rival, &chosen.inputs) && named)) {
        usage_error(given, "a comparison needs a target before --against, and one after it");
    }
    check_inputs(given, &chosen.inputs, least_inputs, most_inputs, named);
    if (named) {
        LIST_PUSH(&chosen.specs, spec);
    } else {
        add_default_targets(&chosen.specs);
    }
    if (given->has_against) {
        apply_options(given, true, &rival);
        chosen.specs.items[0].rival = &rival;
    }
    for (size_t i = 0; i < chosen.specs.count; i++) {
        target_spec *const one = &chosen.specs.items[i];
        apply_options(given, false, one);
        if (chosen.specs.count > 1 && option_given(given, "corpus")) {
            one->corpus = directory_for(one->corpus, spec_label(one));
        }
    }
    tell_if_corpora_are_shared(&chosen.specs);
    /* Sources may compile only with the environment's own compiler and flags. */
    const char *const engine = option_value(given, "engine");
    const bool is_for_environment = engine != NULL && same(engine, "env");
    for (size_t i = 0; i < chosen.specs.count; i++) {
        if (!is_for_environment || chosen.specs.items[i].sources.count == 0) {
            resolve_or_die(&chosen.specs.items[i]);
        }
    }
    if (given->has_against) {
        rival.is_rival = true;
        resolve_or_die(&rival);
    }
    if (given->has_against && rival.bits != chosen.specs.items[0].bits) {
        die("two targets must have the same word size to be compared");
    }
    return chosen;
}
