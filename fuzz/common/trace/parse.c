/* The grammar of trace text. */
#include "fuzz/common/trace/scanner.h"

#include <inttypes.h>
#include <string.h>

typedef struct {
    scanner line;
    trace *out;
    uint32_t *name_table; /* open addressing; holds slots, and TRACE_NULL where empty */
    size_t name_table_size, name_table_capacity;
    uint64_t bulk_calls;
    uint64_t version; /* 0 if the text states none */
    bool seen_heap;
} parser;

static const char *slot_name(const parser *self, uint32_t slot) {
    return self->out->name_text.items + self->out->name_at.items[slot];
}

static uint32_t *find_name(const parser *self, word name) {
    uint64_t hash = 0;
    for (int i = 0; i < name.length; i++) {
        hash = hash * 131 + (unsigned char)name.text[i];
    }
    for (size_t at = (size_t)hash_mix(0, hash);; at++) {
        uint32_t *const entry = &self->name_table[at & (self->name_table_size - 1)];
        if (*entry == TRACE_NULL ||
            (strncmp(slot_name(self, *entry), name.text, (size_t)name.length) == 0 &&
             slot_name(self, *entry)[name.length] == '\0')) {
            return entry;
        }
    }
}

static void grow_name_table(parser *self) {
    buffer_release(self->name_table, self->name_table_capacity, sizeof *self->name_table);
    self->name_table_size = self->name_table_size == 0 ? 1024 : self->name_table_size * 4;
    self->name_table_capacity = 0;
    self->name_table = buffer_grow(NULL, &self->name_table_capacity, self->name_table_size,
                                   sizeof *self->name_table);
    for (uint32_t slot = 1; slot < self->out->name_at.count; slot++) {
        const char *const name = slot_name(self, slot);
        *find_name(self, (word){name, (int)strlen(name)}) = slot;
    }
}

static bool slot_for(parser *self, word name, uint32_t *slot) {
    trace *const out = self->out;
    if (out->name_at.count * 2 >= self->name_table_size) {
        grow_name_table(self);
    }
    uint32_t *const entry = find_name(self, name);
    if (*entry == TRACE_NULL) {
        if (out->name_at.count == TRACE_SLOT_LIMIT) {
            return scan_fail(&self->line, "more than the limit of %d names", TRACE_SLOT_LIMIT - 1);
        }
        *entry = (uint32_t)out->name_at.count;
        LIST_PUSH(&out->name_at, (uint32_t)out->name_text.count);
        bytes_append(&out->name_text, name.text, (size_t)name.length);
        out->name_text.count++;
    }
    *slot = *entry;
    return true;
}

static bool is_null(word name) {
    return name.length == 4 && memcmp(name.text, "NULL", 4) == 0;
}

static bool parse_pointer(parser *self, uint32_t *slot) {
    const word name = scan_identifier(&self->line);
    if (name.length == 0) {
        return scan_accept(&self->line, '0') || scan_fail_expecting(&self->line, "a name");
    }
    return is_null(name) || slot_for(self, name, slot);
}

static bool parse_two_numbers(scanner *line, trace_op *op) {
    return scan_number(line, &op->extra) && scan_expect(line, ',') && scan_number(line, &op->size);
}

static bool parse_free(parser *self, trace_op *op) {
    scanner ahead = self->line;
    if (op->extra == 0 && word_is(scan_identifier(&ahead), "malloc") && scan_accept(&ahead, '(')) {
        self->line = ahead;
        op->kind = OP_CYCLE;
        return scan_number(&self->line, &op->size) && scan_expect(&self->line, ')');
    }
    return parse_pointer(self, &op->slot);
}

static bool parse_heap_arguments(scanner *line, trace_op *op, bool none) {
    uint64_t number = 0;
    if (trace_op_names_heap(op)) {
        const bool valid =
            scan_number_in(line, "a further heap's number", 1, TRACE_HEAP_LIMIT - 1, &number);
        op->heap = (uint8_t)number;
        return valid && (op->kind != OP_CREATE_HEAP || !scan_accept(line, ',') ||
                         scan_number(line, &op->size));
    }
    if (trace_op_has_size(op)) {
        return scan_number(line, &op->size) &&
               (op->kind != OP_ADD_REGION || !scan_accept(line, ',') ||
                scan_number_in(line, "the offset", 0, TRACE_OFFSET_LIMIT - 1, &op->extra));
    }
    return none || op->kind == OP_RESET ||
           scan_number_in(line, "a mark's number", 0, TRACE_MARK_LIMIT - 1, &op->extra);
}

static bool parse_arguments(parser *self, trace_op *op) {
    scanner *const line = &self->line;
    scanner ahead = *line;
    const bool none = scan_accept(&ahead, ')');
    unsigned order = ORDER_OLDEST;
    switch (op->kind) {
    case OP_FREE:
        return parse_free(self, op);
    case OP_REALLOC:
        return parse_pointer(self, &op->source) && scan_expect(line, ',') &&
               (op->via == VIA_REALLOCARRAY ? parse_two_numbers(line, op)
                                            : scan_number(line, &op->size));
    case OP_CALLOC:
        return parse_two_numbers(line, op);
    case OP_ALIGNED:
        if (op->via >= VIA_VALLOC) {
            return scan_number(line, &op->size);
        }
        return parse_two_numbers(line, op) &&
               (is_power_of_two(op->extra) ||
                scan_fail(line, "the alignment %" PRIu64 " is not a power of two", op->extra));
    case OP_FREE_ALL:
        if (!none && !scan_choice(line, "an order", trace_order_names, ORDER_COUNT, &order)) {
            return false;
        }
        op->extra = order;
        return true;
    case OP_RESUME:
    case OP_EXIT_THREAD:
    case OP_FORK:
        return true;
    case OP_SLEEP:
        return scan_number_in(line, "the milliseconds", 0, UINT32_MAX, &op->extra);
    case OP_CUSTOM:
        return none || (scan_number(line, &op->extra) &&
                        (!scan_accept(line, ',') || scan_number(line, &op->size)));
    default:
        return trace_op_is_on_heap(op) ? parse_heap_arguments(line, op, none)
                                       : scan_number(line, &op->size);
    }
}

static bool parse_custom_name(parser *self, trace_op *op) {
    const word name = scan_identifier(&self->line);
    char text[TRACE_CUSTOM_NAME_SIZE] = {0};
    if (name.length == 0) {
        return scan_fail_expecting(&self->line, "the name of an operation");
    }
    if (name.length >= TRACE_CUSTOM_NAME_SIZE) {
        return scan_fail(&self->line, "an operation's name has at most %d characters",
                         TRACE_CUSTOM_NAME_SIZE - 1);
    }
    memcpy(text, name.text, (size_t)name.length);
    const int index = trace_custom_index(self->out, text);
    op->source = (uint32_t)index;
    return index >= 0 || scan_fail(&self->line, "more than the limit of %d different operations",
                                   TRACE_CUSTOM_LIMIT);
}

static bool parse_function(parser *self, word name, trace_op *op) {
    op->extra = word_is(name, "free_sized");
    for (op->kind = 0; op->kind < OP_KIND_COUNT; op->kind++) {
        if (word_is(name, trace_op_names[op->kind]) || (op->extra != 0 && op->kind == OP_FREE)) {
            return op->kind != OP_CUSTOM || parse_custom_name(self, op);
        }
    }
    for (op->via = VIA_USUAL + 1; op->via < VIA_COUNT; op->via++) {
        if (word_is(name, trace_via_names[op->via])) {
            op->kind = op->via == VIA_REALLOCARRAY ? OP_REALLOC : OP_ALIGNED;
            return true;
        }
    }
    if (name.length == 0) {
        return scan_fail_expecting(&self->line, "an operation such as 'a = malloc(16)'");
    }
    return scan_fail(&self->line,
                     "unknown operation '%.*s'; there are malloc, calloc, aligned_alloc, realloc, "
                     "free, free_all, fill, reset and others in the manual, and 'call NAME' for an "
                     "adapter's own",
                     word_shown_length(name), name.text);
}

/* Reads "key=", where each key may come once. */
static bool parse_key(scanner *line, const char *const *keys, unsigned count, unsigned *seen,
                      unsigned *key) {
    if (!scan_choice(line, "a setting", keys, count, key) || !scan_expect(line, '=')) {
        return false;
    }
    const bool repeated = *seen >> *key & 1;
    *seen |= 1U << *key;
    return !repeated || scan_fail(line, "%s is given twice", keys[*key]);
}

static bool more_settings(scanner *line) {
    while (scan_accept(line, ';')) {
    }
    return !scan_at_end(line);
}

static bool parse_modifiers(scanner *line, trace_op *op) {
    enum { OS, THREAD, HEAP, REPEAT, STEP, EVERY, PAUSE };
    static const char *const keys[] = {"os", "thread", "heap", "repeat", "step", "every", "pause"};
    const bool applies[] = {true,
                            op->kind != OP_FORK,
                            trace_op_has_heap(op) && !trace_op_names_heap(op),
                            trace_op_repeats(op),
                            trace_op_repeats(op),
                            op->kind == OP_FREE_ALL,
                            trace_op_can_pause(&(trace_op){.kind = op->kind, .thread = 1})};
    for (unsigned seen = 0, key = 0; more_settings(line);) {
        if (!parse_key(line, keys, COUNT_OF(keys), &seen, &key)) {
            return false;
        }
        if (!applies[key]) {
            return scan_fail(line, "%s does not apply to this operation", keys[key]);
        }
        uint64_t value = 0;
        unsigned event = 0;
        bool valid;
        if (key == OS) {
            valid = scan_choice(line, "an OS event", trace_os_names, OS_EVENT_COUNT, &event);
            op->os = (uint8_t)event;
        } else if (key == THREAD) {
            valid = scan_number_in(line, "thread", 0, TRACE_THREAD_LIMIT - 1, &value);
            op->thread = (uint8_t)value;
        } else if (key == HEAP) {
            valid = scan_number_in(line, "heap", 0, TRACE_HEAP_LIMIT - 1, &value);
            op->heap = (uint8_t)value;
        } else if (key == PAUSE) {
            valid = scan_number_in(line, "pause", 1, TRACE_MAX_PAUSE, &value);
            op->pause = (uint16_t)value;
        } else if (key == REPEAT) {
            valid = scan_number_in(line, "repeat", 1, TRACE_MAX_REPEAT, &value);
            op->again = (uint16_t)(value - 1);
        } else {
            valid = scan_number_in(line, keys[key], key == EVERY, TRACE_MAX_STEP, &value);
            op->step = (uint16_t)(value - (key == EVERY));
        }
        if (!valid) {
            return false;
        }
    }
    const bool needs_thread = op->pause != 0 || op->kind == OP_RESUME || op->kind == OP_EXIT_THREAD;
    return !needs_thread || op->thread != 0 ||
           scan_fail(
               line,
               "this needs thread=1 or higher, since thread 0 runs the trace and never stops");
}

static bool require_version(parser *self, unsigned needed) {
    return self->version == 0 || needed <= self->version ||
           scan_fail(
               &self->line,
               "this needs version %u of the format; change the first line to 'allocfuzz-trace %u'",
               needed, needed);
}

static bool parse_operation(parser *self) {
    scanner *const line = &self->line;
    trace_op op = {0};
    word function = scan_identifier(line);
    const bool assigned = function.length != 0 && scan_accept(line, '=');
    if (assigned) {
        if (is_null(function)) {
            return scan_fail(line, "NULL cannot be assigned to");
        }
        if (!slot_for(self, function, &op.slot)) {
            return false;
        }
        function = scan_identifier(line);
    }
    if (!parse_function(self, function, &op)) {
        return false;
    }
    if (assigned && !trace_op_assigns(&op)) {
        return scan_fail(line, "%.*s has no result to assign", function.length, function.text);
    }
    if (!scan_expect(line, '(') || !parse_arguments(self, &op) || !scan_expect(line, ')') ||
        !parse_modifiers(line, &op)) {
        return false;
    }
    trace_normalise_op(&op);
    if (!require_version(self, trace_op_version(&op))) {
        return false;
    }
    self->bulk_calls += trace_bulk_calls(&op);
    if (self->bulk_calls > TRACE_MAX_BULK_CALLS) {
        return scan_fail(line, "repeats and fills come to more than the limit of %d calls",
                         TRACE_MAX_BULK_CALLS);
    }
    if (self->out->ops.count == TRACE_MAX_OPS) {
        return scan_fail(line, "more than the limit of %d operations", TRACE_MAX_OPS);
    }
    LIST_PUSH(&self->out->ops, op);
    return true;
}

static bool parse_ignored(scanner *line, uint64_t *mask) {
    do {
        unsigned check = 0;
        if (!scan_choice(line, "a check", trace_ignore_names, IGNORE_COUNT, &check)) {
            return false;
        }
        *mask |= 1U << check;
    } while (scan_accept(line, ','));
    return true;
}

static bool set_page_and_align(scanner *line, uint64_t page, uint64_t align, trace_system *out) {
    out->page_step = page == 16 * KIB ? 1 : page == 64 * KIB ? 2 : 0;
    out->align_power = align != 0 ? (uint8_t)(bit_width(align) - 1) : 0;
    if (page != 0 && page != trace_page_size(out)) {
        return scan_fail(line, "page must be 4096, 16384 or 65536");
    }
    return align == 0 ||
           (is_power_of_two(align) && out->align_power >= TRACE_LEAST_ALIGN_POWER &&
            out->align_power <= TRACE_MOST_ALIGN_POWER) ||
           scan_fail(line, "align must be a power of two from 2^%d to 2^%d",
                     TRACE_LEAST_ALIGN_POWER, TRACE_MOST_ALIGN_POWER);
}

static bool parse_heap(parser *self) {
    enum {
        ARENA,
        OFFSET,
        CONFIG,
        MEMORY,
        REGIONS,
        IGNORE,
        PAGE,
        ALIGN,
        HUGE_PAGES,
        RECLAIM,
        KEY_COUNT
    };
    static const char *const keys[] = {"arena",  "offset", "config", "memory", "regions",
                                       "ignore", "page",   "align",  "huge",   "reclaim"};
    static const uint64_t most[KEY_COUNT] = {UINT64_MAX,
                                             TRACE_OFFSET_LIMIT - 1,
                                             UINT32_MAX,
                                             UINT64_MAX,
                                             TRACE_REGION_LIMIT,
                                             0,
                                             UINT64_MAX,
                                             UINT64_MAX,
                                             1,
                                             UINT32_MAX};
    scanner *const line = &self->line;
    if (self->seen_heap || self->out->ops.count != 0) {
        return scan_fail(line, "there is one heap line, and it comes before the operations");
    }
    self->seen_heap = true;
    uint64_t values[KEY_COUNT] = {[REGIONS] = 1};
    for (unsigned seen = 0, key = 0; more_settings(line);) {
        if (!parse_key(line, keys, KEY_COUNT, &seen, &key) ||
            !(key == IGNORE
                  ? parse_ignored(line, &values[key])
                  : scan_number_in(line, keys[key], key == REGIONS, most[key], &values[key]))) {
            return false;
        }
    }
    self->out->heap = (trace_heap){
        .arena = values[ARENA],
        .memory = values[MEMORY],
        .config = (uint32_t)values[CONFIG],
        .offset = (uint32_t)values[OFFSET],
        .extra_regions = (uint32_t)values[REGIONS] - 1,
        .ignore = (uint32_t)values[IGNORE],
        .system = {.reclaim = (uint32_t)values[RECLAIM],
                   .huge_pages = (uint16_t)values[HUGE_PAGES]},
    };
    return set_page_and_align(line, values[PAGE], values[ALIGN], &self->out->heap.system) &&
           require_version(self, trace_version(self->out));
}

static bool parse_version(parser *self) {
    scanner *const line = &self->line;
    if (self->version != 0 || self->seen_heap || self->out->ops.count != 0) {
        return scan_fail(line, "the 'allocfuzz-trace' line comes once, before all others");
    }
    if (!scan_number(line, &self->version)) {
        return false;
    }
    if (self->version == 0 || self->version > TRACE_VERSION) {
        return scan_fail(line,
                         "this trace has format version %" PRIu64
                         ", and this release reads up to version %d",
                         self->version, TRACE_VERSION);
    }
    return !more_settings(line) || scan_fail_expecting(line, "the end of the line");
}

static bool parse_line(parser *self) {
    if (!more_settings(&self->line)) {
        return true;
    }
    scanner after_word = self->line;
    const word first = scan_keyword(&after_word);
    scanner ahead = after_word;
    const bool version = word_is(first, "allocfuzz-trace");
    if (version || (word_is(first, "heap") && !scan_accept(&ahead, '='))) {
        self->line = after_word;
        return version ? parse_version(self) : parse_heap(self);
    }
    return parse_operation(self);
}

bool trace_parse(const char *text, size_t size, trace *out, trace_error *error) {
    parser self = {.out = out};
    trace_clear(out);
    LIST_PUSH(&out->name_at, 0); /* TRACE_NULL has no name */
    error->line = 0;
    bool valid = true;
    for (size_t at = 0; valid && at < size;) {
        const char *const newline = memchr(text + at, '\n', size - at);
        self.line = (scanner){text + at, newline != NULL ? newline : text + size, error};
        at = (size_t)(self.line.end - text) + 1;
        error->line++;
        valid = parse_line(&self);
    }
    buffer_release(self.name_table, self.name_table_capacity, sizeof *self.name_table);
    return valid;
}
