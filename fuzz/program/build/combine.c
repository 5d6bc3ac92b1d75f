/* Links a target's objects into one, and then:
 *   - gathers its code, globals and constructors into sections that the runner can find and reset;
 *   - hides every symbol but the adapter, so it may define malloc or main, and so may its rival;
 *   - sends its calls to the OS, to libc's malloc and to the sanitizer's reports to the harness. */
#include "fuzz/common/protocol/image_facts.h"
#include "fuzz/common/protocol/profile.h"
#include "fuzz/program/build/redirections.h"
#include "fuzz/program/build/steps.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"

#include <errno.h>
#include <inttypes.h>
#include <stdio.h>
#include <string.h>

/* Numbers that the code compares with are where its size classes and limits lie. */
static void note_constant(const char *instruction, object_facts *facts) {
    const char *const immediate = strstr(instruction, "$0x") != NULL ? strstr(instruction, "$0x")
                                                                     : strstr(instruction, "#0x");
    if (immediate == NULL ||
        (strstr(instruction, "\tcmp") == NULL && strstr(instruction, "\tmovabs") == NULL)) {
        return;
    }
    const uint64_t value = strtoumax(immediate + 1, NULL, 16);
    for (size_t i = 0; i < facts->constants.count; i++) {
        if (facts->constants.items[i] == value) {
            return;
        }
    }
    /* Small sizes are all tried anyway. The sanitizer writes f1, f2, f3, f5 and f8 round a frame.
     */
    bool is_poison = value > UINT32_MAX;
    for (uint64_t rest = value; rest != 0; rest >>= 8) {
        is_poison =
            is_poison && ((rest & 0xff) < 8 || ((rest & 0xff) > 0xf0 && (rest & 0xff) <= 0xf8));
    }
    is_poison = is_poison && (value & 0xf0f0f0f0f0f0f0f0U) != 0;
    if (value > 64 && !is_poison && facts->constants.count < PROFILE_CONSTANT_LIMIT) {
        LIST_PUSH(&facts->constants, value);
    }
}

static void read_code(const char *object, object_facts *facts) {
    command_line command = {0};
    STRINGS_ADD(&command.arguments, require_program("objdump", "binutils"), "-d",
                "--no-show-raw-insn", object);
    char *rest = process_run_or_die(&command, "reading object code");

    for (const char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
        note_constant(line, facts);
        const bool calls_kernel =
            ends_with(line, "\tsyscall") || strstr(line, "\tsyscall ") != NULL ||
            strstr(line, "\tint    $0x80") != NULL || strstr(line, "\tsvc\t") != NULL;
        facts->habits |= calls_kernel ? HABIT_BYPASSES_OS : 0;
    }
}

static void rename_symbols(const char *object, const char *const *options, size_t count) {
    command_line command = {0};
    LIST_PUSH(&command.arguments, require_program("objcopy", "binutils"));
    strings_add(&command.arguments, options, count);
    LIST_PUSH(&command.arguments, object);
    process_run_or_die(&command, "renaming symbols");
}

/* objcopy will not give two symbols one new name in a single pass. */
static void apply_redirections(const char *object, string_list *pairs) {
    while (pairs->count != 0) {
        string_list options = {0}, new_names = {0};
        size_t deferred = 0;
        for (size_t i = 0; i < pairs->count; i++) {
            const char *const new_name = strchr(pairs->items[i], '=');
            if (strings_contain(&new_names, new_name)) {
                pairs->items[deferred++] = pairs->items[i];
            } else {
                LIST_PUSH(&new_names, new_name);
                STRINGS_ADD(&options, "--redefine-sym", pairs->items[i]);
            }
        }
        pairs->count = deferred;
        rename_symbols(object, options.items, options.count);
        LIST_RELEASE(&options);
        LIST_RELEASE(&new_names);
    }
    LIST_RELEASE(pairs);
}

static void expose_only_adapter(const char *object, const char *adapter_name) {
    const char *const options[] = {"--redefine-sym",
                                   format("allocfuzz_target=%s", adapter_name),
                                   "--wildcard",
                                   "--keep-global-symbol",
                                   "__tsan_default_suppressions",
                                   "--keep-global-symbol",
                                   adapter_name,
                                   "--keep-global-symbol",
                                   format("%s*", VARIABLE_MARK)};
    rename_symbols(object, options, COUNT_OF(options));
}

void combine_objects(const string_list *objects, const combine_options *options, const char *output,
                     object_facts *facts, byte_list *notes) {
    const char *const script = scratch_path("sections.ld");
    write_text_or_die(script, linker_script_for(objects, facts));
    command_line link = {0};
    STRINGS_ADD(&link.arguments, require_program("ld", "binutils"), "-r", "-d",
                "--force-group-allocation", "--whole-archive", "-T", script, "-o", output);
    if (options->bits == 32) {
        STRINGS_ADD(&link.arguments, "-m", "elf_i386");
    }
    strings_add(&link.arguments, objects->items, objects->count);
    process_run_or_die(&link, "linking");

    const symbol_table table = symbols_of_file(output);
    const char *const reason = unresettable_use(&table);
    read_code(output, facts);
    facts->habits |= habits_of(&table);
    facts->foreign_memory |= table.has_thread_locals;
    facts->has_thread_state |= reason != NULL;
    if (reason != NULL) {
        facts->isolation = (unsigned)max_of(facts->isolation, ISOLATION_PROCESS);
        bytes_printf(notes,
                     "it uses %s, which a reset cannot undo, so each trace runs in a fresh "
                     "process; that is slower, and some leaks go unseen\n",
                     reason);
    }
    facts->largest_variable = max_of(facts->largest_variable, table.largest_variable);
    string_list pairs = {0};
    for (size_t i = 0; i < table.imports.count; i++) {
        const char *const symbol = table.imports.items[i];
        const char *const replacement = redirection_of(symbol, &table, options->narrow_mem_sbrk);
        if (replacement != NULL) {
            LIST_PUSH(&pairs, format("%s=%s", symbol, replacement));
        }
        facts->asks_os = facts->asks_os || asks_os_through(symbol);
    }
    apply_redirections(output, &pairs);
    expose_only_adapter(output, options->adapter_name);
}

void combine_library_glue(const char *object, const char *adapter_name, const char *output,
                          object_facts *facts) {
    facts->isolation = ISOLATION_BATCH;
    facts->has_thread_state = true;
    expose_only_adapter(object, adapter_name);
    if (rename(object, output) != 0) {
        die("cannot write %s: %s", output, strerror(errno));
    }
}

/* The assembler starts many times faster than the compiler, and the struct is only numbers. */
const char *assemble_facts(const object_facts *facts, unsigned bits) {
    const image_facts fixed = {
        facts->isolation,        facts->foreign_memory,  !facts->asks_os, facts->has_thread_state,
        facts->largest_variable, facts->may_throw,       facts->habits,   facts->contract,
        facts->constants.count,  facts->marked_variables};
    byte_list text = {0};
    bytes_append_text(&text,
                      ".section .note.GNU-stack, \"\", %progbits\n.section .rodata\n.balign 8\n"
                      ".globl allocfuzz_facts\nallocfuzz_facts:\n");
    uint64_t members[sizeof fixed / sizeof(uint64_t)];
    memcpy(members, &fixed, sizeof members);
    for (size_t i = 0; i < COUNT_OF(members); i++) {
        bytes_printf(&text, ".quad 0x%" PRIx64 "\n", members[i]);
    }
    for (size_t i = 0; i < facts->constants.count; i++) {
        bytes_printf(&text, ".quad 0x%" PRIx64 "\n", facts->constants.items[i]);
    }
    for (unsigned i = 0; i < 2 * facts->marked_variables; i++) {
        bytes_printf(&text, "%s " VARIABLE_MARK "%u_%s%s\n", bits == 32 ? ".long" : ".quad", i / 2,
                     i % 2 == 0 ? "start" : "end", bits == 32 ? ", 0" : "");
    }
    const char *const source = scratch_path("facts.s");
    const char *const object = scratch_path("facts.o");
    write_text_or_die(source, string_from(&text));
    command_line command = {0};
    STRINGS_ADD(&command.arguments, require_program("as", "binutils"), source, "-o", object);
    if (bits == 32) {
        LIST_PUSH(&command.arguments, "--32");
    }
    process_run_or_die(&command, "assembling");
    return object;
}
