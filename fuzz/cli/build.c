#include "fuzz/cli/shared.h"
#include "fuzz/host/files.h"
#include "fuzz/host/places.h"
#include "fuzz/host/program.h"

#include <errno.h>
#include <string.h>
#include <sys/stat.h>

static program_kind read_kind(const arguments *given) {
    const char *const name =
        option_given(given, "engine") ? option_value(given, "engine") : "libfuzzer";
    static const struct {
        const char *name;
        program_kind kind;
    } kinds[] = {{"libfuzzer", PROGRAM_LIBFUZZER},
                 {"afl", PROGRAM_AFL},
                 {"none", PROGRAM_REPLAY},
                 {"env", PROGRAM_ENVIRONMENT}};
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        if (same(name, kinds[i].name)) {
            return kinds[i].kind;
        }
    }
    usage_error(given, "--engine must be libfuzzer, afl, none or env, not '%s'", name);
}

static void copy_program(const char *program, const char *output) {
    byte_list bytes = {0};
    if (!read_file(program, SIZE_MAX, &bytes) ||
        !write_file(output, bytes.items, bytes.count, false) || chmod(output, 0755) != 0) {
        die("cannot write %s: %s", output, strerror(errno));
    }
    LIST_RELEASE(&bytes);
}

static void tell_how_to_run(const target_spec *spec, program_kind kind, const char *output) {
    const char *const program =
        shell_quoted(strchr(output, '/') != NULL ? output : format("./%s", output));
    const char *const tunable = spec->library != NULL ? "GLIBC_TUNABLES=" LIBRARY_TUNABLE " " : "";
    if (kind == PROGRAM_AFL) {
        printf("%sAFL_CUSTOM_MUTATOR_LIBRARY=%s afl-fuzz -t 10000 -i SEEDS -o OUT -- %s\n", tunable,
               shell_quoted(library_path("libafl_mutator.so")), program);
    } else {
        printf("%s%s %s\n", tunable, program, kind == PROGRAM_REPLAY ? "INPUT..." : "CORPUS");
    }
}

static int build(arguments *given) {
    const char *const output = option_required(given, "output");
    const program_kind kind = read_kind(given);
    const chosen_targets chosen = choose_targets(given, 0, 0);
    const bool into_directory =
        chosen.specs.count > 1 || is_directory(output) || ends_with(output, "/");
    for (size_t i = 0; i < chosen.specs.count; i++) {
        const target_spec *const spec = &chosen.specs.items[i];
        const char *const path =
            into_directory ? path_join(output, file_name_from(spec_label(spec))) : output;
        if (is_source_file(path)) {
            die("%s would be overwritten with a program; give -o another name", path);
        }
        copy_program(build_program(spec, kind), path);
        tell_how_to_run(spec, kind, path);
    }
    return EXIT_CLEAN;
}

const command build_command = {
    .name = "build",
    .usage = "[TARGET] -o FILE [OPTIONS]",
    .summary = "write the fuzz target itself, to drive by hand",
    .details = "Writes an ordinary libFuzzer or AFL++ target, or a replayer with no engine, and "
               "prints how\n"
               "to run it. It takes inputs in either form, and aborts at a failure. With several "
               "targets,\n"
               "FILE is a directory.",
    .options =
        (const option[]){
            {"output", "FILE", "where to write the program"},
            {"engine", "NAME",
             "libfuzzer (the default), afl, none, or env for $CC, $CXX, $CFLAGS,\n"
             "                           $CXXFLAGS and $LIB_FUZZING_ENGINE"},
            {NULL},
        },
    .takes_target = true,
    .run = build,
};
