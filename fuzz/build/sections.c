/* The linker script that gathers a target's code, globals and constructors into sections of their
 * own.
 *
 * Each large variable gets a margin and a pair of symbols. It may be a static heap, whose ends must
 * be guarded, and AddressSanitizer gives no red zone to one that is over-aligned or in a named
 * section.
 */
#include "fuzz/build/steps.h"
#include "fuzz/run/image.h"

#include <inttypes.h>
#include <string.h>

enum { LARGE_VARIABLE_BYTES = 256, MOST_MARKED = 32, MOST_ALIGNMENT_POWER = 30 };

typedef struct {
    const char *name;
    uint64_t size;
    unsigned alignment_power;
    bool has_contents;
} data_section;

typedef LIST_OF(data_section) section_list;

/* The toolchain's own sections, and any that the code finds by name, must stay what they are. */
static bool is_targets_own(const char *name, const symbol_table *table) {
    static const char *const foreign[] = {".init_array", ".fini_array", ".ctors", ".dtors",
                                          ".preinit",    "__sancov",    "__llvm", "asan_globals",
                                          ".got",        ".eh_frame"};
    for (size_t i = 0; i < COUNT_OF(foreign); i++) {
        if (starts_with(name, foreign[i])) {
            return false;
        }
    }
    return strpbrk(name, "\"*?[") == NULL &&
           !strings_contain(&table->imports, format("__start_%s", name));
}

/* objdump gives two lines for each: "index name size vma lma offset 2**alignment", and its flags.
 */
static section_list writable_sections(const string_list *objects, const symbol_table *table) {
    command_line command = {0};
    STRINGS_ADD(&command.arguments, require_program("objdump", "binutils"), "-h");
    strings_add(&command.arguments, objects->items, objects->count);
    char *rest = process_run_or_die(&command, "reading object code");
    section_list sections = {0};
    for (char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
        const char *const power = strstr(line, " 2**");
        const char *const flags = power != NULL ? strtok_r(NULL, "\n", &rest) : NULL;
        if (flags == NULL || strstr(flags, "ALLOC") == NULL || strstr(flags, "READONLY") != NULL ||
            strstr(flags, "THREAD_LOCAL") != NULL) {
            continue;
        }
        data_section found = {.alignment_power = (unsigned)min_of(strtoumax(power + 4, NULL, 10),
                                                                  MOST_ALIGNMENT_POWER),
                              .has_contents = strstr(flags, "CONTENTS") != NULL};
        strtok_r(NULL, " ", &line);
        found.name = strtok_r(NULL, " ", &line);
        found.size = strtoumax(line, NULL, 16);
        if (found.name != NULL && is_targets_own(found.name, table)) {
            LIST_PUSH(&sections, found);
        }
    }
    return sections;
}

static void place(const section_list *sections, bool has_contents, object_facts *facts,
                  byte_list *script) {
    string_list placed = {0};
    byte_list small = {0};
    for (size_t i = 0; i < sections->count; i++) {
        const data_section *const one = &sections->items[i];
        if (one->has_contents != has_contents || strings_contain(&placed, one->name)) {
            continue;
        }
        LIST_PUSH(&placed, one->name);
        /* These hold what the compiler made, such as the sanitizers' tables. */
        const bool anonymous = strstr(one->name, "..L") != NULL || same(one->name, ".data") ||
                               starts_with(one->name, ".data.rel");
        if (one->size < LARGE_VARIABLE_BYTES || anonymous ||
            facts->marked_variables == MOST_MARKED) {
            bytes_printf(&small, "    *(\"%s\")\n", one->name);
            continue;
        }
        const unsigned number = facts->marked_variables++;
        bytes_printf(script,
                     "    . = ALIGN(. + %d, %u); " VARIABLE_MARK
                     "%u_start = .; *(\"%s\") " VARIABLE_MARK "%u_end = .; . += %d;\n",
                     IMAGE_MARGIN_BYTES, (unsigned)max_of(1U << one->alignment_power, 16), number,
                     one->name, number, 2 * IMAGE_MARGIN_BYTES);
    }
    bytes_append_text(script, string_from(&small));
    LIST_RELEASE(&placed);
}

char *linker_script_for(const string_list *objects, object_facts *facts) {
    const symbol_table table = symbols_of_objects(objects);
    section_list sections = writable_sections(objects, &table);
    byte_list script = {0};
    bytes_append_text(&script, "SECTIONS {\n  allocfuzz_text 0 : { *(.text .text.*) }\n  "
                               "allocfuzz_data 0 : ALIGN(4096) {\n");
    place(&sections, true, facts, &script);
    bytes_append_text(&script, "    *(.data)\n  }\n  allocfuzz_bss 0 : ALIGN(4096) {\n");
    place(&sections, false, facts, &script);
    /* The sanitizers' constructors have priorities below 101, and stay where they are. */
    bytes_append_text(
        &script,
        "    *(.bss COMMON)\n  }\n"
        "  allocfuzz_init 0 : {\n"
        "    *(SORT_BY_INIT_PRIORITY(.init_array.[1-9][0-9][0-9]*)) *(.init_array)\n  }\n"
        "  /DISCARD/ : { *(.fini_array .fini_array.[1-9][0-9][0-9]* .llvm_addrsig) }\n}\n");
    LIST_RELEASE(&sections);
    return string_from(&script);
}
