#include "fuzz/program/build/spec.h"

#include "fuzz/common/base/numbers.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"

#include <allocfuzz/adapter.h>
#include <ctype.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

const char *const bundled_names[4] = {"dl", "v7", "bins", LOCKED_DL};

#define PROMISE(name, flag) \
    { name, #flag, flag }
static const named_flag PROMISES[] = {
    PROMISE("errno", ALLOCFUZZ_SETS_ERRNO),
    PROMISE("recovers-capacity", ALLOCFUZZ_RECOVERS_CAPACITY),
    PROMISE("returns-memory", ALLOCFUZZ_RETURNS_MEMORY),
    PROMISE("thread-safe", ALLOCFUZZ_THREAD_SAFE),
    PROMISE("concurrent", ALLOCFUZZ_CONCURRENT),
    PROMISE("frees-null", ALLOCFUZZ_FREES_NULL),
    PROMISE("aligns-break", ALLOCFUZZ_ALIGNS_BREAK),
    PROMISE("never-reads-blocks", ALLOCFUZZ_NEVER_READS_BLOCKS),
    PROMISE("reuses-freed", ALLOCFUZZ_REUSES_FREED),
    PROMISE("keeps-alignment", ALLOCFUZZ_KEEPS_ALIGNMENT),
    {NULL},
};

bool is_bundled_name(const char *name) {
    for (size_t i = 0; i < COUNT_OF(bundled_names); i++) {
        if (same(name, bundled_names[i])) {
            return true;
        }
    }
    return false;
}

bool is_cxx_file(const char *path) {
    return ends_with(path, ".cc") || ends_with(path, ".cpp") || ends_with(path, ".cxx") ||
           ends_with(path, ".c++") || ends_with(path, ".C");
}

bool is_header_file(const char *path) {
    return ends_with(path, ".h") || ends_with(path, ".hpp") || ends_with(path, ".hh") ||
           ends_with(path, ".hxx");
}

bool is_source_file(const char *path) {
    return ends_with(path, ".c") || is_cxx_file(path) || ends_with(path, ".s") ||
           ends_with(path, ".S");
}

bool is_object_file(const char *path) {
    return ends_with(path, ".o") || ends_with(path, ".a");
}

bool spec_add_path(target_spec *spec, const char *path) {
    if (is_source_file(path) || is_object_file(path)) {
        LIST_PUSH(&spec->sources, path);
    } else if (is_header_file(path)) {
        LIST_PUSH(&spec->headers, path);
    } else if (is_directory(path) && spec->directory == NULL) {
        spec->directory = path;
    } else {
        return false;
    }
    return true;
}

/* Its name, or the header's constant with or without the prefix, in any letter case. */
static unsigned flag_named(const char *name, const named_flag *table) {
    char *const spelt = format("%s", name);
    for (char *at = spelt; (at = strchr(at, '-')) != NULL;) {
        *at = '_';
    }
    while (table->name != NULL && strcasecmp(name, table->name) != 0 &&
           strcasecmp(spelt, table->constant) != 0 &&
           strcasecmp(spelt, table->constant + strlen("ALLOCFUZZ_")) != 0) {
        table++;
    }
    return table->flag;
}

const char *add_named_flags(const char *list, const named_flag *table, const char *what,
                            unsigned *flags) {
    char *rest = format("%s", list);
    for (const char *name; (name = strtok_r(NULL, ", \t", &rest)) != NULL;) {
        if (flag_named(name, table) == 0) {
            byte_list known = {0};
            for (const named_flag *one = table; one->name != NULL; one++) {
                bytes_printf(&known, "%s%s", one != table ? ", " : "", one->name);
            }
            return format("there is no %s '%s'; there are %s", what, name, string_from(&known));
        }
        *flags |= flag_named(name, table);
    }
    return NULL;
}

const char *promises_as_c(unsigned promises) {
    byte_list text = {0};
    for (size_t i = 0; i < COUNT_OF(PROMISES); i++) {
        if (promises & PROMISES[i].flag) {
            bytes_printf(&text, "%s%s", text.count != 0 ? " | " : "", PROMISES[i].constant);
        }
    }
    return promises != 0 ? string_from(&text) : "0";
}

const char *set_switch(bool *flag, const char *key, const char *value) {
    static const char *const spellings[] = {"no", "yes", "false", "true", "off", "on", "0", "1"};
    for (size_t i = 0; i < COUNT_OF(spellings); i++) {
        if (strcasecmp(value, spellings[i]) == 0) {
            *flag = i % 2;
            return NULL;
        }
    }
    return format("%s must be yes or no, not '%s'", key, value);
}

static const char *set_alignment(target_spec *spec, const char *value) {
    char *end = NULL;
    spec->alignment = strtoul(value, &end, starts_with(value, "0x") ? 16 : 10);
    const bool valid =
        isdigit((unsigned char)value[0]) && *end == '\0' && is_power_of_two(spec->alignment);
    return valid ? NULL : format("alignment must be a power of two, not '%s'", value);
}

static const char *add_cflags(target_spec *spec, const char *value) {
    string_list words = {0};
    const bool closed = split_words(value, &words);
    LIST_RELEASE(&words);
    spec->cflags = spec->cflags != NULL ? format("%s %s", spec->cflags, value) : value;
    return closed ? NULL : "a quote in cflags is not closed";
}

static const char **text_member(target_spec *spec, const char *key) {
    return same(key, "lib")             ? &spec->library
           : same(key, "prefix")        ? &spec->prefix
           : same(key, "corpus")        ? &spec->corpus
           : same(key, "allocator-dir") ? &spec->allocator_dir
           : same(key, "cc")            ? &spec->compiler
                                        : NULL;
}

bool spec_has_key(const char *key) {
    return text_member(&(target_spec){0}, key) != NULL || same(key, "cflags") ||
           same(key, "alignment") || same(key, "promise") || same(key, "bits") ||
           same(key, "pointer-compare") || same(key, "warnings") || contract_has_key(key);
}

bool spec_key_adds(const char *key) {
    return same(key, "cflags") || same(key, "promise") || same(key, "assume");
}

bool spec_key_is_shared(const char *key) {
    return same(key, "corpus") || same(key, "bits") || same(key, "cc") ||
           same(key, "pointer-compare");
}

const char *spec_set(target_spec *spec, const char *key, const char *value) {
    const char **const text = text_member(spec, key);
    if (text != NULL) {
        *text = value;
        return value[0] != '\0' || same(key, "prefix") ? NULL : format("%s is empty", key);
    }
    if (same(key, "cflags")) {
        return add_cflags(spec, value);
    }
    if (same(key, "alignment")) {
        return set_alignment(spec, value);
    }
    if (same(key, "promise")) {
        return add_named_flags(value, PROMISES, "promise", &spec->promises);
    }
    if (same(key, "bits")) {
        spec->has_bits = true;
        spec->bits = same(value, "32") ? 32 : 0;
        return same(value, "32") || same(value, "64")
                   ? NULL
                   : format("bits must be 32 or 64, not '%s'", value);
    }
    return contract_has_key(key)
               ? contract_set(&spec->contract, key, value)
               : set_switch(same(key, "warnings") ? &spec->shows_warnings : &spec->pointer_compare,
                            key, value);
}

const char *spec_problem(const target_spec *spec) {
    const int forms = (spec->bundled != NULL) + (spec->sources.count + spec->headers.count != 0) +
                      (spec->directory != NULL) + (spec->library != NULL);
    for (size_t i = 0; i < spec->headers.count; i++) {
        const char *const header = spec->headers.items[i];
        if (!path_exists(header)) {
            return format("%s: %s", header, strerror(errno));
        }
    }
    if (forms != 1) {
        return format("a target is one of a bundled allocator, a directory, files or a library%s%s",
                      spec->headers.count != 0 ? ", so this cannot take " : "",
                      spec->headers.count != 0 ? spec->headers.items[0] : "");
    }
    if (spec->bundled != NULL &&
        (spec->prefix != NULL || spec->alignment != 0 || spec->promises != 0)) {
        return "prefix, alignment and promise are for allocators that have no adapter";
    }
    if (spec->allocator_dir != NULL && spec->bundled == NULL) {
        return "allocator-dir replaces the sources of a bundled allocator, so name one";
    }
    if (spec->library != NULL &&
        (spec->bits != 0 || spec->pointer_compare || spec->cflags != NULL)) {
        return "bits, pointer-compare and cflags need sources, and a library is already built";
    }
    if (spec->library != NULL &&
        (spec->promises &
         (ALLOCFUZZ_CONCURRENT | ALLOCFUZZ_RECOVERS_CAPACITY | ALLOCFUZZ_RETURNS_MEMORY |
          ALLOCFUZZ_NEVER_READS_BLOCKS | ALLOCFUZZ_ALIGNS_BREAK))) {
        return "of a library's promises only errno and thread-safe can be checked, with "
               "reuses-freed and keeps-alignment, because its OS "
               "is real and its code is not instrumented";
    }
    if (spec->pointer_compare && spec->bits != 0) {
        return "pointer-compare needs AddressSanitizer, which 32-bit builds do without";
    }
    for (size_t i = 0; i < spec->sources.count; i++) {
        const char *const source = spec->sources.items[i];
        if (!path_exists(source) || is_directory(source)) {
            return format("%s: %s", source, strerror(is_directory(source) ? EISDIR : errno));
        }
    }
    return NULL;
}

const char *spec_label(const target_spec *spec) {
    if (spec->name != NULL || spec->bundled != NULL) {
        return spec->name != NULL ? spec->name : spec->bundled;
    }
    if (spec->label != NULL) {
        return spec->label;
    }
    if (spec->directory != NULL) {
        return base_name(absolute_path(spec->directory));
    }
    if (spec->library == NULL) {
        return stem_of(spec->sources.count != 0 ? spec->sources.items[0] : spec->headers.items[0]);
    }
    const char *const file = base_name(spec->library);
    const char *const suffix = strstr(file, ".so");
    return suffix != NULL && suffix != file ? format("%.*s", (int)(suffix - file), file) : file;
}

static void add_c_files(const char *directory, const char *prefix, string_list *sources) {
    string_list entries = {0};
    if (!list_directory(directory, &entries)) {
        die("cannot list %s: %s", directory, strerror(errno));
    }
    for (size_t i = 0; i < entries.count; i++) {
        if (ends_with(entries.items[i], ".c") && starts_with(base_name(entries.items[i]), prefix)) {
            LIST_PUSH(sources, entries.items[i]);
        }
    }
    LIST_RELEASE(&entries);
}

const char *spec_bundled_allocator(const target_spec *spec) {
    return same(spec->bundled, LOCKED_DL) ? "dl" : spec->bundled;
}

/* An adapter's promise has to be known before it is compiled, so it is looked for in the text. */
bool spec_is_concurrent(const target_spec *spec) {
    static const char NAME[] = "ALLOCFUZZ_CONCURRENT";
    static struct {
        uint64_t sources;
        bool is_named;
    } latest;
    if (spec->rival != NULL || spec->is_rival) {
        return false;
    }
    if (spec->bundled != NULL) {
        return same(spec->bundled, LOCKED_DL);
    }
    uint64_t sources = 0;
    for (size_t i = 0; i < spec->sources.count; i++) {
        sources = hash_text(sources + 1, spec->sources.items[i]);
    }
    for (size_t i = 0; sources != latest.sources && i < spec->sources.count; i++) {
        byte_list text = {0};
        latest.is_named =
            (i != 0 && latest.is_named) || (is_source_file(spec->sources.items[i]) &&
                                            read_file(spec->sources.items[i], SIZE_MAX, &text) &&
                                            text.items != NULL && strstr(text.items, NAME) != NULL);
        LIST_RELEASE(&text);
    }
    latest.sources = sources;
    return (spec->promises & ALLOCFUZZ_CONCURRENT) || (sources != 0 && latest.is_named) ||
           (spec->cflags != NULL && strstr(spec->cflags, NAME) != NULL);
}

void spec_sources(const target_spec *spec, string_list *sources) {
    if (spec->bundled == NULL) {
        strings_add(sources, spec->sources.items, spec->sources.count);
        return;
    }
    add_c_files(spec->allocator_dir != NULL
                    ? spec->allocator_dir
                    : source_path(format("allocator/%s", spec_bundled_allocator(spec))),
                "", sources);
    if (same(spec->bundled, LOCKED_DL)) {
        STRINGS_ADD(sources, source_path("allocator/preload/preload.c"),
                    source_path("fuzz/adapters/dl_locked.c"));
        return;
    }
    add_c_files(source_path("reference"), format("%s_", spec->bundled), sources);
    LIST_PUSH(sources, source_path(format("fuzz/adapters/%s.c", spec->bundled)));
}

bool spec_names_libraries(const target_spec *spec) {
    string_list flags = {0};
    split_words(spec->cflags != NULL ? spec->cflags : "", &flags);
    bool found = false;
    for (size_t i = 0; i < flags.count; i++) {
        const char *const flag = flags.items[i];
        found = found || (starts_with(flag, "-l") && !same(flag, "-latomic")) ||
                starts_with(flag, "-Wl,") || starts_with(flag, "-T") || flag[0] == '@' ||
                is_object_file(flag) || strstr(flag, ".so") != NULL;
    }
    LIST_RELEASE(&flags);
    return found;
}

bool spec_has_unchecked_code(const target_spec *spec) {
    bool found = spec->library != NULL || spec_names_libraries(spec);
    for (size_t i = 0; i < spec->sources.count; i++) {
        const char *const source = spec->sources.items[i];
        found = found || !(ends_with(source, ".c") || is_cxx_file(source));
    }
    return found;
}
