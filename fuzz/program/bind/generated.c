#include "fuzz/program/bind/generated.h"

#include "fuzz/program/build/steps.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"

#include <inttypes.h>
#include <string.h>

const char *generated_file(const char *name, const char *text) {
    const char *const path = format("%s/generated/%016" PRIx64 "/%s", cache_directory(),
                                    cache_hash_text(cache_hash_text(0, name), text), name);
    if (!path_exists(path) || !same(read_text_or_die(path), text)) {
        write_text_or_die(path, text);
    }
    return path;
}

bool is_generated_file(const char *path) {
    return starts_with(path, path_join(cache_directory(), "generated/"));
}

static const char *replaced(const char *text, const char *old, const char *fresh) {
    const char *const at = strstr(text, old);
    return at == NULL ? text
                      : format("%.*s%s%s", (int)(at - text), text, fresh,
                               replaced(at + strlen(old), old, fresh));
}

/* Returns the path of the copy. */
static const char *add_copy(const char *path, const char *copy, string_list *files) {
    string_list entries = {0};
    if (!is_directory(path)) {
        const char *const near =
            format("#include \"%s", path_join(absolute_path(directory_of(copy)), ""));
        STRINGS_ADD(files, copy, replaced(read_text_or_die(path), near, "#include \""));
        return copy;
    }
    list_directory(path, &entries);
    for (size_t i = 0; i < entries.count; i++) {
        add_copy(entries.items[i], path_join(copy, base_name(entries.items[i])), files);
    }
    LIST_RELEASE(&entries);
    return copy;
}

string_list materialise_generated_files(target_spec *spec, const char *prefix) {
    string_list files = {0}, flags = {0};
    split_words(spec->cflags != NULL ? spec->cflags : "", &flags);
    for (size_t i = 0; i < spec->sources.count + flags.count; i++) {
        const char **const path = i < spec->sources.count ? &spec->sources.items[i]
                                                          : &flags.items[i - spec->sources.count];
        if (is_generated_file(*path)) {
            *path = add_copy(*path,
                             format("%s%s", prefix,
                                    is_directory(*path) ? "allocfuzz_include" : base_name(*path)),
                             &files);
        }
    }
    spec->cflags = spec->cflags != NULL ? shell_command(&flags) : NULL;
    return files;
}
