/* What object files and libraries define and need, as binutils and LLVM tell it. */
#include "fuzz/base/numbers.h"
#include "fuzz/build/steps.h"
#include "fuzz/host/files.h"
#include "fuzz/host/places.h"
#include "fuzz/host/program.h"

#include <ctype.h>
#include <inttypes.h>
#include <stdlib.h>
#include <string.h>

/* A line is "name type value size", of which an import has only the first two. */
static void read_symbol(char *line, symbol_table *table) {
    char *rest = line;
    char *const name = strtok_r(NULL, " ", &rest);
    const char *const type = strtok_r(NULL, " ", &rest);
    if (type == NULL || type[1] != '\0') {
        return;
    }
    name[strcspn(name, "@")] = '\0';
    strtoumax(rest, &rest, 16);
    if (strchr("Uw", *type) != NULL) {
        LIST_PUSH(&table->imports, name);
    } else if (strchr("TWi", *type) != NULL) {
        LIST_PUSH(&table->functions, name);
    } else if (strchr("BDRVC", *type) != NULL) {
        LIST_PUSH(&table->variables, name);
    }
    if (strchr("bBdDC", *type) != NULL && !starts_with(name, "__")) {
        table->largest_variable = max_of(table->largest_variable, strtoumax(rest, NULL, 16));
    }
}

static symbol_table run_nm(const char *option, const char *const *files, size_t count) {
    command_line command = {0};
    /* With a plugin named, it does not load those that it finds, which takes longer than its work.
     */
    STRINGS_ADD(&command.arguments, require_program("nm", "binutils"), "--plugin=/dev/null",
                option);
    strings_add(&command.arguments, files, count);
    char *rest = process_run_or_die(&command, "reading symbols");
    symbol_table table = {0};
    for (char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
        if (!ends_with(line, ":")) {
            read_symbol(line, &table);
        }
    }
    /* What one object needs, another may define. */
    size_t kept = 0;
    for (size_t i = 0; i < table.imports.count; i++) {
        const char *const name = table.imports.items[i];
        if (!strings_contain(&table.functions, name) && !strings_contain(&table.variables, name)) {
            table.imports.items[kept++] = name;
        }
    }
    table.imports.count = kept;
    return table;
}

symbol_table symbols_of_objects(const string_list *objects) {
    return run_nm("-P", objects->items, objects->count);
}

symbol_table symbols_of_library(const char *path) {
    return run_nm("-PD", &path, 1);
}

/* Only a C++ function outside any namespace or class is demangled: _Z, a length, and the name. */
const char *symbol_source_name(const char *symbol) {
    if (!starts_with(symbol, "_Z") || !isdigit((unsigned char)symbol[2])) {
        return symbol;
    }
    char *name = NULL;
    const long length = strtol(symbol + 2, &name, 10);
    return format("%.*s", (int)length, name);
}

const char *symbols_find(const symbol_table *table, const char *name) {
    for (size_t i = 0; i < table->functions.count; i++) {
        if (same(symbol_source_name(table->functions.items[i]), name)) {
            return table->functions.items[i];
        }
    }
    return NULL;
}

const char *symbols_debug_entries(const string_list *objects) {
    command_line command = {0};
    STRINGS_ADD(&command.arguments, require_program("llvm-dwarfdump", "llvm"), "--regex",
                "--name=(alloc|free|align|size|sized|init)$", "--show-children",
                "--recurse-depth=1");
    strings_add(&command.arguments, objects->items, objects->count);
    char *entries = NULL;
    return process_run(&command, &entries) == 0 ? entries : "";
}

/* An entry's tag follows its offset directly, and those of its children are indented. */
bool symbols_parameters(const char *entries, const char *name, string_list *types) {
    char *rest = format("%s", entries);
    bool in_function = false, in_child = false, in_parameter = false, found = false;
    for (char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
        const char *const tag = strstr(line, "DW_TAG_");
        const char *const quote = strchr(line, '"');
        const char *const text =
            quote != NULL ? format("%.*s", (int)strcspn(quote + 1, "\""), quote + 1) : "";
        if (tag != NULL) {
            in_child = strstr(line, ": DW_TAG_") == NULL;
            in_parameter = starts_with(tag, "DW_TAG_formal_parameter");
            if (found && !in_child) {
                break;
            }
            in_function = in_child ? in_function : starts_with(tag, "DW_TAG_subprogram");
        } else if (in_function && !in_child && strstr(line, "DW_AT_name") != NULL) {
            found = same(text, name);
        } else if (!in_child && strstr(line, "DW_AT_declaration") != NULL) {
            found = false;
        } else if (found && in_parameter && strstr(line, "DW_AT_type") != NULL) {
            LIST_PUSH(types, text);
        }
    }
    return found;
}

/* The dynamic loader knows where it would look, and in this mode it runs none of the library. */
const char *library_locate(const char *name) {
    if (strchr(name, '/') != NULL || path_exists(name)) {
        if (!path_exists(name) || is_directory(name)) {
            die("there is no library at %s", name);
        }
        return absolute_path(name);
    }
    command_line command = {0};
    LIST_PUSH(&command.arguments, program_path());
    STRINGS_ADD(&command.environment, "LD_TRACE_LOADED_OBJECTS=1", format("LD_PRELOAD=%s", name));
    char *listing = NULL;
    process_run(&command, &listing);
    const char *const lead = format("\t%s => /", name);
    const char *const found = strstr(listing, lead);
    const char *const end = found != NULL ? strstr(found, " (0x") : NULL;
    if (end == NULL) {
        die("the dynamic loader cannot find a library called %s; give its path or its whole "
            "soname, "
            "such as libjemalloc.so.2",
            name);
    }
    const char *const path = found + strlen(lead) - 1;
    return format("%.*s", (int)(end - path), path);
}
