/* Sources to objects. An object's key is its preprocessed text, so every header counts. */
#include "fuzz/build/steps.h"
#include "fuzz/host/files.h"
#include "fuzz/host/places.h"
#include "fuzz/host/program.h"

#include <ctype.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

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

static uint64_t hash_command(const command_line *command) {
    const char *const compiler = find_program(command->arguments.items[0]);
    uint64_t key = cache_hash_stamp(0, compiler != NULL ? compiler : "");
    for (size_t i = 0; i < command->arguments.count; i++) {
        key = cache_hash_text(key, command->arguments.items[i]);
    }
    return key;
}

static bool declares_narrow_mem_sbrk(const char *text) {
    const char *at = strstr(text, "mem_sbrk");
    if (at == NULL) {
        return false;
    }
    at += strlen("mem_sbrk");
    at += strspn(at, " \t(");
    return starts_with(at, "int") && !isalnum((unsigned char)at[3]) && at[3] != '_';
}

compilation compile_plan(const target_spec *spec, flavour style) {
    compilation plan = {0};
    command_list commands = {0};
    LIST_OF(uint64_t) keys = {0};
    string_list outputs = {0};
    spec_sources(spec, &plan.sources);
    for (size_t i = 0; i < plan.sources.count; i++) {
        command_line command = compile_command(spec, style, plan.sources.items[i]);
        LIST_PUSH(&keys, hash_command(&command));
        LIST_PUSH(&outputs, scratch_path("preprocessed"));
        STRINGS_ADD(&command.arguments, "-E", "-w", "-o", outputs.items[i]);
        LIST_PUSH(&commands, command);
    }
    process_run_all_or_die(commands.items, commands.count, "compiling", NULL);

    for (size_t i = 0; i < keys.count; i++) {
        const size_t mark = strings_mark();
        const char *const source = plan.sources.items[i];
        const char *const text = read_text_or_die(outputs.items[i]);
        /* Debug information has the file's place, and coverage has the columns of its own text. */
        uint64_t key = cache_hash_text(keys.items[i], text);
        key =
            cache_hash_text(cache_hash_text(key, absolute_path(source)), read_text_or_die(source));
        plan.narrow_mem_sbrk = plan.narrow_mem_sbrk || declares_narrow_mem_sbrk(text);
        plan.key = cache_hash(plan.key, &key, sizeof key);
        unlink(outputs.items[i]);
        strings_release(mark);
        LIST_PUSH(&plan.objects, cache_path(key, ".o"));
    }
    LIST_RELEASE(&commands);
    LIST_RELEASE(&keys);
    LIST_RELEASE(&outputs);
    return plan;
}

void compile_missing(const target_spec *spec, flavour style, const compilation *plan) {
    command_list commands = {0};
    string_list made = {0}, wanted = {0};
    for (size_t i = 0; i < plan->sources.count; i++) {
        if (!cache_has(plan->objects.items[i])) {
            command_line command = compile_command(spec, style, plan->sources.items[i]);
            LIST_PUSH(&made, scratch_path("object.o"));
            LIST_PUSH(&wanted, plan->objects.items[i]);
            STRINGS_ADD(&command.arguments, "-c", "-o", made.items[made.count - 1]);
            LIST_PUSH(&commands, command);
        }
    }
    output_list warnings = {0};
    LIST_RESERVE(&warnings, commands.count + 1);
    process_run_all_or_die(commands.items, commands.count, "compiling", warnings.items);
    for (size_t i = 0; i < made.count; i++) {
        if (style != FLAVOUR_AFL && warnings.items[i][0] != '\0') {
            status_line_clear();
            fputs(warnings.items[i], stderr);
        }
        cache_store(made.items[i], wanted.items[i]);
    }
    LIST_RELEASE(&commands);
    LIST_RELEASE(&made);
    LIST_RELEASE(&wanted);
    LIST_RELEASE(&warnings);
}

const char *compile_generated(const target_spec *spec, flavour style, const char *text) {
    const char *const source = scratch_path("adapter.c");
    const char *const object = scratch_path("adapter.o");
    write_text_or_die(source, text);
    command_line command = toolchain_command(spec, style, false);
    toolchain_add_compile_flags(&command, spec, style, false);
    STRINGS_ADD(&command.arguments, "-I", directory_of(source_path("fuzz")), "-c", source, "-o",
                object);
    if (style == FLAVOUR_COVERAGE) {
        STRINGS_ADD(&command.arguments, "-fno-profile-instr-generate", "-fno-coverage-mapping");
    }
    process_run_or_die(&command, "compiling the generated adapter");
    return object;
}
