/* Decides what a reproducer needs, and puts it together: the first comment, the calls, the support
 * code from repro/, and the adapter if the target has none. */
#include "fuzz/triage/repro.h"

#include <inttypes.h>
#include <string.h>

enum { COMMENT_COLUMNS = 96 };

/* What stands in for each function that the target may import, and the feature that it needs. */
static const struct {
    const char *symbols, *function, *feature;
} REPLACEMENTS[] = {
    {"sbrk _sbrk __sbrk", "os_sbrk", "OS"},
    {"brk", "os_brk", "OS"},
    {"mmap mmap64", "os_mmap", "OS"},
    {"munmap", "os_munmap", "OS"},
    {"mremap", "os_mremap", "OS"},
    {"mprotect", "os_mprotect", "OS"},
    {"madvise", "os_madvise", "OS"},
    {"syscall", "os_syscall", "OS"},
    {"malloc", "libc_malloc", "OS"},
    {"calloc", "libc_calloc", "OS"},
    {"realloc", "libc_realloc", "OS"},
    {"aligned_alloc memalign", "libc_aligned_alloc", "OS"},
    {"posix_memalign", "libc_posix_memalign", "OS"},
    {"malloc_usable_size", "libc_usable_size", "OS"},
    {"free", "libc_free", "OS"},
    {"mem_sbrk mm_sbrk", "lab_sbrk", "OS"},
    {"mem_heap_lo mm_heap_lo", "lab_heap_lo", "OS"},
    {"mem_heap_hi mm_heap_hi", "lab_heap_hi", "OS"},
    {"mem_heapsize mm_heapsize", "lab_heapsize", "OS"},
    {"mem_pagesize mm_pagesize", "lab_pagesize", ""},
    {"mem_memcpy mm_memcpy", "lab_memcpy", ""},
    {"mem_memset mm_memset", "lab_memset", ""},
    {"mem_init mem_deinit srand srandom", "do_nothing", ""},
    {"rand random", "same_random", "RANDOM"},
    {"getrandom", "same_getrandom", "RANDOM"},
    {"getentropy", "same_getentropy", "RANDOM"},
    {"exit _exit _Exit", "caught_exit", "EXIT"},
};

/* libc calls these itself, and must not reach an allocator that has taken their names. */
static const char *const LIBC_NAMES[] = {"malloc", "calloc", "realloc", "free"};

static void add_if(string_list *features, bool wanted, const char *feature) {
    if (wanted) {
        LIST_PUSH(features, feature);
    }
}

static char *replacements_for(const repro_plan *plan, string_list *features) {
    const string_list *const imports = &plan->found.imports;
    byte_list lines = {0};
    for (size_t i = 0; i < COUNT_OF(REPLACEMENTS); i++) {
        char *rest = format("%s", REPLACEMENTS[i].symbols);
        for (const char *symbol; (symbol = strtok_r(NULL, " ", &rest)) != NULL;) {
            if (strings_contain(imports, symbol)) {
                const bool narrow = same(symbol, "mem_sbrk") &&
                                    build_findings_of(plan->judge->spec, 0).narrow_mem_sbrk;
                bytes_printf(&lines, "REPLACE(%s, %s%s);\n", symbol, REPLACEMENTS[i].function,
                             narrow ? "_int" : "");
                LIST_PUSH(features, REPLACEMENTS[i].feature);
            }
        }
    }
    add_if(features, lines.count != 0, "REPLACEMENTS");
    add_if(features, strings_contain(imports, "syscall"), "SYSCALL");
    for (size_t i = 0; i < COUNT_OF(LIBC_NAMES) && plan->judge->spec->sources.count != 0; i++) {
        if (!strings_contain(imports, LIBC_NAMES[i])) {
            bytes_printf(&lines, "KEEP_FROM_LIBC(%s);\n", LIBC_NAMES[i]);
            LIST_PUSH(features, "OWN_NAMES");
        }
    }
    bytes_append(&lines, "", 0);
    return string_from(&lines);
}

/* The checks that the harness made: none that the trace or the options switch off. */
static void choose_checks(const repro_plan *plan, string_list *features) {
    const target_description *const target = &plan->judge->description;
    const verdict *const found = &plan->failure->verdict;
    const uint32_t ignored = plan->failure->program.heap.ignore;
    const uint32_t level = plan->judge->options.checks;
    const bool invariants = level != CHECKS_MODEL && !(ignored & IGNORE_INVARIANT);
    add_if(features, !(ignored & IGNORE_MISALIGNED), "CHECK_MISALIGNED");
    add_if(features, !(ignored & IGNORE_REALLOC_CONTENTS), "CHECK_REALLOC_CONTENTS");
    add_if(features, !(ignored & IGNORE_CALLOC_NONZERO) && strings_contain(features, "CALLOC"),
           "CHECK_CALLOC_NONZERO");
    add_if(features, !(ignored & IGNORE_ERRNO) && (target->promises & ALLOCFUZZ_SETS_ERRNO),
           "CHECK_ERRNO");
    add_if(features, invariants && (target->has_check || target->has_walk), "INVARIANTS");
    add_if(features, invariants && target->has_walk, "WALK");
    add_if(features,
           invariants && level == CHECKS_ALL && !(ignored & IGNORE_POLICY) &&
               plan->found.glue[0] == '\0',
           "CHECK_POLICY");
    /* The check for growth repeats the calls, and so has a part in what the other two see. */
    const bool leaks = found->kind == FINDING_LEAK;
    add_if(features, leaks, "LEAKS");
    add_if(features, leaks && same(found->check, "capacity"), "CAPACITY");
}

static void choose_surroundings(const repro_plan *plan, string_list *features) {
    const target_description *const target = &plan->judge->description;
    const target_spec *const spec = plan->judge->spec;
    const verdict *const found = &plan->failure->verdict;
    const bool arena = target->profile.flags & PROFILE_ARENA;
    const bool asan = plan->recipe.sanitized && spec->bits != 32;
    const bool compares = asan && same(found->check, "pointer-compare");
    add_if(features, arena, "ARENA");
    add_if(features, arena || compares || found->kind == FINDING_LEAK, "OS");
    add_if(features, asan, "ASAN");
    add_if(features, compares, "POINTER_COMPARE");
    add_if(features,
           asan &&
               (found->kind == FINDING_CONTENTS_CHANGED || same(found->check, "reads-live-block")),
           "POISONED_BLOCKS");
    add_if(features, plan->found.defines_main && spec->library == NULL, "OWN_MAIN");
    add_if(features, found->op_index == VERDICT_AT_OPEN, "FAILURE_AT_OPEN");
    /* A thread-local array is static data to the harness, but not in a plain build. */
    add_if(features,
           target->isolation != ISOLATION_RESET || (target->profile.flags & PROFILE_REAL_OS) ||
               strings_contain(&plan->found.imports, "__emutls_get_address"),
           "FOREIGN_MEMORY");
}

/* Parts each pair of characters that would end a comment, open another or begin a trigraph. */
static const char *for_comment(const char *text, const char *parting) {
    byte_list out = {0};
    bytes_append_text(&out, "");
    for (const char *at = printable(text); *at != '\0'; at++) {
        const bool joins = starts_with(at, "*/") || starts_with(at, "/*") || starts_with(at, "??");
        bytes_printf(&out, "%c%s", *at, joins ? parting : "");
    }
    return string_from(&out);
}

/* A word with such a pair is in single quotes, so it still means the same to a shell. */
static const char *command_in_comment(const string_list *words) {
    return for_comment(shell_command(words), "''");
}

static void append_paragraph(const char *text, byte_list *out) {
    char *rest = format("%s", for_comment(text, " "));
    size_t column = 0;
    bytes_append_text(out, " *");
    for (const char *word; (word = strtok_r(NULL, " ", &rest)) != NULL;) {
        if (column != 0 && column + strlen(word) > COMMENT_COLUMNS) {
            bytes_append_text(out, "\n *");
            column = 0;
        }
        bytes_printf(out, " %s", word);
        column += 1 + strlen(word);
    }
    bytes_append_text(out, "\n *\n");
}

static void append_first_comment(const repro_plan *plan, const char *source, const char *program,
                                 byte_list *out) {
    const string_list build = repro_build_command(plan, source, program);
    const string_list run = repro_run_command(plan, program);
    bytes_printf(out, "/* %s:\n", for_comment(finding_headline(plan->failure), " "));
    append_paragraph(plan->failure->message, out);
    append_paragraph(plan->recipe.sanitized
                         ? "Only a sanitizer can see this fault: a plain build passes. Build and "
                           "run it with:"
                         : "Build and run it with:",
                     out);
    bytes_printf(out, " *     %s\n", command_in_comment(&build));
    bytes_printf(out, " *     %s\n *\n", command_in_comment(&run));
    bytes_append_text(out, " * It exits non-zero while the bug is there, and 0 once it is fixed. "
                           "Written by allocfuzz.\n */\n");
}

static void append_settings(const repro_plan *plan, const string_list *features, byte_list *out) {
    const trace_heap *const heap = &plan->failure->program.heap;
    bytes_printf(out, "#define HEAP_CONFIG 0x%" PRIx32 "U\n", heap->config);
    if (strings_contain(features, "ARENA")) {
        bytes_printf(out,
                     "#define ARENA_BYTES %" PRIu64 "U\n#define ARENA_OFFSET %" PRIu32
                     "U\n#define ARENA_REGIONS %" PRIu32 "U\n",
                     heap->arena != 0 ? heap->arena : MIB, heap->offset, heap->extra_regions + 1);
    }
    if (strings_contain(features, "OS")) {
        bytes_printf(out, "#define MEMORY_LIMIT %s /* the OS refuses to back more live bytes */\n",
                     heap->memory != 0 ? format("%" PRIu64 "U", heap->memory) : "(16 * GIB)");
    }
    bytes_printf(out, "#define HANG_SECONDS %" PRIu32 "\n#define FAILING_CALL %" PRIu64 "U\n\n",
                 plan->judge->options.hang_ms / 1000 + 1, plan->failure->verdict.call);
}

char *repro_text(const repro_plan *plan, const char *source, const char *program) {
    static const char *const SUPPORT[] = {"base.c",   "blocks.c", "os.c",    "break.c", "mapping.c",
                                          "borrow.c", "checks.c", "calls.c", "main.c",  "names.c"};
    string_list features = {0};
    const char *const replacements = replacements_for(plan, &features);
    choose_surroundings(plan, &features);
    const char *const steps = repro_steps(plan, &features);
    choose_checks(plan, &features);

    byte_list support = {0}, out = {0};
    for (size_t i = 0; i < COUNT_OF(SUPPORT); i++) {
        bytes_append_text(&support, repro_template(SUPPORT[i], &features));
    }
    const char *const macros = repro_template("steps.c", &features);
    append_first_comment(plan, source, program, &out);
    bytes_printf(&out, "%s%s\n", macros, steps);
    append_settings(plan, &features, &out);
    bytes_append_text(
        &out, repro_without_unused(string_from(&support), format("%s%s", macros, replacements)));
    bytes_append_text(&out, replacements);
    if (plan->found.glue[0] != '\0') {
        bytes_printf(&out, "\n/* ---- The adapter. ---- */\n\n%s", plan->found.glue);
    }
    LIST_RELEASE(&features);
    return string_from(&out);
}
