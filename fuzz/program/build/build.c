/* The order of the steps, and the final link. */
#include "fuzz/common/base/numbers.h"
#include "fuzz/program/build/redirections.h"
#include "fuzz/program/build/steps.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/outputs.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"

#include <allocfuzz/adapter.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

/* One target or pair, in one flavour. Its products in the cache all begin with its key. */
typedef struct {
    const target_spec *spec;
    flavour style;
    compilation compiled[2];
    const char *libraries[2];
    uint64_t key;
    const char *programs[PROGRAM_KIND_COUNT]; /* those that are known to be current */
} job;

enum { HIGH_IMAGE_BASE = 0x58000000 };

static const char *const ADAPTER_NAMES[] = {"allocfuzz_target", "allocfuzz_rival"};

static const target_spec *side_of(const job *self, size_t side) {
    return side == 0 ? self->spec : side == 1 ? self->spec->rival : NULL;
}

static const char *runtime_archive(const job *self, const char *part) {
    return library_path(format("liballocfuzz_%s%u.a", part, target_bits(self->spec, self->style)));
}

static uint64_t hash_settings(uint64_t key, const target_spec *spec) {
    const uint64_t numbers[] = {spec->alignment, spec->promises, spec->bits};
    key = cache_hash(key, &spec->contract, sizeof spec->contract);
    key = cache_hash_text(cache_hash_text(key, spec->prefix), spec_label(spec));
    if (spec->sources.count != 0 && path_exists(malloc_lab_config(spec))) {
        key = cache_hash_stamp(key, malloc_lab_config(spec));
    }
    return cache_hash(cache_hash_text(key, spec->compiler), numbers, sizeof numbers);
}

/* Sources are compiled once in each run of the program, so all its programs are of one version. */
static job *job_for(const target_spec *spec, flavour style) {
    static LIST_OF(job *) jobs;
    for (size_t i = 0; i < jobs.count; i++) {
        if (jobs.items[i]->spec == spec && jobs.items[i]->style == style) {
            return jobs.items[i];
        }
    }
    job self = {.spec = spec, .style = style};
    self.key = cache_hash_stamp(cache_hash_stamp(style, program_path()),
                                runtime_archive(&self, "runtime"));
    for (size_t side = 0; side_of(&self, side) != NULL; side++) {
        const target_spec *const one = side_of(&self, side);
        if (one->library != NULL) {
            self.libraries[side] = library_locate(one->library);
            outputs_protect(self.libraries[side], "the library under test");
            self.key = cache_hash_stamp(self.key, self.libraries[side]);
        } else {
            self.compiled[side] = compile_sources(one, style);
        }
        self.key = hash_settings(hash_mix(self.key, self.compiled[side].key), one);
    }
    LIST_PUSH(&jobs, lasting_copy(&self, sizeof self));
    return jobs.items[jobs.count - 1];
}

static const char *product(const job *self, size_t side, const char *name) {
    return cache_path(self->key, format("-%zu-%s", side, name));
}

static void reject_settings_for_glue(const target_spec *spec) {
    if (spec->prefix != NULL || spec->alignment != 0 || spec->promises != 0) {
        die("%s has an adapter, so set prefix, alignment and promises there%s", spec_label(spec),
            spec->promises != 0 ? format(": .promises = %s", promises_as_c(spec->promises)) : "");
    }
}

static void combine_side(const job *self, size_t side, object_facts *facts) {
    const target_spec *const spec = side_of(self, side);
    const compilation *const own = &self->compiled[side];
    const char *const library = self->libraries[side];
    const char *const combined = scratch_path("combined.o");
    byte_list notes = {0}, entries = {0};
    string_list objects = {0};
    strings_add(&objects, own->objects.items, own->objects.count);
    const symbol_table table = library != NULL ? symbols_of_file(library) : symbols_of(&objects);

    const char *glue = "";
    if (library == NULL && strings_contain(&table.variables, ADAPTER_NAMES[0])) {
        reject_settings_for_glue(spec);
    } else {
        detected_api api = detect_api(spec, &table, library == NULL ? &objects : NULL, &notes);
        if (api.problem != NULL) {
            die("%s", api.problem);
        }
        api.library = library;
        glue = glue_for(spec, &api);
        facts->habits |= self->spec->rival == NULL ? HABIT_IGNORES_CONFIG : 0;
        for (entry_point entry = 0; entry < ENTRY_COUNT; entry++) {
            bytes_printf(&entries, "%s\n", api.symbols[entry] != NULL ? api.symbols[entry] : "");
        }
        LIST_PUSH(&objects, compile_generated(spec, self->style, glue));
    }
    if (library != NULL) {
        combine_library_glue(objects.items[0], ADAPTER_NAMES[side], combined, facts);
    } else {
        const combine_options options = {ADAPTER_NAMES[side], target_bits(spec, self->style),
                                         strings_contain(&table.imports, "mem_sbrk") &&
                                             compiled_with_narrow_mem_sbrk(own)};
        combine_objects(&objects, &options, combined, facts, &notes);
    }
    cache_store(combined, product(self, side, "combined.o"));
    cache_store_text(string_from(&notes), product(self, side, "notes"));
    cache_store_text(glue, product(self, side, "glue.c"));
    cache_store_text(string_from(&entries), product(self, side, "entries"));
    LIST_RELEASE(&objects);
}

static void ensure_combined(const job *self) {
    static const char *const parts[] = {"combined.o", "notes", "glue.c", "entries"};
    bool complete = cache_has(product(self, 0, "facts.o"));
    for (size_t side = 0; side_of(self, side) != NULL; side++) {
        for (size_t i = 0; i < COUNT_OF(parts); i++) {
            complete = complete && cache_has(product(self, side, parts[i]));
        }
    }
    if (complete) {
        return;
    }
    if (status_line_available()) {
        status_line_show(format("%s: building", spec_label(self->spec)));
    }
    object_facts facts = {.contract = contract_of(self->spec),
                          .may_throw =
                              has_cxx_sources(self->spec) ||
                              (self->spec->rival != NULL && has_cxx_sources(self->spec->rival))};
    if (spec_is_concurrent(self->spec)) {
        facts.habits = HABIT_MAY_OVERLAP |
                       (toolchain_makes_steps(self->spec, self->style) ? HABIT_HAS_STEPS : 0);
    }
    for (size_t side = 0; side_of(self, side) != NULL; side++) {
        combine_side(self, side, &facts);
        facts.habits |= spec_names_libraries(side_of(self, side)) ? HABIT_BYPASSES_OS : 0;
        facts.habits |= spec_has_unchecked_code(side_of(self, side)) ? HABIT_RUNS_UNCHECKED : 0;
    }
    cache_store(assemble_facts(&facts, target_bits(self->spec, self->style)),
                product(self, 0, "facts.o"));
    LIST_RELEASE(&facts.constants);
}

static void add_engine(command_line *link, const job *self, program_kind kind) {
    const char *const engine = getenv("LIB_FUZZING_ENGINE");
    if (kind == PROGRAM_ENVIRONMENT && engine != NULL && engine[0] != '\0') {
        split_words(engine, &link->arguments);
    } else if (kind == PROGRAM_REPLAY || kind == PROGRAM_COVERAGE) {
        LIST_PUSH(&link->arguments, runtime_archive(self, "replay"));
    } else {
        LIST_PUSH(&link->arguments, "-fsanitize=fuzzer");
    }
}

/* The end of the heap that the target wants at a set address, or 0. */
static uint64_t fixed_heap_end(const job *self) {
    const target_contract contract = contract_of(self->spec);
    uint64_t end = contract.fixed_address + contract.fixed_size;
    for (size_t side = 0; side_of(self, side) != NULL && end == 0; side++) {
        /* Every member from there on is one word, on any word size. */
        const size_t from_end =
            (sizeof(allocfuzz_adapter) - offsetof(allocfuzz_adapter, fixed_heap)) / sizeof(void *);
        const string_list *const objects = &self->compiled[side].objects;
        end = word_of_variable(objects, ADAPTER_NAMES[0], from_end) +
              word_of_variable(objects, ADAPTER_NAMES[0], from_end - 1);
    }
    return end;
}

static command_line link_command(const job *self, program_kind kind) {
    /* libFuzzer comes with clang, whose sanitizers also serve objects from gcc. */
    target_spec linked = *self->spec;
    linked.compiler = kind == PROGRAM_LIBFUZZER && linked.compiler != NULL &&
                              strstr(linked.compiler, "clang") == NULL
                          ? NULL
                          : linked.compiler;
    const target_spec *const spec = &linked;
    const bool cxx = kind == PROGRAM_ENVIRONMENT || has_cxx_sources(spec) ||
                     (spec->rival != NULL && has_cxx_sources(spec->rival));
    command_line link = toolchain_command(spec, self->style, cxx);
    /* At a fixed address, a place in the code means the same in every process. */
    STRINGS_ADD(&link.arguments, "-no-pie", product(self, 0, "facts.o"));
    for (size_t side = 0; side_of(self, side) != NULL; side++) {
        LIST_PUSH(&link.arguments, product(self, side, "combined.o"));
    }
    add_engine(&link, self, kind);
    STRINGS_ADD(&link.arguments, "-Wl,--whole-archive", runtime_archive(self, "runtime"),
                "-Wl,--no-whole-archive");
    for (size_t side = 0; side_of(self, side) != NULL; side++) {
        toolchain_add_user_flags(&link, side_of(self, side), cxx);
    }
    STRINGS_ADD(&link.arguments, "-pthread", "-ldl", "-lrt", "-lm",
                "-Wl,--wrap=__asan_region_is_poisoned");
    if (has_cxx_sources(spec) || (spec->rival != NULL && has_cxx_sources(spec->rival))) {
        string_list operators = operator_replacements(target_bits(spec, self->style));
        LIST_PUSH(&link.arguments,
                  format("-Wl,--defsym=%s", strings_join(&operators, ",--defsym=")));
        LIST_RELEASE(&operators);
    }
    if (spec->compiler != NULL) {
        LIST_PUSH(&link.arguments, "-rdynamic"); /* gcc's sanitizers are shared, and call back */
    }
    const bool uses_lld =
        spec->compiler == NULL && kind != PROGRAM_ENVIRONMENT && find_program("ld.lld") != NULL;
    if (uses_lld) {
        LIST_PUSH(&link.arguments, "-fuse-ld=lld");
    }
    /* A program usually lies at the low addresses that kernels and boards have their heaps at. */
    const uint64_t heap_end = fixed_heap_end(self);
    if (heap_end != 0 && heap_end <= HIGH_IMAGE_BASE) {
        LIST_PUSH(
            &link.arguments,
            format("-Wl,%s=0x%x", uses_lld ? "--image-base" : "-Ttext-segment", HIGH_IMAGE_BASE));
    }
    return link;
}

static flavour flavour_of(program_kind kind) {
    return kind == PROGRAM_AFL           ? FLAVOUR_AFL
           : kind == PROGRAM_COVERAGE    ? FLAVOUR_COVERAGE
           : kind == PROGRAM_RACE        ? FLAVOUR_RACE
           : kind == PROGRAM_ENVIRONMENT ? FLAVOUR_ENVIRONMENT
                                         : FLAVOUR_FUZZ;
}

/* One program on its way into the cache. */
typedef struct {
    const char **result;
    uint64_t command_key;
    const char *made, *rule; /* where the linker writes them */
} link_step;

static const char *program_path_for(uint64_t command_key, const char *manifest) {
    const char *const path = cache_path(cache_hash_text(command_key, manifest), "");
    return lasting_copy(path, strlen(path) + 1);
}

static const char *find_program_in_cache(uint64_t command_key) {
    const char *const manifest = cache_text(cache_path(command_key, ".manifest"));
    string_list files = {0};
    const bool current = manifest != NULL && manifest_files(manifest, &files);
    LIST_RELEASE(&files);
    const char *const program = current ? program_path_for(command_key, manifest) : NULL;
    return current && cache_has(program) && access(program, X_OK) == 0 ? program : NULL;
}

static void store_program(const link_step *step, const char *started) {
    string_list files = files_of_linker_rule(read_text_or_die(step->rule));
    const char *const manifest = manifest_of(&files, started);
    *step->result = program_path_for(step->command_key, manifest);
    cache_store(step->made, *step->result);
    cache_store_text(manifest, cache_path(step->command_key, ".manifest"));
}

static const char **program_of(const target_spec *spec, program_kind kind) {
    return &job_for(spec, flavour_of(kind))->programs[bit_width(kind) - 1];
}

void build_programs(const target_spec *spec, unsigned kinds) {
    command_line links[PROGRAM_KIND_COUNT];
    link_step steps[PROGRAM_KIND_COUNT];
    size_t count = 0;
    if (spec->bits == 32 && (kinds & PROGRAM_AFL)) {
        die("AFL++ has no 32-bit runtime in Debian; use --engine libfuzzer with --bits 32");
    }
    if (spec_is_concurrent(spec) && toolchain_is_gcc(spec, FLAVOUR_FUZZ)) {
        die("calls can overlap only in code that clang compiles; promise thread-safe instead");
    }
    for (program_kind kind = 1; kind < 1 << PROGRAM_KIND_COUNT; kind *= 2) {
        const char **const program = kinds & kind ? program_of(spec, kind) : NULL;
        if (program == NULL || (*program != NULL && utimensat(AT_FDCWD, *program, NULL, 0) == 0)) {
            continue;
        }
        const job *const self = job_for(spec, flavour_of(kind));
        links[count] = link_command(self, kind);
        const uint64_t key = hash_command_inputs(self->key, &links[count], true);
        if ((*program = find_program_in_cache(key)) == NULL) {
            ensure_combined(self);
            steps[count] =
                (link_step){program, key, scratch_path("program"), scratch_path("program.d")};
            STRINGS_ADD(&links[count].arguments, "-o", steps[count].made, "-Xlinker",
                        format("--dependency-file=%s", steps[count].rule));
            count++;
        }
    }
    if (count != 0) {
        const char *const started = scratch_path("started");
        write_text_or_die(started, "");
        process_run_all(links, count, "linking (is a source file or a -l flag missing?)", NULL,
                        NULL);
        for (size_t i = 0; i < count; i++) {
            store_program(&steps[i], started);
        }
    }
    status_line_clear();
}

const char *build_program(const target_spec *spec, program_kind kind) {
    build_programs(spec, kind);
    return *program_of(spec, kind);
}

static char *product_text(const job *self, size_t side, const char *name) {
    char *const text = cache_text(product(self, side, name));
    if (text == NULL) {
        die("%s has just been lost from the cache", product(self, side, name));
    }
    return text;
}

build_findings build_findings_of(const target_spec *spec, size_t side) {
    const job *const self = job_for(spec, FLAVOUR_FUZZ);
    ensure_combined(self);
    build_findings found = {.notes = product_text(self, side, "notes"),
                            .glue = product_text(self, side, "glue.c")};
    char *rest = product_text(self, side, "entries");
    for (entry_point entry = 0; entry < ENTRY_COUNT && rest != NULL; entry++) {
        const char *const symbol = strsep(&rest, "\n");
        found.entries[entry] = symbol[0] != '\0' ? symbol : NULL;
    }
    for (size_t i = 0; i < self->compiled[side].files.count; i++) {
        found.includes_our_header |=
            starts_with(self->compiled[side].files.items[i], include_directory());
    }
    found.symbols = symbols_of(&self->compiled[side].objects);
    found.narrow_mem_sbrk = strings_contain(&found.symbols.imports, "mem_sbrk") &&
                            compiled_with_narrow_mem_sbrk(&self->compiled[side]);
    return found;
}

/* A kernel without 32-bit support, or a machine without its loader, cannot run the loader either.
 */
static bool runs_32_bit_natively(void) {
    static int answer = -1;
    if (answer < 0) {
        command_line probe = {0};
        char *printed = NULL;
        STRINGS_ADD(&probe.arguments, "/lib/ld-linux.so.2", "--version");
        answer = process_run(&probe, &printed) == 0;
    }
    return answer;
}

command_line launch_command(const target_spec *spec, const char *program) {
    command_line command = {0};
    if (spec->bits == 32 && !runs_32_bit_natively()) {
        LIST_PUSH(&command.arguments, require_program("qemu-i386", "qemu-user"));
    }
    LIST_PUSH(&command.arguments, program);
    /* The user's own settings could stop the run at a report that the harness handles itself. */
    STRINGS_ADD(&command.environment, "ASAN_OPTIONS=abort_on_error=1:symbolize=0",
                "UBSAN_OPTIONS=halt_on_error=0:symbolize=0", "LSAN_OPTIONS", "LD_PRELOAD",
                "ALLOCFUZZ_CONTROL_FILE");
    if (spec->library != NULL || (spec->rival != NULL && spec->rival->library != NULL)) {
        /* Allocators keep their caches in static thread-local storage, which dlopen rations. */
        const char *const tunables = getenv("GLIBC_TUNABLES");
        LIST_PUSH(&command.environment,
                  format("GLIBC_TUNABLES=%s%s" LIBRARY_TUNABLE, tunables != NULL ? tunables : "",
                         tunables != NULL ? ":" : ""));
    }
    return command;
}

command_line launch_race_command(const target_spec *spec) {
    command_line command = launch_command(spec, build_program(spec, PROGRAM_RACE));
    const char *const options = getenv("TSAN_OPTIONS");
    const char *const chosen = options != NULL ? strstr(options, "suppressions=") : NULL;
    const char *const value = chosen != NULL ? chosen + strlen("suppressions=") : "";
    const bool is_quoted = *value == '"' || *value == '\'';
    const char *const path = format(
        "%.*s", (int)strcspn(value + is_quoted, is_quoted ? format("%c", *value) : " ,:\t\n"),
        value + is_quoted);
    if (chosen != NULL && !path_exists(path)) {
        die("TSAN_OPTIONS names the suppressions %s, which do not exist", path);
    }
    /* A suppression names a function or a file, and finding those takes the sanitizer a while. */
    const symbol_table own = build_findings_of(spec, 0).symbols;
    const bool needs_names =
        chosen != NULL || strings_contain(&own.functions, "__tsan_default_suppressions");
    LIST_PUSH(
        &command.environment,
        format("TSAN_OPTIONS=suppressions=\"%s\":symbolize=%d:external_symbolizer_path=\"%s\"",
               path, needs_names, require_program("llvm-symbolizer", "llvm")));
    LIST_PUSH(&command.environment, "UBSAN_OPTIONS"); /* ThreadSanitizer obeys those too */
    command.has_fixed_addresses = true;
    return command;
}
