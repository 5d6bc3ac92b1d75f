/* What an object was compiled from: every file that the compiler read, with a hash of its contents.
 * While they all still match, the object is reused without starting the compiler.
 *
 * A manifest is lines of "hash path". */
#include "fuzz/build/steps.h"
#include "fuzz/host/files.h"

#include <inttypes.h>
#include <string.h>
#include <sys/stat.h>

static bool hash_file(const char *path, uint64_t *hash) {
    static byte_list contents;
    const bool readable = read_file(path, SIZE_MAX, &contents);
    *hash = readable ? cache_hash(0, contents.items, contents.count) : 0;
    return readable;
}

bool manifest_files(const char *manifest, string_list *files) {
    char *rest = format("%s", manifest);
    bool current = true;
    for (char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
        char *path = line;
        const uint64_t recorded = strtoumax(line, &path, 16);
        uint64_t hash = 0;
        path += *path == ' ';
        current = current && hash_file(path, &hash) && hash == recorded;
        LIST_PUSH(files, path);
    }
    return current && files->count != 0;
}

/* The prerequisites of a make rule. Only a blank, '#' and '$' are escaped in a name. */
static string_list prerequisites(const char *rule) {
    string_list files = {0};
    byte_list name = {0};
    for (const char *at = rule + strcspn(rule, ":"); *at++ != '\0';) {
        const bool escape =
            (*at == '\\' && (at[1] == ' ' || at[1] == '#')) || starts_with(at, "$$");
        const bool ends =
            !escape && (*at == '\0' || *at == ' ' || *at == '\n' || starts_with(at, "\\\n"));
        at += escape;
        if (!ends) {
            bytes_append(&name, at, 1);
        } else if (name.count != 0) {
            LIST_PUSH(&files, string_from(&name));
        }
    }
    return files;
}

static bool is_later(struct timespec a, struct timespec b) {
    return a.tv_sec != b.tv_sec ? a.tv_sec > b.tv_sec : a.tv_nsec > b.tv_nsec;
}

char *manifest_from_rule(const char *rule, const char *started_marker) {
    string_list files = prerequisites(rule);
    struct stat started = {0}, status;
    byte_list manifest = {0};
    stat(started_marker, &started);
    for (size_t i = 0; i < files.count; i++) {
        uint64_t hash = 0;
        /* If it changed while the compiler ran, nobody knows which version was read. A hash that is
         * good for no contents makes the next build compile again. */
        if (!hash_file(files.items[i], &hash) || stat(files.items[i], &status) != 0 ||
            is_later(status.st_ctim, started.st_ctim)) {
            hash = cache_hash_stamp(hash, started_marker);
        }
        bytes_printf(&manifest, "%016" PRIx64 " %s\n", hash, files.items[i]);
    }
    LIST_RELEASE(&files);
    return string_from(&manifest);
}
