/* Cuts the templates down to what one reproducer needs. They are formatted by clang-format, so a
 * function begins and ends in the first column. */
#include "fuzz/host/files.h"
#include "fuzz/host/places.h"
#include "fuzz/triage/repro.h"

#include <ctype.h>
#include <string.h>

static const char *next_line(const char *line) {
    line += strcspn(line, "\n");
    return line + (*line != '\0');
}

typedef struct {
    bool is_ours, holds;
} condition;

char *repro_template(const char *name, const string_list *features) {
    static const char OPENING[] = "#if WITH_";
    const char *line = read_text_or_die(source_path(format("fuzz/triage/repro/%s", name)));
    LIST_OF(condition) open = {0};
    byte_list out = {0};
    for (; *line != '\0'; line = next_line(line)) {
        bool shown = true;
        if (starts_with(line, OPENING)) {
            const char *const feature = line + strlen(OPENING);
            const int length = (int)strcspn(feature, "\n");
            LIST_PUSH(&open, (condition){
                                 true, strings_contain(features, format("%.*s", length, feature))});
            shown = false;
        } else if (starts_with(line, "#if")) {
            LIST_PUSH(&open, (condition){false, true});
        } else if (open.count != 0 && starts_with(line, "#else")) {
            condition *const inner = &open.items[open.count - 1];
            inner->holds = !inner->is_ours || !inner->holds;
            shown = !inner->is_ours;
        } else if (open.count != 0 && starts_with(line, "#endif")) {
            shown = !open.items[--open.count].is_ours;
        }
        for (size_t i = 0; i < open.count; i++) {
            shown = shown && open.items[i].holds;
        }
        bytes_append(&out, line, shown ? (size_t)(next_line(line) - line) : 0);
    }
    LIST_RELEASE(&open);
    bytes_append_text(&out, "\n");
    return string_from(&out);
}

static size_t word_length(const char *text) {
    size_t length = 0;
    while (isalnum((unsigned char)text[length]) || text[length] == '_') {
        length++;
    }
    return length;
}

/* Whether the code uses the name: not in a comment or a string, and not as a member. */
static bool mentions(const char *code, const char *end, const char *name) {
    while (code < end) {
        const size_t length = word_length(code);
        if (length == strlen(name) && strncmp(code, name, length) == 0) {
            return true;
        }
        if (starts_with(code, "/*")) {
            code = strstr(code, "*/") + 2;
        } else if (*code == '"') {
            code = strchr(code + 1, '"') + 1;
        } else if (*code == '.' || starts_with(code, "->")) {
            code += *code == '.' ? 1 : 2;
            code += word_length(code);
        } else {
            code += length != 0 ? length : 1;
        }
    }
    return false;
}

/* The name of the static function whose definition begins on this line, or NULL. */
static const char *function_at(const char *line) {
    const char *const parenthesis = line + strcspn(line, "(\n");
    if (!starts_with(line, "static ") || starts_with(line, "static __attribute__") ||
        *parenthesis != '(' || parenthesis[strcspn(parenthesis, "{;")] != '{') {
        return NULL;
    }
    const char *name = parenthesis;
    while (word_length(name - 1) != 0) {
        name--;
    }
    return format("%.*s", (int)(parenthesis - name), name);
}

static char *without_unused_once(const char *code, const char *users) {
    const char *const end = code + strlen(code);
    byte_list out = {0};
    size_t paragraph = 0; /* where it began in `out`, so that a function's comment goes with it */
    for (const char *line = code; line < end;) {
        const char *const name = function_at(line);
        const char *const after = name != NULL ? strstr(line, "\n}\n") + 3 : next_line(line);
        if (name != NULL && !mentions(code, line, name) && !mentions(after, end, name) &&
            !mentions(users, users + strlen(users), name)) {
            out.count = paragraph;
        } else if (*line != '\n' || paragraph != out.count) {
            bytes_append(&out, line, (size_t)(after - line));
            paragraph = *line == '\n' ? out.count : paragraph;
        }
        line = after;
    }
    bytes_append(&out, "", 0);
    return string_from(&out);
}

char *repro_without_unused(const char *code, const char *users) {
    char *shorter = without_unused_once(code, users);
    while (!same(shorter, code)) {
        code = shorter;
        shorter = without_unused_once(code, users);
    }
    return shorter;
}
