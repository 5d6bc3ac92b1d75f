/* The commands that build and run a reproducer, and the trial that shows that they work. */
#include "fuzz/program/build/steps.h"
#include "fuzz/program/repro/repro.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"

#include <signal.h>
#include <string.h>

enum { TRIAL_SECONDS = 20, EXIT_OF_SIGNAL = 128 };

/* Plainest first. Some sources need -O1 to link (a C99 inline function) or need clang to compile,
 * and the two compilers' sanitizers do not see quite the same faults. */
static const repro_recipe RECIPES[] = {
    {true, false, false, "cc"}, {true, false, true, "cc"},     {true, false, true, "clang"},
    {true, true, false, "cc"},  {true, true, true, "clang"},   {false, false, false, "cc"},
    {false, false, true, "cc"}, {false, false, true, "clang"}, {false, true, true, "clang"},
};

static bool is_undefined_behaviour(const verdict *found) {
    return starts_with(found->message, "undefined");
}

/* The short form has nobody to pass over a report, so it gets no check that can give a false one.
 */
static void add_sanitizers(const repro_plan *plan, string_list *words) {
    if (plan->recipe.is_short && is_undefined_behaviour(&plan->failure->verdict)) {
        STRINGS_ADD(words, "-fsanitize=undefined", "-fno-sanitize-recover=all",
                    "-fno-sanitize=null,nonnull-attribute,vptr,object-size,pointer-overflow");
    } else if (plan->recipe.is_short) {
        LIST_PUSH(words, "-fsanitize=address");
    } else {
        command_line harness = {0};
        toolchain_add_sanitizers(&harness, plan->judge->spec, FLAVOUR_FUZZ);
        const bool has_steps = spec_is_concurrent(plan->judge->spec);
        toolchain_add_checks(&harness, plan->judge->spec, FLAVOUR_ENVIRONMENT);
        if (has_steps) {
            toolchain_add_steps(&harness, plan->judge->spec, FLAVOUR_FUZZ);
            LIST_PUSH(&harness.arguments, "-femulated-tls");
        }
        strings_add(words, harness.arguments.items, harness.arguments.count);
        string_list wrapped = repro_wrapped_symbols(plan);
        if (wrapped.count != 0) {
            LIST_PUSH(words, format("-Wl,--wrap=%s", strings_join(&wrapped, ",--wrap=")));
        }
        LIST_RELEASE(&wrapped);
        string_list renamed = repro_renamed_symbols(plan);
        for (size_t i = 0; i < renamed.count; i++) {
            LIST_PUSH(words, format("-D%s=allocfuzz_%s", renamed.items[i], renamed.items[i]));
        }
        LIST_RELEASE(&renamed);
        LIST_RELEASE(&harness.arguments);
    }
}

/* The flags now apply to the reproducer too, which was not written to the target's rules. */
static void add_user_flags(const target_spec *spec, string_list *words) {
    string_list flags = {0};
    split_words(spec->cflags != NULL ? spec->cflags : "", &flags);
    for (size_t i = 0; i < flags.count; i++) {
        const char *const flag = flags.items[i];
        const bool is_c90 =
            starts_with(flag, "-std=") && (ends_with(flag, "89") || ends_with(flag, "90"));
        if (is_c90 || same(flag, "-ansi")) {
            STRINGS_ADD(words, "-std=gnu99", "-fgnu89-inline");
        } else if (!starts_with(flag, "-Werror") && !starts_with(flag, "-pedantic")) {
            LIST_PUSH(words, flag);
        }
    }
    LIST_RELEASE(&flags);
}

/* A bundled adapter includes the original header. A changed one must come first, and its include
 * guard then keeps the original out. */
static void add_changed_header(const target_spec *spec, string_list *words) {
    const char *const name = format("%s.h", spec_bundled_allocator(spec));
    const char *const copy = absolute_path(path_join(spec->allocator_dir, name));
    const char *const original =
        source_path(format("allocator/%s/%s", spec_bundled_allocator(spec), name));
    if (!same(read_text_or_die(copy), read_text_or_die(original))) {
        STRINGS_ADD(words, "-D_GNU_SOURCE", "-include", copy);
    }
}

string_list repro_build_command(const repro_plan *plan, const char *source, const char *program) {
    const target_spec *const spec = plan->judge->spec;
    string_list words = {0}, sources = {0};
    STRINGS_ADD(&words, plan->recipe.compiler, "-g");
    if (spec->bits == 32) {
        LIST_PUSH(&words, "-m32");
    }
    if (plan->recipe.optimised) {
        STRINGS_ADD(&words, "-O1", "-fno-strict-aliasing", "-fno-finite-loops");
    }
    /* The support code hears of a memcpy only if the compiler knows it, and so instruments it. */
    if (plan->recipe.sanitized && !plan->recipe.is_short) {
        toolchain_add_no_builtin_malloc(&words);
    } else if (plan->recipe.optimised ||
               same(plan->found.entries[ENTRY_MALLOC] != NULL ? plan->found.entries[ENTRY_MALLOC]
                                                              : "",
                    "malloc")) {
        LIST_PUSH(&words, "-fno-builtin");
    }
    if (plan->recipe.is_short && symbols_find(&plan->found.symbols, "main") != NULL) {
        LIST_PUSH(&words, "-Dmain=allocators_own_main");
    }
    if (plan->recipe.sanitized) {
        add_sanitizers(plan, &words);
    }
    if (plan->found.glue[0] == '\0' || plan->found.includes_our_header) {
        STRINGS_ADD(&words, "-I", include_directory());
    }
    if (spec->sources.count != 0 && plan->found.glue[0] == '\0') {
        STRINGS_ADD(&words, "-idirafter", path_join(include_directory(), "allocfuzz"));
    }
    if (spec->allocator_dir != NULL) {
        add_changed_header(spec, &words);
    }
    if (spec->library == NULL) {
        spec_sources(spec, &sources);
    }

    LIST_PUSH(&sources, source);
    for (size_t i = 0; i < sources.count; i++) {
        LIST_PUSH(&words, as_operand(sources.items[i]));
    }
    LIST_RELEASE(&sources);
    STRINGS_ADD(&words, "-o", as_operand(program));
    if (spec->library != NULL && plan->recipe.is_short) {
        const char *const library = library_locate(spec->library);
        STRINGS_ADD(&words, library, "-Xlinker", format("-rpath=%s", directory_of(library)));
    }
    add_user_flags(spec, &words);
    if (has_cxx_sources(spec)) {
        LIST_PUSH(&words, "-lstdc++");
    }
    if (spec->bundled == NULL) {
        STRINGS_ADD(&words, "-pthread", "-lm");
    }
    return words;
}

string_list repro_run_command(const repro_plan *plan, const char *program) {
    const target_spec *const spec = plan->judge->spec;
    command_line launch = launch_command(
        spec, strchr(program, '/') != NULL ? as_operand(program) : format("./%s", program));
    string_list words = {0};
    if (spec->library != NULL) {
        STRINGS_ADD(&words, "env", "GLIBC_TUNABLES=" LIBRARY_TUNABLE);
    }
    strings_add(&words, launch.arguments.items, launch.arguments.count);
    LIST_RELEASE(&launch.arguments);
    LIST_RELEASE(&launch.environment);
    return words;
}

enum { SHORT_FORM_RUNS = 24 };

static int run_reproducer(const repro_plan *plan, const char *program, char **said) {
    command_line run = {repro_run_command(plan, program),
                        .seconds = TRIAL_SECONDS + plan->judge->options.hang_ms / 100};
    STRINGS_ADD(&run.environment, "ASAN_OPTIONS", "UBSAN_OPTIONS", "LD_PRELOAD");
    return process_run(&run, said);
}

/* The program's exit status, or -1 if it does not build. */
static int build_and_run(const repro_plan *plan, const char *text, char **said) {
    const char *const source = scratch_path("repro.c"), *const program = scratch_path("repro");
    write_text_or_die(source, text);
    command_line build = {repro_build_command(plan, source, program)};
    if (process_run(&build, said) != 0) {
        return -1;
    }
    int status = run_reproducer(plan, program, said);
    /* The real OS places memory at random, so a check of an address may fail only by chance. */
    for (unsigned i = 1;
         i < SHORT_FORM_RUNS && plan->recipe.is_short && !plan->recipe.sanitized && status == 1;
         i++) {
        status = run_reproducer(plan, program, said);
    }
    return status;
}

/* A program that only dies may have died of something else: of the real OS, or of the sanitizer. */
static bool shows_the_failure(const repro_plan *plan, int status, const char *said) {
    const finding_kind kind = plan->failure->verdict.kind;
    if (status <= 0 || status == EXIT_OF_SIGNAL + SIGALRM) {
        return false;
    }
    const bool is_judged = status == 1 && strstr(said, "FAIL ") != NULL;
    if (!plan->recipe.is_short ||
        (is_judged && strstr(said, format("FAIL %s,", finding_kind_names[kind])) != NULL)) {
        return is_judged;
    }
    char *ignored = NULL;
    const bool dies = kind == FINDING_CRASH || kind == FINDING_HANG || kind == FINDING_SANITIZER ||
                      kind == FINDING_OUT_OF_BOUNDS;
    return dies && status != 127 &&
           build_and_run(plan, repro_short_form(plan, true), &ignored) == 0;
}

bool repro_follows_schedule(const repro_plan *plan) {
    const trace *const program = &plan->failure->program;
    bool follows = false;
    for (size_t i = 0; i < program->ops.count; i++) {
        follows |= program->ops.items[i].pause != 0 || program->ops.items[i].kind == OP_EXIT_THREAD;
    }
    return follows && spec_is_concurrent(plan->judge->spec);
}

static bool is_worth_trying(const repro_plan *plan) {
    const verdict *const found = &plan->failure->verdict;
    const target_spec *const spec = plan->judge->spec;
    if (find_program(plan->recipe.compiler) == NULL ||
        (plan->recipe.sanitized && spec->library != NULL)) {
        return false;
    }
    if (repro_follows_schedule(plan)) {
        return !plan->recipe.is_short && plan->recipe.sanitized;
    }
    if (!plan->recipe.is_short) {
        return true;
    }
    const bool sanitizer_may_see = is_undefined_behaviour(found) ||
                                   (spec->bits != 32 && (found->kind == FINDING_SANITIZER ||
                                                         found->kind == FINDING_OUT_OF_BOUNDS));
    return (!plan->recipe.sanitized || sanitizer_may_see) && repro_short_form(plan, false) != NULL;
}

bool repro_find_recipe(repro_plan *plan, char **printed) {
    bool built[2] = {false, false}; /* without a sanitizer, for each form */
    *printed = format("There is no cc or clang to build it with.");
    for (size_t i = 0; i < COUNT_OF(RECIPES); i++) {
        plan->recipe = RECIPES[i];
        if ((built[plan->recipe.is_short] && !plan->recipe.sanitized) || !is_worth_trying(plan)) {
            continue;
        }
        char *said = NULL;
        const int status = build_and_run(plan, repro_text(plan, "repro.c", "repro"), &said);
        built[plan->recipe.is_short] |= status >= 0;
        if (shows_the_failure(plan, status, said)) {
            *printed = status > EXIT_OF_SIGNAL
                           ? format("%s%s\n", said, strsignal(status - EXIT_OF_SIGNAL))
                           : said;
            return true;
        }
        *printed = status < 0 ? format("It does not build:\n%s", said)
                              : format("It builds, but exits %d:\n%s", status, said);
    }
    return false;
}
