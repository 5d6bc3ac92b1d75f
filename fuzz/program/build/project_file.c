/* allocfuzz.ini: a section for each target, with the command line's options as its keys. */
#include "fuzz/common/base/text.h"
#include "fuzz/program/build/spec.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"

#include <ctype.h>
#include <errno.h>
#include <glob.h>
#include <ini.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <strings.h>

enum { FILE_LIMIT = 1 << 20, FORMAT_VERSION = 1 };

typedef struct {
    const char *rest;
    const char *text; /* of the current line */
    size_t line;
    spec_list *specs;
    LIST_OF(size_t) section_lines;
} reading;

static _Noreturn void fail_at(size_t line, const char *problem) {
    say("%s:%zu: %s", PROJECT_FILE, line, problem);
    exit(EXIT_UNABLE);
}

static char *trimmed(const char *text, size_t length) {
    for (; length > 0 && isspace((unsigned char)*text); length--) {
        text++;
    }
    while (length > 0 && isspace((unsigned char)text[length - 1])) {
        length--;
    }
    return format("%.*s", (int)length, text);
}

/* inih says nothing of a section that has no keys, and cuts long names, so they are read here. */
static void begin_section(reading *self, const char *header) {
    const char *const name = trimmed(header + 1, strcspn(header + 1, "]"));
    if (name[0] == '\0') {
        fail_at(self->line, "a target needs a name between the brackets");
    }
    for (size_t i = 0; i < self->specs->count; i++) {
        if (same(self->specs->items[i].name, name)) {
            fail_at(self->line, format("there is already a target called '%s'", name));
        }
    }
    LIST_PUSH(self->specs, (target_spec){.name = name});
    LIST_PUSH(&self->section_lines, self->line);
}

/* Up to any comment. inih knows nothing of quotes, so it is not left to find them. */
static size_t length_before_comment(const char *line, size_t length) {
    for (size_t at = 0; at < length; at++) {
        const bool after_blank = at == 0 || isspace((unsigned char)line[at - 1]);
        if (after_blank && (line[at] == '#' || line[at] == ';')) {
            return at;
        }
        const bool quote = line[at] == '"' || line[at] == '\'';
        const char *const close = quote ? memchr(line + at + 1, line[at], length - at - 1) : NULL;
        at = close != NULL ? (size_t)(close - line) : at + (line[at] == '\\');
    }
    return length;
}

/* Indentation is dropped, or inih would take an indented key for more of the value above it. */
static char *next_line(char *line, int room, void *stream) {
    reading *const self = stream;
    if (*self->rest == '\0') {
        return NULL;
    }
    const size_t length = strcspn(self->rest, "\n");
    const char *const text = trimmed(self->rest, length_before_comment(self->rest, length));
    self->text = text;
    self->rest += length + (self->rest[length] == '\n');
    self->line++;
    const bool is_header = text[0] == '[' && strchr(text, ']') != NULL;
    if (is_header) {
        begin_section(self, text);
    }
    snprintf(line, (size_t)room, "%s", is_header ? "[]" : text);
    return line;
}

static const char *add_sources(target_spec *spec, const char *value) {
    string_list words = {0};
    if (path_exists(value)) {
        LIST_PUSH(&words, value);
    } else if (!split_words(value, &words)) {
        return "a quote in sources is not closed";
    }
    for (size_t i = 0; i < words.count; i++) {
        const char *const word = words.items[i];
        const char *const pattern = format("%.*s", (int)strlen(word) - ends_with(word, ","), word);
        glob_t found = {0};
        const bool is_pattern = !path_exists(pattern) && glob(pattern, 0, NULL, &found) == 0;
        for (size_t j = 0; j < (is_pattern ? found.gl_pathc : 1); j++) {
            const char *const path = is_pattern ? format("%s", found.gl_pathv[j]) : pattern;
            if (!spec_add_path(spec, path)) {
                return format(
                    "%s is not a C or C++ source file, a header, an object or a directory", path);
            }
        }
        globfree(&found);
    }
    return NULL;
}

/* Quotes around a whole value are not part of it, unless it is a list of words. */
static const char *unquoted(const char *value) {
    const size_t length = strlen(value);
    const bool quoted = length >= 2 && strchr("\"'", value[0]) != NULL &&
                        strchr(value + 1, value[0]) == value + length - 1;
    return quoted ? format("%.*s", (int)length - 2, value + 1) : value;
}

static const char *set_key(reading *self, const char *key, const char *value) {
    if (self->specs->count == 0) {
        if (!same(key, "version")) {
            return format("'%s' must follow a target's name, such as [my_heap]", key);
        }
        return same(unquoted(value), format("%d", FORMAT_VERSION))
                   ? NULL
                   : format("this file has format version %s, and this release reads version %d",
                            value, FORMAT_VERSION);
    }
    target_spec *const spec = &self->specs->items[self->specs->count - 1];
    if (same(key, "sources")) {
        return add_sources(spec, value);
    }
    if (same(key, "bundled")) {
        spec->bundled = unquoted(value);
        return is_bundled_name(spec->bundled) ? NULL : "bundled must be dl, v7, bins or " LOCKED_DL;
    }
    if (!spec_has_key(key)) {
        return format(
            "unknown key '%s'; there are sources, lib, bundled, cflags, prefix, alignment, "
            "promise, assume, owns-break, request-min, request-max, request-size, fixed-heap, "
            "config, warnings, bits, pointer-compare, allocator-dir, cc and corpus",
            key);
    }
    return spec_set(spec, key, unquoted(value));
}

static int on_key(void *stream, const char *section, const char *name, const char *value) {
    (void)section, (void)value;
    reading *const self = stream;
    char *const key = format("%s", name);
    for (char *at = key; *at != '\0'; at++) {
        *at = (char)(*at == '_' ? '-' : tolower((unsigned char)*at));
    }
    /* inih cuts a value at the end of its short buffer, and at a quoted ';'. */
    const char *const whole = strpbrk(self->text, "=:") + 1;
    const char *const problem = set_key(self, key, trimmed(whole, strlen(whole)));
    if (problem != NULL) {
        fail_at(self->line, problem);
    }
    return 1;
}

bool project_file_load(spec_list *specs) {
    byte_list bytes = {0}, text = {0};
    if (!read_file(PROJECT_FILE, FILE_LIMIT, &bytes)) {
        if (errno != ENOENT) {
            die("cannot read %s: %s", PROJECT_FILE, strerror(errno));
        }
        return false;
    }
    if (!text_normalise(bytes.items, bytes.count, &text)) {
        die("%s is not a text file", PROJECT_FILE);
    }
    LIST_RELEASE(&bytes);
    reading self = {.rest = string_from(&text), .specs = specs};
    const int bad_line = ini_parse_stream(next_line, &self, on_key, &self);
    if (bad_line != 0) {
        fail_at((size_t)bad_line, "expected '[name]' or 'key = value'");
    }
    if (specs->count == 0) {
        die("%s names no target; `allocfuzz init` writes an example", PROJECT_FILE);
    }
    for (size_t i = 0; i < self.section_lines.count; i++) {
        target_spec *const spec = &specs->items[i];
        if (spec->sources.count + spec->headers.count == 0 && spec->directory == NULL &&
            spec->library == NULL && spec->bundled == NULL) {
            fail_at(self.section_lines.items[i],
                    format("'%s' needs sources, lib or bundled", spec->name));
        }
        LIST_PUSH(&spec->words, as_operand(spec->name));
    }
    LIST_RELEASE(&self.section_lines);
    return true;
}
