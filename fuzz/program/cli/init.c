#include "fuzz/program/bind/generated.h"
#include "fuzz/program/bind/resolve.h"
#include "fuzz/program/cli/command.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/process.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/system/room.h"

#include <ctype.h>
#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#define WORKFLOW ".github/workflows/allocfuzz.yml"
#define OSS_FUZZ ".clusterfuzzlite/"

static size_t files_written;

/* A link that leads nowhere is the user's too. */
static bool is_taken(const char *path) {
    return lstat(path, &(struct stat){0}) == 0;
}

static void report_kept(const char *path) {
    printf("kept  %s, which already exists\n", path);
}

static bool write_new(const char *path, const char *text) {
    if (is_taken(path)) {
        report_kept(path);
        return false;
    }
    write_text_or_die(path, text);
    printf("wrote %s\n", path);
    files_written++;
    return true;
}

static const char *read_template(const char *name) {
    return read_text_or_die(source_path(path_join("fuzz/program/templates", name)));
}

static const char *filled(const char *text, const char *mark, const char *value) {
    const char *const at = strstr(text, mark);
    if (at == NULL) {
        die("a template in %s lacks %s", source_path("fuzz/program/templates"), mark);
    }
    return format("%.*s%s%s", (int)(at - text), text, value, at + strlen(mark));
}

/* Fit for a section of allocfuzz.ini, a directory and a program in OSS-Fuzz. */
static const char *plain_name(const char *text) {
    char *const name = format("%s", text[0] != '\0' ? text : "my_heap");
    for (char *at = name; *at != '\0'; at++) {
        *at = (char)(isalnum((unsigned char)*at) || (*at == '-' && at != name) ? *at : '_');
    }
    return name;
}

static target_spec describe_target(const arguments *given) {
    target_spec spec = {0};
    for (size_t i = 0; i < given->operands[0].count; i++) {
        if (!spec_add_path(&spec, given->operands[0].items[i])) {
            usage_error(given,
                        "%s is not a C or C++ source file, a header, an object or a directory",
                        given->operands[0].items[i]);
        }
    }
    spec.directory = given->operands[0].count == 0 ? "." : spec.directory;
    for (size_t i = 0; i < given->options.count; i++) {
        const given_option *const one = &given->options.items[i];
        const char *const problem =
            spec_has_key(one->name) ? spec_set(&spec, one->name, one->value) : NULL;
        if (problem != NULL) {
            usage_error(given, "%s", problem);
        }
    }
    if (spec_problem(&spec) != NULL) {
        die("%s", spec_problem(&spec));
    }
    return spec;
}

static const char *key_line(const char *key, const char *value) {
    if (strpbrk(value, "\r\n") != NULL) {
        die("%s cannot hold a line break, as in '%s'", PROJECT_FILE, printable(value));
    }
    return format("%s = %s\n", key, value);
}

/* An adapter states its own promises and alignment. */
static bool belongs_in_project_file(const char *key, const target_spec *spec, bool has_adapter) {
    return same(key, "promise")     ? !has_adapter && spec->promises != 0
           : same(key, "alignment") ? !has_adapter && spec->alignment != 0
                                    : same(key, "assume") || starts_with(key, "request-");
}

static const char *project_text(const arguments *given, const target_spec *spec, bool has_adapter) {
    byte_list keys = {0};
    for (size_t i = 0; i < spec->sources.count; i++) {
        bytes_append_text(&keys, key_line("sources", shell_quoted(spec->sources.items[i])));
    }
    bytes_append_text(&keys, spec->cflags != NULL ? key_line("cflags", spec->cflags) : "");
    bytes_append_text(&keys, spec->prefix != NULL ? key_line("prefix", spec->prefix) : "");
    bytes_append_text(&keys, spec->bits == 32 ? key_line("bits", "32") : "");
    if (spec->contract.fixed_size != 0) {
        bytes_append_text(&keys, key_line("fixed-heap", format("0x%" PRIx64 ",0x%" PRIx64,
                                                               spec->contract.fixed_address,
                                                               spec->contract.fixed_size)));
    }
    bytes_append_text(&keys, spec->compiler != NULL ? key_line("cc", spec->compiler) : "");
    for (size_t i = 0; i < given->options.count; i++) {
        const given_option *const one = &given->options.items[i];
        if (belongs_in_project_file(one->name, spec, has_adapter)) {
            bytes_append_text(&keys, key_line(one->name, one->value));
        }
    }
    return filled(filled(read_template("allocfuzz.ini"), "@NAME@", spec->name), "@KEYS@",
                  string_from(&keys));
}

static const char *adapter_to_fill_in(const resolution *found) {
    byte_list signatures = {0};
    for (size_t i = 0; i < found->signatures.count; i++) {
        bytes_printf(&signatures, "/* TODO: not bound: %s */\n", found->signatures.items[i]);
    }
    return filled(
        filled(read_template("adapter.c.in"), "@NAME@", c_string_literal(found->spec.name)),
        "@SIGNATURES@", string_from(&signatures));
}

/* Returns what the user should do next. */
static const char *write_project(const arguments *given) {
    const target_spec named = describe_target(given);
    resolution found = resolve_target(&named);
    target_spec *const spec = &found.spec;
    const bool has_sources = spec->sources.count != 0,
               is_unbound = found.problem != NULL && spec->guess == NULL;
    if (is_unbound && named.prefix != NULL) {
        die("%s", found.problem);
    }
    /* The name of the corpus that a run has made, or would make. */
    const char *const label = spec_label(spec), *const other = spec->first_label;
    const bool is_other =
        other != NULL && !is_directory(path_join("corpus", file_name_from(label))) &&
        (given->operands[0].count == 0 || is_directory(path_join("corpus", file_name_from(other))));
    spec->name = plain_name(!has_sources ? "" : is_other ? other : label);
    string_list files = materialise_generated_files(spec, "");
    for (size_t i = 0; i < spec->sources.count; i++) {
        if (!strings_contain(&files, spec->sources.items[i])) {
            printf("source %s\n", printable(spec->sources.items[i]));
        }
    }
    for (size_t i = 0; i < found.notes.count; i++) {
        printf("%s\n", printable(found.notes.items[i]));
    }
    fflush(stdout);
    if (found.details[0] != '\0') {
        fputs(printable_lines(found.details), stderr);
        say("%s", found.problem);
    }
    const char *adapter = has_cxx_sources(spec) ? "allocfuzz_adapter.cc" : "allocfuzz_adapter.c";
    if (is_unbound && !strings_contain(&spec->sources, adapter)) {
        LIST_PUSH(&spec->sources, adapter);
        STRINGS_ADD(&files, adapter, adapter_to_fill_in(&found));
    }
    const char *const project = project_text(given, spec, is_unbound || spec->guess != NULL);
    for (size_t i = 0; i < files.count; i += 2) {
        write_new(files.items[i], files.items[i + 1]);
        adapter = starts_with(files.items[i], "allocfuzz_adapter") ? files.items[i] : adapter;
    }
    write_new(PROJECT_FILE, project);
    if (found.problem == NULL) {
        return spec->guess != NULL ? format("Next: read %s, and then: allocfuzz run", adapter)
                                   : "There is no adapter to write. Next: allocfuzz run";
    }
    return format("Next: %s%s %s, and then: allocfuzz run",
                  has_sources ? "" : "add the allocator's sources to " PROJECT_FILE ", ",
                  is_unbound ? "fill in" : "correct", adapter);
}

static void write_oss_fuzz(void) {
    spec_list specs = {0};
    string_list lines = {0}, programs = {0};
    project_file_load(&specs);
    for (size_t i = 0; i < specs.count; i++) {
        const target_spec *const spec = &specs.items[i];
        if (spec->library != NULL) {
            say("%s is left out, because OSS-Fuzz builds from sources", spec->name);
            continue;
        }
        const char *const corpus =
            spec->corpus != NULL ? spec->corpus : path_join("corpus", file_name_from(spec->name));
        const char *program = format("%s_fuzzer", plain_name(spec->name));
        while (strings_contain(&programs, program)) {
            program = format("other_%s", program);
        }
        LIST_PUSH(&programs, program);
        LIST_PUSH(&lines, format("\"$SRC/allocfuzz/scripts/oss-fuzz\" %s %s %s || exit",
                                 shell_quoted(spec->name), shell_quoted(corpus), program));
    }
    if (lines.count == 0) {
        die("%s has no target with sources", PROJECT_FILE);
    }
    if (write_new(OSS_FUZZ "build.sh",
                  filled(read_template("build.sh.in"), "@TARGETS@", strings_join(&lines, "\n"))) &&
        chmod(OSS_FUZZ "build.sh", 0755) != 0) {
        die("cannot make %s executable: %s", OSS_FUZZ "build.sh", strerror(errno));
    }
    write_new(OSS_FUZZ "project.yaml", read_template("project.yaml"));
}

static void write_needing_url(const char *path, const char *template_name) {
    if (write_new(path, read_template(template_name))) {
        puts("      set ALLOCFUZZ_REPOSITORY in it");
    }
}

static bool describes_a_target(const arguments *given) {
    bool does = given->operands[0].count != 0;
    for (size_t i = 0; i < given->options.count; i++) {
        does = does || spec_has_key(given->options.items[i].name);
    }
    return does;
}

static int init(arguments *given) {
    const char *next = NULL;
    if (!is_taken(PROJECT_FILE)) {
        next = write_project(given);
    } else if (describes_a_target(given)) {
        die("%s already exists; to add a target, give it a section there", PROJECT_FILE);
    } else {
        report_kept(PROJECT_FILE);
    }
    if (option_given(given, "ci")) {
        write_needing_url(WORKFLOW, "workflow.yml");
    }
    if (option_given(given, "oss-fuzz")) {
        write_oss_fuzz();
        write_needing_url(OSS_FUZZ "Dockerfile", "Dockerfile.in");
    }
    if (files_written == 0) {
        fflush(stdout);
        die("nothing was written, because init never overwrites a file");
    }
    if (next != NULL) {
        puts(next);
    }
    return EXIT_CLEAN;
}

const command init_command = {
    .name = "init",
    .usage = "[DIRECTORY | FILE...] [OPTIONS]",
    .summary = "write allocfuzz.ini, and the adapter that run would guess",
    .details =
        "Finds and binds the allocator as `run` does, in this directory by default. It writes the\n"
        "files and flags to allocfuzz.ini, and any guess as an adapter to edit, with a TODO for\n"
        "what it could not bind. It never overwrites a file.",
    .options =
        (const option[]){
            {"cflags", "'FLAGS'", "what the sources need in order to compile"},
            {"prefix", "P", "the functions are Pmalloc, Pfree and so on"},
            {"promise", "LIST", "as for run, such as concurrent"},
            {"assume", "LIST", "as for run"},
            {"alignment", "N", "as for run"},
            {"request-min", "N", "as for run"},
            {"request-max", "N", "as for run"},
            {"request-size", "N", "as for run"},
            {"bits", "32|64", "as for run"},
            {"ci", NULL, "also write a GitHub workflow that runs the gate"},
            {"oss-fuzz", NULL, "also write the files for ClusterFuzzLite and OSS-Fuzz"},
            {NULL},
        },
    .run = init,
};
