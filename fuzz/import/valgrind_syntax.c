#include "fuzz/import/valgrind_syntax.h"

#include "fuzz/base/buffer.h"
#include "fuzz/base/numbers.h"

#include <ctype.h>
#include <string.h>

/* `arguments` has a letter for each: p the address, s the size, x `extra`, n a factor of the size,
 * and capitals for those that only some releases print. The first match counts. */
typedef struct {
    const char *name; /* a final '*' stands for the rest of a mangled name */
    valgrind_call_kind kind;
    const char *arguments;
} function;

static const function functions[] = {
    {"malloc", CALL_MALLOC, "s"},
    {"free", CALL_FREE, "p"},
    {"realloc", CALL_REALLOC, "ps"},
    {"calloc", CALL_CALLOC, "xs"},
    {"_Znw*", CALL_MALLOC, "sX"},
    {"_Zna*", CALL_MALLOC, "sX"},
    {"_ZdlPvm*", CALL_SIZED_FREE, "pSX"},
    {"_ZdaPvm*", CALL_SIZED_FREE, "pSX"},
    {"_ZdlPvj*", CALL_SIZED_FREE, "pSX"},
    {"_ZdaPvj*", CALL_SIZED_FREE, "pSX"},
    {"_ZdlPv*", CALL_FREE, "pX"},
    {"_ZdaPv*", CALL_FREE, "pX"},
    {"memalign", CALL_ALIGNED, "xs"},
    {"posix_memalign", CALL_ALIGNED, "xs"},
    {"aligned_alloc", CALL_ALIGNED, "xs"},
    {"reallocarray", CALL_REALLOC, "psn"},
    {"cfree", CALL_FREE, "p"},
    {"free_sized", CALL_SIZED_FREE, "pS"},
    {"free_aligned_sized", CALL_SIZED_FREE, "pXS"},
    {"builtin_new", CALL_MALLOC, "s"},
    {"__builtin_new", CALL_MALLOC, "s"},
    {"__builtin_vec_new", CALL_MALLOC, "s"},
    {"__builtin_delete", CALL_FREE, "p"},
    {"__builtin_vec_delete", CALL_FREE, "p"},
    {"malloc_usable_size", CALL_USABLE_SIZE, "p"},
    {"mallinfo", CALL_STATISTICS, ""},
    {"mallinfo2", CALL_STATISTICS, ""},
};

static const function *function_named(const char *name, size_t length) {
    for (size_t i = 0; i < COUNT_OF(functions); i++) {
        const char *const known = functions[i].name;
        size_t same = 0;
        while (same < length && known[same] == name[same]) {
            same++;
        }
        if (known[same] == '*' || (same == length && known[same] == '\0')) {
            return &functions[i];
        }
    }
    return NULL;
}

/* A label overrides the position: memalign has `al 64, size 8`, and new has `size 8, al 64`. */
static bool parse_argument(cursor *text, int role, valgrind_call *call) {
    role = cursor_accept(text, "al") ? 'x' : cursor_accept(text, "size") ? 's' : role;
    uint64_t value;
    if (!cursor_number(text, 10, &value)) {
        return false;
    }
    if (role == 'p') {
        call->address = value;
    } else if (role == 'x') {
        call->extra = value;
    } else {
        call->size = role == 'n' ? saturating_multiply(call->size, value) : value;
    }
    return true;
}

valgrind_parse valgrind_parse_call(cursor *text, valgrind_call *call) {
    cursor rest = *text;
    cursor_at_end(&rest);
    const char *const name = rest.at;
    while (rest.at < rest.end && (isalnum((unsigned char)*rest.at) || *rest.at == '_')) {
        rest.at++;
    }
    const function *const known = function_named(name, (size_t)(rest.at - name));
    if (known == NULL || !cursor_accept(&rest, "(")) {
        return PARSE_NO_CALL;
    }

    *call = (valgrind_call){.kind = known->kind};
    for (const char *role = known->arguments; *role != '\0'; role++) {
        const bool present = role == known->arguments || cursor_accept(&rest, ",");
        if (present ? !parse_argument(&rest, tolower(*role), call) : islower(*role)) {
            return PARSE_BROKEN_CALL;
        }
    }
    if (!cursor_accept(&rest, ")")) {
        return PARSE_BROKEN_CALL;
    }
    if (call->kind == CALL_MALLOC && call->extra != 0) {
        call->kind = CALL_ALIGNED;
    }
    *text = rest;
    return PARSE_CALL;
}

static bool parse_prefix(cursor *text, const char *marks, uint64_t *pid) {
    if (!cursor_accept(text, marks) || text->at == text->end ||
        !isdigit((unsigned char)*text->at)) {
        return false;
    }
    /* The pid is the last number, after those of any time stamp. */
    while (cursor_number(text, 10, pid)) {
        if (cursor_accept(text, marks)) {
            return true;
        }
        if (!cursor_accept(text, ":")) {
            cursor_accept(text, ".");
        }
    }
    return false;
}

bool valgrind_find_prefix(cursor *line, char mark, cursor *before, uint64_t *pid) {
    const char marks[] = {mark, mark, '\0'};
    *before = *line;
    for (const char *at = line->at; (at = memchr(at, mark, (size_t)(line->end - at))); at++) {
        cursor rest = {at, line->end};
        if (parse_prefix(&rest, marks, pid)) {
            before->end = at;
            *line = rest;
            return true;
        }
    }
    line->at = line->end;
    return false;
}
