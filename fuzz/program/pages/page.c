#include "fuzz/program/pages/page.h"

#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"

#include <stdlib.h>
#include <string.h>

static const char *read_part(const char *name) {
    return read_text_or_die(source_path(path_join("fuzz/program/pages", name)));
}

static const char *replacement(const char *name, const page_field *fields) {
    for (; fields->name != NULL; fields++) {
        if (same(fields->name, name)) {
            return fields->markup;
        }
    }
    return read_part(name);
}

char *page_fill(const char *template_name, const page_field *fields) {
    byte_list out = {0};
    const char *rest = read_part(template_name);
    for (const char *opening; (opening = strstr(rest, "{{")) != NULL;) {
        const char *const closing = strstr(opening, "}}");
        if (closing == NULL) {
            die("the template %s leaves a {{ open", template_name);
        }
        const char *const name = format("%.*s", (int)(closing - opening - 2), opening + 2);
        bytes_append(&out, rest, (size_t)(opening - rest));
        bytes_append_text(&out, replacement(name, fields));
        rest = closing + 2;
    }
    bytes_append_text(&out, rest);
    return string_from(&out);
}

char *page_json(json_t *value) {
    char *const text = json_dumps(value, JSON_COMPACT | JSON_ENSURE_ASCII | JSON_ENCODE_ANY);
    if (text == NULL) {
        die("there is not enough memory to make the page");
    }
    byte_list out = {0};
    for (const char *at = text; *at != '\0'; at++) {
        *at == '<' ? bytes_append_text(&out, "\\u003c") : bytes_append(&out, at, 1);
    }
    free(text);
    json_decref(value);
    return string_from(&out);
}
