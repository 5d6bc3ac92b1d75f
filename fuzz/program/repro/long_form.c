/* A reproducer that carries the runner and the simulated OS: their very sources, one after another.
 */
#include "fuzz/common/trace/formats.h"
#include "fuzz/program/build/redirections.h"
#include "fuzz/program/build/steps.h"
#include "fuzz/program/repro/repro.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"

#include <dlfcn.h>
#include <inttypes.h>
#include <string.h>

enum { PATIENT_MS = 60000 }; /* enough for Valgrind */

#define OUR_HEADER "#include <allocfuzz/adapter.h>"

/* A directory stands for its C files. */
static const char *const SUPPORT[] = {
    "fuzz/include/allocfuzz/adapter.h",
    "fuzz/runtime/standalone/sections.h",
    "fuzz/common/base/buffer.c",
    "fuzz/common/trace/trace.c",
    "fuzz/common/trace/print.c",
    "fuzz/common/trace/scanner.c",
    "fuzz/common/trace/parse.c",
    "fuzz/common/protocol/verdict.c",
    "reference/model.c",
    "fuzz/runtime/os",
    "fuzz/runtime/libc",
    "fuzz/runtime/run",
    "fuzz/runtime/standalone",
};

typedef struct {
    string_list files, system_includes;
    byte_list code;
} support_code;

static void add_support(const char *path, support_code *support) {
    if (strings_contain(&support->files, path) || ends_with(path, "/compare.c")) {
        return;
    }
    LIST_PUSH(&support->files, path);
    string_list entries = {0};
    char *rest =
        list_directory(source_path(path), &entries) ? NULL : read_text_or_die(source_path(path));
    for (size_t i = 0; i < entries.count; i++) {
        if (ends_with(entries.items[i], ".c")) {
            add_support(path_join(path, base_name(entries.items[i])), support);
        }
    }
    LIST_RELEASE(&entries);
    for (char *line; (line = strsep(&rest, "\n")) != NULL;) {
        if (starts_with(line, "#include \"")) {
            add_support(strtok_r(NULL, "\"", &(char *){strchr(line, '"')}), support);
        } else if (!starts_with(line, "#include <")) {
            bytes_printf(&support->code, "%s\n", line);
        } else if (!same(line, OUR_HEADER) && !strings_contain(&support->system_includes, line)) {
            LIST_PUSH(&support->system_includes, line);
        }
    }
}

size_t repro_step_count(const finding *failure) {
    const uint64_t failing = failure->verdict.op_index;
    return failing == VERDICT_AT_OPEN
               ? 0
               : (size_t)min_of(saturating_add(failing, 1), failure->program.ops.count);
}

static void append_calls(const finding *failure, byte_list *out) {
    const char *const mark =
        format("<-- FAILS HERE: %s", finding_kind_names[failure->verdict.kind]);
    bytes_append_text(out, "void allocfuzz_step(const char *text, int line);\n"
                           "#define CALL(...) allocfuzz_step(#__VA_ARGS__, __LINE__)\n\n"
                           "void allocfuzz_calls(void) {\n");
    byte_list heap = {0};
    trace_print_heap(&failure->program.heap, &heap);
    bytes_append_text(out, heap.count != 0 ? format("    CALL(%s);\n", string_from(&heap)) : "");
    for (size_t i = 0; i < repro_step_count(failure); i++) {
        bytes_append_text(out, "    CALL(");
        trace_print_op(&failure->program, &failure->program.ops.items[i], out);
        bytes_printf(out, ");%s\n",
                     i == failure->verdict.op_index ? format(" /* %s */", mark) : "");
    }
    if (failure->verdict.op_index >= failure->program.ops.count) {
        bytes_printf(out, "    /* %s, %s */\n", mark,
                     failure->verdict.op_index == VERDICT_AT_OPEN
                         ? "as the heap is opened, before any call"
                         : "in the frees and the checks that follow");
    }
    bytes_append_text(
        out, "}\n\n/* ---- The rest is support code, from the harness's own sources. ---- */\n\n");
}

/* The target's flags apply to this file too. */
static void undefine_users_macros(const target_spec *spec, byte_list *out) {
    string_list flags = {0};
    split_words(spec->cflags != NULL ? spec->cflags : "", &flags);
    for (size_t i = 0; i < flags.count; i++) {
        const char *const flag = i != 0 && same(flags.items[i - 1], "-D")
                                     ? format("-D%s", flags.items[i])
                                     : flags.items[i];
        if (starts_with(flag, "-D") && flag[2] != '\0' && flag[2] != '_') {
            bytes_printf(out, "#undef %.*s\n", (int)strcspn(flag + 2, "=("), flag + 2);
        }
    }
    LIST_RELEASE(&flags);
}

string_list repro_renamed_symbols(const repro_plan *plan) {
    static const char *const keys[] = {"pthread_key_create", "pthread_getspecific",
                                       "pthread_setspecific"};
    string_list renamed = {0};
    for (size_t i = 0; i < COUNT_OF(keys) && plan->recipe.sanitized; i++) {
        if (strings_contain(&plan->found.symbols.imports, keys[i])) {
            LIST_PUSH(&renamed, keys[i]);
        }
    }
    return renamed;
}

static const char *replacement_for(const repro_plan *plan, const char *symbol) {
    /* The compiler calls these where it likes, in the support code as well. */
    const bool is_builtin =
        strstr(" memcpy memmove memset memcmp bcmp bcopy bzero ", format(" %s ", symbol)) != NULL;
    /* A plain build has native thread-local variables. */
    return is_builtin || starts_with(symbol, "__emutls_v") || same(symbol, "__once_proxy")
               ? NULL
               : redirection_of(symbol, &plan->found.symbols, plan->found.narrow_mem_sbrk);
}

static bool is_the_sanitizers(const char *symbol) {
    return starts_with(symbol, "__asan_") || starts_with(symbol, "__sanitizer_");
}

string_list repro_wrapped_symbols(const repro_plan *plan) {
    string_list wrapped = {0};
    for (size_t i = 0; i < plan->found.symbols.imports.count && plan->recipe.sanitized; i++) {
        const char *const symbol = plan->found.symbols.imports.items[i];
        if (is_the_sanitizers(symbol) && replacement_for(plan, symbol) != NULL) {
            LIST_PUSH(&wrapped, symbol);
        }
    }
    return wrapped;
}

/* The support code must reach neither the allocator's definition of a name, nor its own
 * replacement. */
static void avoid_name(const char *symbol, const char *code, byte_list *out) {
    if (strstr(code, symbol) == NULL || strpbrk(symbol, ".$") != NULL ||
        starts_with(symbol, "allocfuzz_") || starts_with(symbol, "__") || same(symbol, "main")) {
        return;
    }
    if (dlsym(RTLD_NEXT, symbol) != NULL) {
        bytes_printf(out, "#undef %s\n#define %s(...) FROM_LIBC(%s)(__VA_ARGS__)\n", symbol, symbol,
                     symbol);
    } else {
        bytes_printf(out, "#define %s allocfuzz_own_%s\n", symbol, symbol);
    }
}

/* The repair of a race is often a first lock, and the scheduler must know of that too. */
static string_list called_now_or_once_repaired(const repro_plan *plan) {
    static const char *const repairs[] = {
        "pthread_mutex_lock",  "pthread_mutex_trylock", "pthread_mutex_unlock", "pthread_spin_lock",
        "pthread_spin_unlock", "pthread_once",          "pthread_atfork"};
    const symbol_table *const target = &plan->found.symbols;
    string_list called = {0};
    strings_add(&called, target->imports.items, target->imports.count);
    for (size_t i = 0; i < COUNT_OF(repairs) && spec_is_concurrent(plan->judge->spec); i++) {
        if (!strings_contain(&called, repairs[i]) && symbols_find(target, repairs[i]) == NULL) {
            LIST_PUSH(&called, repairs[i]);
        }
    }
    return called;
}

static void connect_names(const repro_plan *plan, const char *code, byte_list *before,
                          byte_list *after) {
    const symbol_table *const target = &plan->found.symbols;
    bytes_append_text(
        before,
        "\n#define FROM_LIBC(name) __extension__({ static void *found; \\\n"
        "    (__typeof__(&name))(found != NULL ? found : (found = dlsym(RTLD_NEXT, #name))); })\n");
    bytes_append_text(after, "\n/* The allocator's calls to `symbol` come to `function`. It is "
                             "hidden, so libc's own do not. */\n"
                             "#define REPLACE(symbol, function) extern __typeof__(function) "
                             "replaced_##symbol __asm__(#symbol) \\\n"
                             "    __attribute__((alias(#function), visibility(\"hidden\")))\n");
    string_list renamed = repro_renamed_symbols(plan), called = called_now_or_once_repaired(plan);
    for (size_t i = 0; i < called.count; i++) {
        const char *const symbol = called.items[i];
        const char *const replacement =
            strings_contain(&renamed, symbol) ? NULL : replacement_for(plan, symbol);
        if (replacement != NULL && (plan->recipe.sanitized || !is_the_sanitizers(symbol))) {
            bytes_printf(after, "REPLACE(%s%s, %s);\n", is_the_sanitizers(symbol) ? "__wrap_" : "",
                         symbol, replacement);
            avoid_name(symbol, dlsym(RTLD_NEXT, symbol) != NULL ? code : "", before);
        }
    }
    LIST_RELEASE(&renamed);
    LIST_RELEASE(&called);
    string_list operators = has_cxx_sources(plan->judge->spec)
                                ? operator_replacements(plan->judge->spec->bits)
                                : (string_list){0};
    for (size_t i = 0; i < operators.count; i++) {
        const char *const function = strchr(operators.items[i], '=') + 1;
        const char *const symbol =
            format("%.*s", (int)(function - 1 - operators.items[i]), operators.items[i]);
        if (!strings_contain(&target->functions, symbol)) {
            bytes_printf(after, "extern __typeof__(%s) %s __attribute__((alias(\"%s\")));\n",
                         function, symbol, function);
        }
    }
    LIST_RELEASE(&operators);
    for (size_t i = 0; i < target->functions.count; i++) {
        avoid_name(target->functions.items[i], code, before);
    }
    /* libc must keep to its own malloc, and reach neither the allocator's nor the sanitizer's. */
    static const char *const family[] = {"malloc", "calloc", "realloc", "free", "memalign"};
    for (size_t i = 0; i < COUNT_OF(family); i++) {
        if (strings_contain(&target->functions, family[i]) ||
            (plan->recipe.sanitized && plan->judge->spec->bits != 32)) {
            bytes_printf(after, "__asm__(\".globl %s\\n.hidden %s\");\n", family[i], family[i]);
        }
    }
    for (size_t i = 0; i < target->variables.count; i++) {
        avoid_name(target->variables.items[i], code, before);
    }
}

static void append_settings(const repro_plan *plan, byte_list *out) {
    const verdict *const found = &plan->failure->verdict;
    const run_options *const options = &plan->judge->options;
    const target_description *const target = &plan->judge->description;
    /* A thread-local array is static data to the harness, but not in a plain build. */
    const bool thread_local = strings_contain(&plan->found.symbols.imports, "__emutls_get_address");
    const bool reopens = (found->kind == FINDING_LEAK || found->in_probe) &&
                         !plan->recipe.sanitized && !thread_local;
    bytes_printf(
        out, "const image_facts allocfuzz_facts = {.foreign_memory = %d, .has_thread_state = %d,\n",
        thread_local || (target->profile.flags & PROFILE_REAL_OS), !reopens);
    const target_contract *const terms = &target->contract;
    bytes_printf(out,
                 "    .may_throw = %" PRIu64 ", .habits = %" PRIu64 ", .contract = {%" PRIu64
                 "U, %" PRIu64 "U, %" PRIu64 ", %" PRIu64 "U, %" PRIu64 "U, %" PRIu64 ", %" PRIu64
                 "}};\n",
                 target->may_throw,
                 target->habits & ~(uint64_t)(plan->recipe.sanitized ? 0 : HABIT_HAS_STEPS),
                 terms->request_min, terms->request_max, terms->assumptions, terms->fixed_address,
                 terms->fixed_size, terms->pins_config, terms->config);
    bytes_printf(out,
                 "const run_options allocfuzz_options = {.checks = %" PRIu32 ", .hang_ms = %" PRIu64
                 ", .memory_bytes = %" PRIu64 "U,\n"
                 "    .walk_credit = %" PRIu64 ", .focus_from = %" PRIu64 ", .focus_every = %d};\n",
                 options->checks,
                 found->kind == FINDING_HANG ? options->hang_ms
                                             : max_of(options->hang_ms, PATIENT_MS),
                 options->memory_bytes, options->walk_credit, found->call - (found->call != 0),
                 !found->in_probe && found->kind != FINDING_LEAK);
}

/* The support code has its text already. */
static const char *without_our_header(const char *glue) {
    const char *const at = strstr(glue, OUR_HEADER);
    return at != NULL ? format("%.*s%s", (int)(at - glue), glue, at + strlen(OUR_HEADER)) : glue;
}

char *repro_long_form(const repro_plan *plan) {
    support_code support = {0};
    for (size_t i = 0; i < COUNT_OF(SUPPORT); i++) {
        add_support(SUPPORT[i], &support);
    }
    const char *const code = string_from(&support.code);
    byte_list out = {0}, replacements = {0};
    append_calls(plan->failure, &out);
    undefine_users_macros(plan->judge->spec, &out);
    string_list renamed = repro_renamed_symbols(plan);
    for (size_t i = 0; i < renamed.count; i++) {
        bytes_printf(&out, "#undef %s\n", renamed.items[i]);
    }
    LIST_RELEASE(&renamed);
    bytes_printf(&out,
                 "#pragma GCC diagnostic ignored \"-Wunused-function\"\n"
                 "#undef _FORTIFY_SOURCE\n#ifndef _GNU_SOURCE\n#define _GNU_SOURCE\n#endif\n%s\n",
                 strings_join(&support.system_includes, "\n"));
    connect_names(plan, code, &out, &replacements);
    if (plan->recipe.sanitized) {
        bytes_append_text(&out,
                          "#pragma clang optimize off\n" /* which would take seconds */
                          "#pragma clang diagnostic ignored \"-Wignored-attributes\"\n"
                          "#pragma clang attribute push(__attribute__((no_sanitize(\"address\", "
                          "\"undefined\", \"coverage\"))), apply_to = function)\n");
    }
    bytes_printf(&out, "\n%s%s", code,
                 plan->recipe.sanitized ? "#pragma clang attribute pop\n" : "");
    append_settings(plan, &out);
    bytes_printf(&out, "%s\n%s", string_from(&replacements), without_our_header(plan->found.glue));
    LIST_RELEASE(&support.files);
    LIST_RELEASE(&support.system_includes);
    return string_from(&out);
}
