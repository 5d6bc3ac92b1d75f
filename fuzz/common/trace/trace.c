#include "fuzz/common/trace/trace.h"

#include <stdio.h>
#include <string.h>

const char *const trace_os_names[OS_EVENT_COUNT] = {
    "normal", "fail", "gap", "fail-first", "fail-later", "odd-gap", "below", "above",
};
const char *const trace_op_names[OP_KIND_COUNT] = {
    "malloc",     "free",          "realloc",     "calloc",       "aligned_alloc", "free(malloc",
    "fill",       "free_all",      "call",        "reset",        "mark",          "rewind",
    "add_region", "extend_region", "create_heap", "destroy_heap", "delete_heap",   "sleep",
    "resume",     "exit_thread",   "fork",
};
const char *const trace_via_names[VIA_COUNT] = {
    "", "c17_aligned_alloc", "posix_memalign", "memalign", "valloc", "pvalloc", "reallocarray",
};
const char *const trace_order_names[ORDER_COUNT] = {"oldest", "newest", "shuffled"};
const char *const trace_ignore_names[IGNORE_COUNT] = {
    "misaligned", "calloc-nonzero", "errno",     "policy",
    "undefined",  "leak",           "invariant", "realloc-contents",
};

uint64_t trace_system_pack(const trace_system *system) {
    return (uint64_t)system->reclaim << 8 |
           (unsigned)(system->align_power << 3 | system->huge_pages << 2 | system->page_step);
}

trace_system trace_system_unpack(uint64_t number) {
    const uint8_t power = number >> 3 & 31;
    const bool aligns = power >= TRACE_LEAST_ALIGN_POWER && power <= TRACE_MOST_ALIGN_POWER;
    return (trace_system){(uint32_t)(number >> 8), (number & 3) % 3, aligns ? power : 0,
                          number >> 2 & 1};
}

void trace_clear(trace *self) {
    self->heap = (trace_heap){0};
    self->ops.count = self->name_text.count = self->name_at.count = 0;
    self->custom_count = 0;
}

void trace_release(trace *self) {
    LIST_RELEASE(&self->ops);
    LIST_RELEASE(&self->name_text);
    LIST_RELEASE(&self->name_at);
    trace_clear(self);
}

void trace_copy(trace *to, const trace *from) {
    trace_clear(to);
    to->heap = from->heap;
    to->custom_count = from->custom_count;
    memcpy(to->customs, from->customs, from->custom_count * sizeof from->customs[0]);
    trace_insert(to, 0, from->ops.items, from->ops.count);
}

bool trace_equal(const trace *a, const trace *b) {
    if (memcmp(&a->heap, &b->heap, sizeof a->heap) != 0 || a->ops.count != b->ops.count) {
        return false;
    }
    for (size_t i = 0; i < a->ops.count; i++) {
        trace_op left = a->ops.items[i];
        const trace_op *const right = &b->ops.items[i];
        if (left.kind == OP_CUSTOM && right->kind == OP_CUSTOM) {
            if (strcmp(a->customs[left.source], b->customs[right->source]) != 0) {
                return false;
            }
            left.source = right->source;
        }
        if (memcmp(&left, right, sizeof left) != 0) {
            return false;
        }
    }
    return true;
}

void trace_insert(trace *self, size_t at, const trace_op *ops, size_t count) {
    if (count == 0) {
        return;
    }
    LIST_RESERVE(&self->ops, self->ops.count + count);
    trace_op *const gap = self->ops.items + at;
    memmove(gap + count, gap, (self->ops.count - at) * sizeof *gap);
    memcpy(gap, ops, count * sizeof *gap);
    self->ops.count += count;
}

void trace_remove(trace *self, size_t at, size_t count) {
    if (count == 0) {
        return;
    }
    trace_op *const gap = self->ops.items + at;
    self->ops.count -= count;
    memmove(gap, gap + count, (self->ops.count - at) * sizeof *gap);
}

bool trace_op_has_heap(const trace_op *op) {
    return op->kind != OP_FREE && op->kind != OP_FREE_ALL && op->kind != OP_REALLOC &&
           !trace_op_is_event(op);
}

bool trace_op_has_size(const trace_op *op) {
    return trace_op_is_on_heap(op)
               ? op->kind >= OP_ADD_REGION && op->kind <= OP_CREATE_HEAP
               : op->kind != OP_FREE && op->kind != OP_FREE_ALL && !trace_op_is_event(op);
}

bool trace_op_repeats(const trace_op *op) {
    return trace_op_has_size(op) && op->kind != OP_FILL && !trace_op_is_on_heap(op);
}

bool trace_op_has_count(const trace_op *op) {
    return op->kind == OP_CALLOC || op->via == VIA_REALLOCARRAY;
}

uint64_t trace_op_bytes(const trace_op *op) {
    return trace_op_has_count(op) ? saturating_multiply(op->extra, op->size) : op->size;
}

unsigned trace_op_version(const trace_op *op) {
    return op->via != VIA_USUAL || op->heap != 0 || op->kind > OP_CUSTOM || op->pause != 0 ? 2 : 1;
}

unsigned trace_version(const trace *self) {
    unsigned version = trace_system_pack(&self->heap.system) != 0 ? 2 : 1;
    for (size_t i = 0; i < self->ops.count; i++) {
        version = (unsigned)max_of(version, trace_op_version(&self->ops.items[i]));
    }
    return version;
}

void trace_normalise_op(trace_op *op) {
    if (op->via >= VIA_COUNT ||
        op->kind != (op->via == VIA_REALLOCARRAY ? OP_REALLOC : OP_ALIGNED)) {
        op->via = VIA_USUAL;
    }
    if (op->via == VIA_VALLOC || op->via == VIA_PVALLOC) {
        op->extra = TRACE_PAGE;
    }
    if (!trace_op_assigns(op) && op->kind != OP_FREE) {
        op->slot = TRACE_NULL;
    }
    if (op->kind != OP_REALLOC && op->kind != OP_CUSTOM) {
        op->source = TRACE_NULL;
    }
    if (!trace_op_has_size(op)) {
        op->size = 0;
    }
    if (!trace_op_repeats(op)) {
        op->again = 0;
    }
    if (op->again == 0 && op->kind != OP_FREE_ALL) {
        op->step = 0;
    }
    op->again = (uint16_t)min_of(op->again, TRACE_MAX_REPEAT - 1);
    op->step = (uint16_t)min_of(op->step, TRACE_MAX_STEP - (op->kind == OP_FREE_ALL));
    const bool needs_thread = op->kind == OP_RESUME || op->kind == OP_EXIT_THREAD;
    op->thread = op->kind == OP_FORK ? 0 : op->thread + (needs_thread && op->thread == 0);
    op->pause = trace_op_can_pause(op) ? op->pause : 0;
    op->heap = trace_op_has_heap(op) ? op->heap : 0;
    op->heap += trace_op_names_heap(op) && op->heap == 0; /* the first heap lasts the whole trace */

    if (op->kind == OP_ALIGNED) {
        op->extra = (uint64_t)1 << (bit_width(op->extra | 1) - 1);
    } else if (op->kind == OP_FREE) {
        op->extra %= 2;
    } else if (op->kind == OP_FREE_ALL) {
        op->extra %= ORDER_COUNT;
    } else if (op->kind == OP_MARK || op->kind == OP_REWIND) {
        op->extra %= TRACE_MARK_LIMIT;
    } else if (op->kind == OP_SLEEP) {
        op->extra = (uint32_t)op->extra;
    } else if (op->kind == OP_ADD_REGION) {
        op->extra %= TRACE_OFFSET_LIMIT;
    } else if (!trace_op_has_count(op) && op->kind != OP_CUSTOM) {
        op->extra = 0;
    }
}

uint32_t trace_bulk_calls(const trace_op *op) {
    return op->kind == OP_FILL ? TRACE_FILL_CALLS - 1 : op->again;
}

uint32_t trace_slot_count(const trace *self) {
    uint32_t highest = 0;
    for (size_t i = 0; i < self->ops.count; i++) {
        const trace_op *const op = &self->ops.items[i];
        highest = (uint32_t)max_of(highest, max_of(op->slot, op->source));
    }
    return highest + 1;
}

size_t trace_pause_count(const trace *self) {
    size_t count = 0;
    for (size_t i = 0; i < self->ops.count; i++) {
        count += self->ops.items[i].pause != 0;
    }
    return count;
}

int trace_custom_index(trace *self, const char *name) {
    for (uint32_t i = 0; i < self->custom_count; i++) {
        if (strcmp(self->customs[i], name) == 0) {
            return (int)i;
        }
    }
    if (self->custom_count == TRACE_CUSTOM_LIMIT) {
        return -1;
    }
    snprintf(self->customs[self->custom_count], TRACE_CUSTOM_NAME_SIZE, "%s", name);
    return (int)self->custom_count++;
}

static void renumber_slot(uint32_t *slot, uint32_t *new_numbers, uint32_t *used) {
    if (*slot != TRACE_NULL) {
        if (new_numbers[*slot] == TRACE_NULL) {
            new_numbers[*slot] = ++*used;
        }
        *slot = new_numbers[*slot];
    }
}

void trace_renumber(trace *self) {
    size_t capacity = 0;
    uint32_t *const numbers = buffer_grow(NULL, &capacity, trace_slot_count(self), sizeof *numbers);
    uint32_t used = 0;
    for (size_t i = 0; i < self->ops.count; i++) {
        trace_op *const op = &self->ops.items[i];
        renumber_slot(&op->slot, numbers, &used);
        if (op->kind == OP_REALLOC) {
            renumber_slot(&op->source, numbers, &used);
        }
    }
    buffer_release(numbers, capacity, sizeof *numbers);
    self->name_text.count = self->name_at.count = 0;
}
