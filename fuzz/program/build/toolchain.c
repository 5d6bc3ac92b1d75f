/* Which compiler, and which flags. */
#include "fuzz/program/build/steps.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"

#include <stdlib.h>
#include <string.h>

static const char *environment_or(const char *name, const char *fallback) {
    const char *const value = getenv(name);
    return value != NULL && value[0] != '\0' ? value : fallback;
}

static void add_words_of(command_line *command, const char *variable, const char *fallback) {
    if (!split_words(environment_or(variable, fallback), &command->arguments)) {
        die("a quote in $%s is not closed", variable);
    }
}

unsigned target_bits(const target_spec *spec, flavour style) {
    const bool narrow =
        style == FLAVOUR_ENVIRONMENT && strstr(environment_or("CFLAGS", ""), "-m32") != NULL;
    return spec->bits == 32 || narrow ? 32 : 64;
}

bool has_cxx_sources(const target_spec *spec) {
    for (size_t i = 0; i < spec->sources.count; i++) {
        if (is_cxx_file(spec->sources.items[i])) {
            return true;
        }
    }
    return false;
}

bool toolchain_is_gcc(const target_spec *spec, flavour style) {
    return (style == FLAVOUR_FUZZ || style == FLAVOUR_SURVEY) && spec->compiler != NULL &&
           strstr(spec->compiler, "clang") == NULL;
}

static const char *chosen_compiler(const char *compiler, bool cxx) {
    static const char *const pairs[][2] = {{"clang", "clang++"}, {"gcc", "g++"}, {"cc", "c++"}};
    for (size_t i = 0; cxx && i < COUNT_OF(pairs); i++) {
        const char *const found = strstr(compiler, pairs[i][0]);
        if (found != NULL) {
            return format("%.*s%s%s", (int)(found - compiler), compiler, pairs[i][1],
                          found + strlen(pairs[i][0]));
        }
    }
    return compiler;
}

/* A library is not instrumented, and the sanitizer's own malloc would only be in its way. */
static bool is_sanitized(const target_spec *spec) {
    return spec->library == NULL || (spec->rival != NULL && spec->rival->library == NULL);
}

void toolchain_add_sanitizers(command_line *command, const target_spec *spec, flavour style) {
    if ((style == FLAVOUR_FUZZ || style == FLAVOUR_AFL) && is_sanitized(spec)) {
        /* AddressSanitizer is not dependable under an emulator, and a verdict must not depend on
         * whether one is in use. */
        LIST_PUSH(&command->arguments,
                  spec->bits == 32 ? "-fsanitize=undefined" : "-fsanitize=address,undefined");
    } else if (style == FLAVOUR_RACE) {
        LIST_PUSH(&command->arguments, "-fsanitize=thread");
    }
}

command_line toolchain_command(const target_spec *spec, flavour style, bool cxx) {
    command_line command = {0};
    string_list *const arguments = &command.arguments;
    if (style == FLAVOUR_ENVIRONMENT) {
        add_words_of(&command, cxx ? "CXX" : "CC", cxx ? "clang++" : "clang");
        add_words_of(&command, cxx ? "CXXFLAGS" : "CFLAGS", environment_or("CFLAGS", ""));
    } else if (style == FLAVOUR_AFL) {
        LIST_PUSH(arguments, require_program(cxx ? "afl-clang-fast++" : "afl-clang-fast", "afl++"));
        STRINGS_ADD(&command.environment, "AFL_QUIET=1", "AFL_DONT_OPTIMIZE=1", "AFL_USE_ASAN",
                    "AFL_USE_UBSAN", "AFL_HARDEN");
    } else {
        const char *const compiler =
            (style == FLAVOUR_FUZZ || style == FLAVOUR_SURVEY) && spec->compiler != NULL
                ? spec->compiler
                : "clang";
        const char *const program = chosen_compiler(compiler, cxx);
        /* Debian has g++ in a package of its own, and clang++ in clang's. */
        LIST_PUSH(arguments,
                  require_program(program, toolchain_is_gcc(spec, style) ? program : compiler));
    }
    if (spec->bits == 32) {
        LIST_PUSH(arguments, "-m32");
    }
    toolchain_add_sanitizers(&command, spec, style);
    if (style == FLAVOUR_COVERAGE) {
        LIST_PUSH(arguments, "-fprofile-instr-generate");
    }
    if (!toolchain_is_gcc(spec, style)) {
        LIST_PUSH(arguments, "-Qunused-arguments");
    }
    return command;
}

bool toolchain_makes_steps(const target_spec *spec, flavour style) {
    return spec_is_concurrent(spec) &&
           (style == FLAVOUR_FUZZ || style == FLAVOUR_AFL || style == FLAVOUR_RACE);
}

void toolchain_add_steps(command_line *command, const target_spec *spec, flavour style) {
    if (style == FLAVOUR_RACE || spec->bits == 32) {
        LIST_PUSH(&command->arguments, style == FLAVOUR_RACE
                                           ? "-fsanitize-coverage=func,trace-loads,trace-stores"
                                           : "-fsanitize-coverage=trace-loads,trace-stores");
    } else {
        STRINGS_ADD(&command->arguments, "-mllvm", "-asan-instrumentation-with-call-threshold=0",
                    "-mllvm", "-asan-opt=0");
    }
}

void toolchain_add_checks(command_line *command, const target_spec *spec, flavour style) {
    string_list *const arguments = &command->arguments;
    /* The harness may let a poisoned access pass, so the report must be able to return. A null
     * access crashes anyway, and the null checks reject hand-made offsetof and memcpy(p, NULL, 0).
     */
    STRINGS_ADD(arguments, spec->pointer_compare ? "-O0" : "-O1", "-fsanitize-recover=address",
                "-fno-sanitize=null,nonnull-attribute,vptr", "-fno-optimize-sibling-calls");
    if (spec->pointer_compare && style != FLAVOUR_COVERAGE && style != FLAVOUR_RACE) {
        LIST_PUSH(arguments, "-fsanitize=pointer-compare,pointer-subtract");
    }
    if (toolchain_is_gcc(spec, style)) {
        return;
    }
    /* A read may be allowed where the write after it is not, so each access needs its own check. */
    STRINGS_ADD(arguments, "-fno-sanitize=function", "-mllvm", "-asan-opt-same-temp=0");
    if (toolchain_makes_steps(spec, style)) {
        toolchain_add_steps(command, spec, style);
    } else if (!spec_is_concurrent(spec)) {
        STRINGS_ADD(arguments, "-mllvm", "-asan-instrumentation-with-call-threshold=100000000");
    }
    /* Code that two lines share would belong to neither. */
    STRINGS_ADD(arguments, "-mllvm", "-enable-tail-merge=false", "-mllvm",
                "-sink-common-insts=false", "-mllvm", "-hoist-common-insts=false");
    if (style == FLAVOUR_FUZZ && (!spec->is_for_debugging || spec_is_concurrent(spec))) {
        /* No tracing of comparisons: the constants are read from the object code once instead. */
        LIST_PUSH(arguments, "-fsanitize-coverage=inline-8bit-counters,pc-table");
        /* Only this keeps a short `if` as a branch, with an edge of its own. Steps must stay the
         * same in every build, so a concurrent target does without. */
        if (!spec_is_concurrent(spec)) {
            STRINGS_ADD(arguments, "-fsanitize=fuzzer-no-link",
                        "-fno-sanitize-coverage=trace-cmp,stack-depth,indirect-calls");
        }
    }
}

void toolchain_add_no_builtin_malloc(string_list *arguments) {
    STRINGS_ADD(arguments, "-fno-builtin-malloc", "-fno-builtin-free", "-fno-builtin-calloc",
                "-fno-builtin-realloc", "-fno-builtin-aligned_alloc", "-fno-builtin-memalign",
                "-fno-builtin-posix_memalign");
}

void toolchain_add_compile_flags(command_line *command, const target_spec *spec, flavour style,
                                 bool instrumented) {
    string_list *const arguments = &command->arguments;
    /* The compiler must not remove a loop that never ends. Version 4 debug information is what
     * every binutils reads. */
    STRINGS_ADD(arguments, "-gdwarf-4", "-fno-pic", "-fno-strict-aliasing", "-fno-common",
                "-fdata-sections", "-fno-finite-loops", "-U_FORTIFY_SOURCE", "-isystem",
                include_directory(), "-idirafter", format("%s/allocfuzz", include_directory()));
    toolchain_add_no_builtin_malloc(arguments);
    if (!toolchain_is_gcc(spec, style)) {
        /* Stack-depth coverage keeps its own variable in native thread-local storage. */
        STRINGS_ADD(arguments, "-femulated-tls", "-fno-sanitize-coverage=stack-depth");
    }
    if (style == FLAVOUR_COVERAGE) {
        LIST_PUSH(arguments, "-fcoverage-mapping");
    }
    if (style == FLAVOUR_SURVEY) {
        LIST_PUSH(arguments, "-fno-eliminate-unused-debug-types");
        if (toolchain_is_gcc(spec, style)) {
            STRINGS_ADD(arguments, "-fkeep-inline-functions", "-fkeep-static-functions",
                        "-femit-class-debug-always");
        } else {
            LIST_PUSH(arguments, "-fstandalone-debug");
        }
        return;
    }
    if (instrumented) {
        toolchain_add_checks(command, spec, style);
        return;
    }
    STRINGS_ADD(arguments, "-O2", "-fno-sanitize=all");
    if (style == FLAVOUR_AFL) {
        /* afl-clang-fast cannot be told to leave a file alone. */
        arguments->items[0] = require_program("clang", "clang");
    }
}

void toolchain_add_user_flags(command_line *command, const target_spec *spec, bool cxx) {
    if (cxx) {
        LIST_PUSH(&command->arguments,
                  "-std=gnu++17"); /* g++'s default, which is newer than clang's */
    }
    string_list flags = {0};
    split_words(spec->cflags != NULL ? spec->cflags : "", &flags);
    for (size_t i = 0; i < flags.count; i++) {
        /* One set of flags serves both languages, so each keeps only its own standard. */
        const char *const flag = flags.items[i];
        if (!starts_with(flag, "-std=") || (strstr(flag, "++") != NULL) == cxx) {
            LIST_PUSH(&command->arguments, flag);
        }
    }
    LIST_PUSH(&command->arguments, "-fno-lto");
    /* A schedule counts the steps of the optimised code. */
    if (spec->is_for_debugging && !spec_is_concurrent(spec)) {
        LIST_PUSH(&command->arguments, "-O0");
    }
    LIST_RELEASE(&flags);
}
