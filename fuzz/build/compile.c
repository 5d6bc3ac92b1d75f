/* Sources to objects. An object's key is its command and the contents of every file it includes. */
#include "fuzz/base/numbers.h"
#include "fuzz/build/steps.h"
#include "fuzz/host/files.h"
#include "fuzz/host/places.h"
#include "fuzz/host/program.h"

#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

typedef LIST_OF(command_line) command_list;
typedef LIST_OF(char *) output_list;

/* Of a bundled target, only the allocator itself: not its walker, models or adapter. */
static bool is_instrumented(const target_spec *spec, const char *source) {
    if (spec->bundled == NULL) {
        return true;
    }
    const char *const directory = directory_of(source);
    return !starts_with(base_name(source), "walk") && !same(directory, source_path("reference")) &&
           !same(directory, source_path("fuzz/targets"));
}

static command_line compile_command(const target_spec *spec, flavour style, const char *source) {
    const bool cxx = is_cxx_file(source);
    command_line command = toolchain_command(spec, style, cxx);
    toolchain_add_compile_flags(&command, spec, style, is_instrumented(spec, source));
    toolchain_add_user_flags(&command, spec, cxx);
    if (spec->allocator_dir != NULL && same(directory_of(source), source_path("fuzz/targets"))) {
        /* The copy's header comes first, and its include guard then keeps the original out. */
        STRINGS_ADD(&command.arguments, "-include",
                    absolute_path(path_join(spec->allocator_dir, format("%s.h", spec->bundled))));
    }
    LIST_PUSH(&command.arguments,
              source[0] == '-' || source[0] == '@' ? format("./%s", source) : source);
    return command;
}

/* A new header can hide one that an earlier build found further along the search path. */
static uint64_t hash_header_names(uint64_t key, const char *directory) {
    string_list entries = {0};
    list_directory(directory, &entries);
    for (size_t i = 0; i < entries.count; i++) {
        if (strstr(base_name(entries.items[i]), ".h") != NULL &&
            !ends_with(entries.items[i], ".html")) {
            key = cache_hash_text(key, entries.items[i]);
        }
    }
    LIST_RELEASE(&entries);
    return key;
}

static uint64_t hash_command(const command_line *command, const char *source) {
    static const char *const search_variables[] = {"CPATH", "C_INCLUDE_PATH", "CPLUS_INCLUDE_PATH"};
    const string_list *const words = &command->arguments;
    const char *const compiler = find_program(words->items[0]);
    uint64_t key = cache_hash_stamp(0, compiler != NULL ? compiler : "");
    key = hash_header_names(cache_hash_text(key, absolute_path(source)), directory_of(source));
    for (size_t i = 0; i < COUNT_OF(search_variables); i++) {
        key = cache_hash_text(key, getenv(search_variables[i]));
    }
    for (size_t i = 1; i < words->count; i++) {
        key = cache_hash_text(key, words->items[i]);
        if (same(words->items[i - 1], "-I") ||
            (starts_with(words->items[i], "-I") && words->items[i][2] != '\0')) {
            const char *const directory =
                words->items[i] + (same(words->items[i - 1], "-I") ? 0 : 2);
            key = hash_header_names(cache_hash_text(key, absolute_path(directory)), directory);
        }
    }
    return key;
}

static bool declares_narrow_mem_sbrk(const char *text) {
    for (const char *at = text; (at = strstr(at, "mem_sbrk")) != NULL;) {
        at += strlen("mem_sbrk");
        at += strspn(at, " \t(");
        if (starts_with(at, "int") && !isalnum((unsigned char)at[3]) && at[3] != '_') {
            return true;
        }
    }
    return false;
}

/* One source file on its way to an object. */
typedef struct {
    uint64_t command_key;
    const char *manifest;      /* NULL until it is known to be current */
    const char *object, *rule; /* where the compiler writes them */
} unit;

typedef LIST_OF(unit) unit_list;

static uint64_t key_of(const unit *one) {
    return cache_hash_text(one->command_key, one->manifest);
}

static void find_in_cache(unit *one) {
    const char *const path = cache_path(one->command_key, ".manifest");
    string_list files = {0};
    one->manifest = cache_has(path) ? read_text_or_die(path) : NULL;
    if (one->manifest != NULL &&
        !(manifest_files(one->manifest, &files) && cache_has(cache_path(key_of(one), ".o")))) {
        one->manifest = NULL;
    }
    LIST_RELEASE(&files);
}

static void compile_missing(const target_spec *spec, flavour style, command_list *commands,
                            unit_list *units) {
    const char *const started = scratch_path("started");
    output_list warnings = {0};
    LIST_RESERVE(&warnings, commands->count);
    write_text_or_die(started, "");
    if (status_line_available()) {
        status_line_show(format("%s: building", spec_label(spec)));
    }
    process_run_all_or_die(commands->items, commands->count, "compiling", warnings.items);
    for (size_t i = 0, done = 0; i < units->count; i++) {
        unit *const one = &units->items[i];
        if (one->manifest != NULL) {
            continue;
        }
        const char *const printed = warnings.items[done++];
        if (style == FLAVOUR_FUZZ && printed[0] != '\0') {
            status_line_clear();
            fputs(printed, stderr);
        }
        one->manifest = manifest_from_rule(read_text_or_die(one->rule), started);
        cache_store(one->object, cache_path(key_of(one), ".o"));
        write_text_or_die(cache_path(one->command_key, ".manifest"), one->manifest);
    }
    LIST_RELEASE(&warnings);
}

compilation compile_sources(const target_spec *spec, flavour style) {
    string_list sources = {0};
    command_list commands = {0};
    unit_list units = {0};
    spec_sources(spec, &sources);
    for (size_t i = 0; i < sources.count; i++) {
        command_line command = compile_command(spec, style, sources.items[i]);
        unit one = {hash_command(&command, sources.items[i])};
        find_in_cache(&one);
        if (one.manifest == NULL) {
            one.object = scratch_path("object.o");
            one.rule = scratch_path("object.d");
            STRINGS_ADD(&command.arguments, "-c", "-o", one.object, "-MD", "-MT", "object", "-MF",
                        one.rule);
            LIST_PUSH(&commands, command);
        }
        LIST_PUSH(&units, one);
    }
    if (commands.count != 0) {
        compile_missing(spec, style, &commands, &units);
    }

    compilation done = {0};
    for (size_t i = 0; i < units.count; i++) {
        done.key = hash_mix(done.key, key_of(&units.items[i]));
        LIST_PUSH(&done.objects, cache_path(key_of(&units.items[i]), ".o"));
        LIST_PUSH(&done.manifests, units.items[i].manifest);
    }
    LIST_RELEASE(&sources);
    LIST_RELEASE(&commands);
    LIST_RELEASE(&units);
    return done;
}

bool compiled_with_narrow_mem_sbrk(const compilation *done) {
    string_list files = {0};
    bool narrow = false;
    for (size_t i = 0; i < done->manifests.count; i++) {
        manifest_files(done->manifests.items[i], &files);
    }
    for (size_t i = 0; i < files.count && !narrow; i++) {
        narrow = path_exists(files.items[i]) &&
                 declares_narrow_mem_sbrk(read_text_or_die(files.items[i]));
    }
    LIST_RELEASE(&files);
    return narrow;
}

const char *compile_generated(const target_spec *spec, flavour style, const char *text) {
    const char *const source = scratch_path("adapter.c");
    const char *const object = scratch_path("adapter.o");
    write_text_or_die(source, text);
    command_line command = toolchain_command(spec, style, false);
    toolchain_add_compile_flags(&command, spec, style, false);
    STRINGS_ADD(&command.arguments, "-c", source, "-o", object);
    if (style == FLAVOUR_COVERAGE) {
        STRINGS_ADD(&command.arguments, "-fno-profile-instr-generate", "-fno-coverage-mapping");
    }
    process_run_or_die(&command, "compiling the generated adapter");
    return object;
}
