/* Sources to objects. An object's key is its command and the contents of every file it includes. */
#include "fuzz/common/base/numbers.h"
#include "fuzz/program/build/steps.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/outputs.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"

#include <ctype.h>
#include <fcntl.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

typedef LIST_OF(command_line) command_list;

/* Of a bundled target, only the allocator itself: not its walker, models or adapter. */
static bool is_instrumented(const target_spec *spec, const char *source) {
    if (spec->bundled == NULL) {
        return true;
    }
    const char *const directory = directory_of(source);
    return !starts_with(base_name(source), "walk") && !same(directory, source_path("reference")) &&
           !same(directory, source_path("fuzz/adapters"));
}

static command_line compile_command(const target_spec *spec, flavour style, const char *source) {
    const bool cxx = is_cxx_file(source);
    command_line command = toolchain_command(spec, style, cxx);
    toolchain_add_compile_flags(&command, spec, style, is_instrumented(spec, source));
    toolchain_add_user_flags(&command, spec, cxx);
    if (style == FLAVOUR_SURVEY) {
        STRINGS_ADD(&command.arguments, "-g", "-O0", "-Wno-error");
        /* That takes seconds with the headers of C++'s library. */
        if ((!cxx || spec->has_inline_functions) && !toolchain_is_gcc(spec, style)) {
            LIST_PUSH(&command.arguments, "-femit-all-decls");
        }
    }
    if (spec->allocator_dir != NULL &&
        (same(directory_of(source), source_path("fuzz/adapters")) ||
         same(directory_of(source), source_path("allocator/preload")))) {
        /* The copy's header comes first, and its include guard then keeps the original out. */
        STRINGS_ADD(&command.arguments, "-include",
                    absolute_path(path_join(spec->allocator_dir,
                                            format("%s.h", spec_bundled_allocator(spec)))));
    }
    LIST_PUSH(&command.arguments, as_operand(source));
    return command;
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
    command_line command; /* without its outputs */
    const char *source;
    uint64_t command_key;
    const char *manifest; /* NULL until it is known to be current */
    uint64_t key;
    const char *printed;       /* by the compiler, now or when the object was made */
    const char *object, *rule; /* where the compiler writes them */
} unit;
typedef LIST_OF(unit) unit_list;

/* Sets the key, and returns whether the manifest is current. */
static bool adopt_manifest(unit *one, const char *manifest) {
    string_list files = {0};
    const bool current = manifest_files(manifest, &files);
    one->key =
        hash_header_rivals(cache_hash_text(one->command_key, manifest), &one->command, &files);
    one->manifest = manifest;
    LIST_RELEASE(&files);
    return current;
}

/* Binding asks for the same object many times. Failures are not in the cache, and to trust an entry
 * that is there takes a look at each of hundreds of headers. */
static LIST_OF(unit) known_units;

static void remember(unit one) {
    one.printed = lasting_copy(one.printed, strlen(one.printed) + 1);
    one.manifest =
        one.manifest != NULL ? lasting_copy(one.manifest, strlen(one.manifest) + 1) : NULL;
    LIST_PUSH(&known_units, one);
}

static bool recall(unit *one) {
    for (size_t i = known_units.count; i-- > 0;) {
        const unit *const known = &known_units.items[i];
        if (known->command_key == one->command_key &&
            (known->manifest == NULL ||
             utimensat(AT_FDCWD, cache_path(known->key, ".o"), NULL, 0) == 0)) {
            one->printed = known->printed;
            one->manifest = known->manifest;
            one->key = known->key;
            return true;
        }
    }
    return false;
}

static bool find_in_cache(unit *one) {
    const char *const manifest = cache_text(cache_path(one->command_key, ".manifest"));
    if (manifest == NULL || !adopt_manifest(one, manifest) ||
        !cache_has(cache_path(one->key, ".o")) ||
        (one->printed = cache_text(cache_path(one->key, ".printed"))) == NULL) {
        one->manifest = NULL;
        return false;
    }
    remember(*one);
    return true;
}

/* A unit that fails is left without a manifest. */
static void compile_missing(const target_spec *spec, command_list *commands, unit_list *units) {
    const char *const started = scratch_path("started");
    LIST_OF(char *) printed = {0};
    LIST_OF(bool) failed = {0};
    LIST_RESERVE(&printed, commands->count);
    LIST_RESERVE(&failed, commands->count);
    write_text_or_die(started, "");
    if (status_line_available()) {
        status_line_show(format("%s: building", spec_label(spec)));
    }
    process_run_all(commands->items, commands->count, "compiling", printed.items, failed.items);
    for (size_t i = 0, done = 0; i < units->count; i++) {
        unit *const one = &units->items[i];
        if (one->object == NULL) {
            continue;
        }
        one->printed = printed.items[done];
        if (!failed.items[done++]) {
            string_list files = path_exists(one->rule)
                                    ? files_of_compiler_rule(read_text_or_die(one->rule))
                                    : (string_list){0};
            if (files.count == 0) { /* plain assembly has no rule */
                LIST_PUSH(&files, one->command.arguments.items[one->command.arguments.count - 1]);
            }
            adopt_manifest(one, manifest_of(&files, started));
            cache_store(one->object, cache_path(one->key, ".o"));
            cache_store_text(one->printed, cache_path(one->key, ".printed"));
            cache_store_text(one->manifest, cache_path(one->command_key, ".manifest"));
        }
        remember(*one);
    }
    LIST_RELEASE(&printed);
    LIST_RELEASE(&failed);
}

static void add_prebuilt(const char *path, compilation *done) {
    outputs_protect(path, "a file that the target is built from");
    done->key = cache_hash_stamp(done->key, path);
    LIST_PUSH(&done->objects, as_operand(path));
}

compilation try_to_compile(const target_spec *spec, flavour style) {
    string_list sources = {0};
    command_list commands = {0};
    unit_list units = {0};
    compilation done = {.warnings = ""};
    spec_sources(spec, &sources);
    for (size_t i = 0; i < sources.count; i++) {
        if (is_object_file(sources.items[i])) {
            add_prebuilt(sources.items[i], &done);
            continue;
        }
        unit one = {compile_command(spec, style, sources.items[i]), sources.items[i]};
        one.command_key =
            hash_command_inputs(cache_hash_text(0, absolute_path(one.source)), &one.command, false);
        if (!recall(&one) && !find_in_cache(&one)) {
            command_line command = compile_command(spec, style, one.source);
            one.object = scratch_path("object.o");
            one.rule = scratch_path("object.d");
            STRINGS_ADD(&command.arguments, "-c", "-o", one.object, "-MD", "-MT", "object", "-MF",
                        one.rule);
            LIST_PUSH(&commands, command);
        }
        LIST_PUSH(&units, one);
    }
    if (commands.count != 0) {
        compile_missing(spec, &commands, &units);
    }
    for (size_t i = 0; i < units.count; i++) {
        unit *const one = &units.items[i];
        if (one->manifest != NULL) {
            done.key = hash_mix(done.key, one->key);
            done.warnings = format("%s%s", done.warnings, one->printed);
            LIST_PUSH(&done.objects, cache_path(one->key, ".o"));
            manifest_files(one->manifest, &done.files);
        } else if (done.errors == NULL) {
            done.errors = one->printed;
            done.failed_source = one->source;
        }
        LIST_RELEASE(&one->command.arguments);
        LIST_RELEASE(&one->command.environment);
    }
    LIST_RELEASE(&sources);
    LIST_RELEASE(&commands);
    LIST_RELEASE(&units);
    return done;
}

/* In the type that the text begins with, up to its closing quote. */
static size_t commas_in_type(const char *text) {
    size_t count = 0;
    for (; *text != '\0' && *text != '\''; text++) {
        count += *text == ',';
    }
    return count;
}

/* A handle of another pointer type is common and harmless, but an adapter's member with too many or
 * too few parameters fails as if the allocator had a bug. */
static void tell_of_mistyped_members(const char *warnings) {
    static const char MEMBER[] = "function pointer types initializing '",
                      GIVEN[] = "expression of type '";
    static bool told;
    char *rest = format("%s", told ? "" : warnings);
    for (const char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
        const char *const wanted = strstr(line, MEMBER), *const given = strstr(line, GIVEN);
        const char *const file = format("%.*s", (int)strcspn(line, ":"), line);
        if (wanted != NULL && given != NULL && path_exists(file) &&
            commas_in_type(wanted + strlen(MEMBER)) != commas_in_type(given + strlen(GIVEN)) &&
            strstr(read_text_or_die(file), "allocfuzz_target") != NULL) {
            say("%s%s",
                told ? ""
                     : "allocfuzz: the adapter has a function with the wrong number of parameters, "
                       "which may be the cause of any failure:\n",
                line);
            told = true;
        }
    }
}

compilation compile_sources(const target_spec *spec, flavour style) {
    const compilation done = try_to_compile(spec, style);
    if (done.errors != NULL || (spec->shows_warnings && style == FLAVOUR_FUZZ)) {
        status_line_clear();
        fputs(done.errors != NULL ? done.errors : done.warnings, stderr);
    }
    if (done.errors != NULL) {
        die("compiling failed");
    }
    tell_of_mistyped_members(done.warnings);
    return done;
}

bool compiled_with_narrow_mem_sbrk(const compilation *done) {
    bool narrow = false;
    for (size_t i = 0; i < done->files.count && !narrow; i++) {
        narrow = path_exists(done->files.items[i]) &&
                 declares_narrow_mem_sbrk(read_text_or_die(done->files.items[i]));
    }
    return narrow;
}

const char *compile_generated(const target_spec *spec, flavour style, const char *text) {
    command_line command = toolchain_command(spec, style, false);
    toolchain_add_compile_flags(&command, spec, style, false);
    /* The source is gone by the time that a report of coverage would look for it. */
    if (style == FLAVOUR_COVERAGE || style == FLAVOUR_ENVIRONMENT) {
        STRINGS_ADD(&command.arguments, "-fno-profile-instr-generate", "-fno-coverage-mapping");
    }
    /* It includes only our header, which changes with the program. An edit seldom changes the text.
     */
    const uint64_t key = hash_command_inputs(
        cache_hash_text(cache_hash_stamp(0, program_path()), text), &command, false);
    const char *const cached = cache_path(key, "-glue.o"), *const object =
                                                               scratch_path("adapter.o");
    byte_list bytes = {0};
    if (cache_has(cached) && read_file(cached, SIZE_MAX, &bytes)) {
        write_file_or_die(object, bytes.items, bytes.count);
    } else {
        const char *const source = scratch_path("adapter.c"), *const copy = scratch_path("copy.o");
        write_text_or_die(source, text);
        STRINGS_ADD(&command.arguments, "-c", source, "-o", object);
        process_run_or_die(&command, "compiling the generated adapter");
        if (read_file(object, SIZE_MAX, &bytes)) {
            write_file_or_die(copy, bytes.items, bytes.count);
            cache_store(copy, cached);
        }
    }
    LIST_RELEASE(&bytes);
    return object;
}
