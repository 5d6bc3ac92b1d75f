#include "fuzz/program/pages/timeline.h"

#include <stdlib.h>
#include <string.h>

/* The break starts at a multiple of this, and a gap before its first grant is much smaller. */
#define BREAK_ALIGNMENT MIB

typedef LIST_OF(uint32_t) index_list;

typedef struct {
    timeline made;
    index_list open_grants; /* by address */
    index_list open_listed; /* in the order of compare_blocks */
    index_list held_by_id;  /* 1 + the span's index, or 0 */
    uint32_t break_origin;  /* 1 + its index, or 0 */
    uint32_t arenas, mappings;
} reader;

static uint32_t now(const reader *self) {
    return (uint32_t)self->made.steps.count - 1;
}

static step *current(reader *self) {
    return &self->made.steps.items[now(self)];
}

static uint32_t open_span(const reader *self, span_list *list, const run_event *event) {
    LIST_PUSH(list, (span){event, event->address, event->size, now(self), SPAN_OPEN});
    return (uint32_t)list->count - 1;
}

static span *open_grant(const reader *self, size_t position) {
    return &self->made.granted.items[self->open_grants.items[position]];
}

static size_t first_grant_ending_above(const reader *self, uint64_t address) {
    size_t low = 0;
    for (size_t high = self->open_grants.count; low < high;) {
        const size_t middle = low + (high - low) / 2;
        const span *const one = open_grant(self, middle);
        one->address + one->size > address ? (high = middle) : (low = middle + 1);
    }
    return low;
}

static void insert_grant(reader *self, span added) {
    index_list *const open = &self->open_grants;
    const size_t at = first_grant_ending_above(self, added.address);
    added.from = now(self);
    LIST_PUSH(&self->made.granted, added);
    LIST_PUSH(open, 0);
    memmove(&open->items[at + 1], &open->items[at], (open->count - 1 - at) * sizeof *open->items);
    open->items[at] = (uint32_t)self->made.granted.count - 1;
    current(self)->granted_bytes += added.size;
}

static void take_back(reader *self, uint64_t start, uint64_t end) {
    index_list *const open = &self->open_grants;
    for (size_t at; start < end && (at = first_grant_ending_above(self, start)) < open->count &&
                    open_grant(self, at)->address < end;) {
        const span old = *open_grant(self, at);
        const uint64_t old_end = old.address + old.size;
        open_grant(self, at)->to = now(self);
        current(self)->granted_bytes -= old.size;
        open->count--;
        memmove(&open->items[at], &open->items[at + 1], (open->count - at) * sizeof *open->items);
        if (old.address < start) {
            insert_grant(self, (span){old.event, old.address, start - old.address, 0, SPAN_OPEN,
                                      old.origin_index});
        }
        if (old_end > end) {
            insert_grant(self,
                         (span){old.event, end, old_end - end, 0, SPAN_OPEN, old.origin_index});
        }
    }
}

/* Follows the naming of os_describe, so that the picture and the message agree. */
static uint32_t origin_of(reader *self, const run_event *event) {
    origin found = {"heap", 0, event->address};
    if (ends_with(event->label, "brk")) {
        if (self->break_origin != 0) {
            return self->break_origin - 1;
        }
        self->break_origin = (uint32_t)self->made.origins.count + 1;
        found.address -= found.address % BREAK_ALIGNMENT;
    } else if (same(event->label, "fixed") || same(event->label, "offsets")) {
        /* Each heap of offsets counts from a multiple of this, and no other region is as far. */
        const uint64_t stride = event->address >> 32 != 0 ? WIDE_OFFSETS_PER_HEAP : 1 << 27;
        if (same(event->label, "offsets")) {
            found = (origin){"heap", (uint32_t)(event->address / stride % TRACE_HEAP_LIMIT),
                             event->address / stride * stride};
        }
    } else if (same(event->label, "arena")) {
        const size_t below = first_grant_ending_above(self, event->address - 1);
        if (below < self->open_grants.count && open_grant(self, below)->address < event->address) {
            return open_grant(self, below)->origin_index; /* it was extended */
        }
        found = ++self->arenas > 1 ? (origin){"region", self->arenas, event->address} : found;
    } else {
        const size_t below = first_grant_ending_above(self, event->address - 1);
        if (same(event->label, "mremap") && below < self->open_grants.count &&
            open_grant(self, below)->address < event->address) {
            return open_grant(self, below)->origin_index; /* it grew in place */
        }
        found.stem = same(event->label, "malloc") ? "libc" : "map";
        found.ordinal = ++self->mappings;
    }
    LIST_PUSH(&self->made.origins, found);
    return (uint32_t)self->made.origins.count - 1;
}

static void read_grant(reader *self, const run_event *event) {
    take_back(self, event->address, event->address + event->size);
    const uint32_t from = origin_of(self, event);
    insert_grant(self, (span){event, event->address, event->size, 0, SPAN_OPEN, from});
}

static span *held_block(const reader *self, uint32_t id) {
    const uint32_t entry = id < self->held_by_id.capacity ? self->held_by_id.items[id] : 0;
    return entry != 0 ? &self->made.held.items[entry - 1] : NULL;
}

static span *given_block(const reader *self, const trace_op *op) {
    return held_block(self, op->kind == OP_FREE      ? op->slot
                            : op->kind == OP_REALLOC ? op->source
                                                     : 0);
}

static void read_call(reader *self, const run_event *event) {
    const span *const given = given_block(self, &event->op);
    step next = *current(self);
    next.turn = next.call != NULL && next.call->op_index == event->op_index ? next.turn + 1 : 1;
    next.call = event;
    next.returned = NULL;
    next.superseded = false;
    next.given = given != NULL ? given->from : 0;
    LIST_PUSH(&self->made.steps, next);
}

static void supersede_newest_block(reader *self) {
    const span_list *const held = &self->made.held;
    if (held->count != 0 && current(self)->turn > 1) {
        step *const maker = &self->made.steps.items[held->items[held->count - 1].from];
        maker->superseded = maker->call->op_index == current(self)->call->op_index;
    }
}

static void end_block(reader *self, span *ended) {
    ended->to = now(self);
    current(self)->held_count--;
    current(self)->held_bytes -= ended->size;
}

static void read_return(reader *self, const run_event *event) {
    step *const latest = current(self);
    const trace_op *const op = &latest->call->op;
    span *const given = given_block(self, op);
    const bool refused = op->kind == OP_REALLOC && event->address == 0 && trace_op_bytes(op) != 0;
    latest->returned = event;
    if (given != NULL && !refused) {
        end_block(self, given);
    }
    if (event->index != 0) {
        supersede_newest_block(self);
        LIST_RESERVE(&self->held_by_id, (size_t)event->index + 1);
        self->held_by_id.items[event->index] = 1 + open_span(self, &self->made.held, event);
        latest->held_count++;
        latest->held_bytes += event->size;
    }
}

static int compare_blocks(const void *first, const void *second) {
    const run_event *const a = first, *const b = second;
    const uint64_t keys[][2] = {
        {a->address, b->address}, {a->size, b->size}, {a->state, b->state}, {a->index, b->index}};
    for (size_t i = 0; i < COUNT_OF(keys); i++) {
        if (keys[i][0] != keys[i][1]) {
            return keys[i][0] < keys[i][1] ? -1 : 1;
        }
    }
    return strncmp(a->label, b->label, sizeof a->label);
}

/* A block that two walks in a row both list stays one span. */
static void read_walk(reader *self, run_event *blocks, size_t count) {
    static index_list next;
    const index_list before = self->open_listed;
    span_list *const listed = &self->made.listed;
    qsort(blocks, count, sizeof *blocks, compare_blocks);
    next.count = 0;
    for (size_t old = 0, fresh = 0; old < before.count || fresh < count;) {
        const int order = old == before.count ? 1
                          : fresh == count    ? -1
                                           : compare_blocks(listed->items[before.items[old]].event,
                                                            &blocks[fresh]);
        if (order < 0) {
            listed->items[before.items[old]].to = now(self);
        } else {
            LIST_PUSH(&next,
                      order == 0 ? before.items[old] : open_span(self, listed, &blocks[fresh]));
        }
        old += order <= 0;
        fresh += order >= 0;
    }
    self->open_listed = next;
    next = before;
    current(self)->walked = now(self) + 1;
}

/* The heap is drawn a call at a time, so a call that was interrupted is put where it last goes on.
 */
static void put_calls_in_line(event_list *events) {
    run_event *unfinished[TRACE_THREAD_LIMIT] = {0};
    for (run_event *event = events->items; event < events->items + events->count; event++) {
        run_event **const own = &unfinished[event->op.thread];
        if (event->type == EVENT_CALL || event->type == EVENT_RETURN) {
            *own = event->type == EVENT_CALL ? event : NULL;
        } else if (event->type == EVENT_SWITCH && event->state == SWITCH_RESUMES && *own != NULL) {
            const run_event resumption = *event;
            *event = **own;
            **own = resumption;
            *own = event;
        }
    }
}

timeline timeline_from(event_list *events) {
    put_calls_in_line(events);
    reader self = {0};
    LIST_RESERVE(&self.made.held, 1);
    LIST_PUSH(&self.made.steps, (step){0});
    for (size_t i = 0; i < events->count; i++) {
        run_event *const event = &events->items[i];
        if (event->type == EVENT_CALL) {
            read_call(&self, event);
        } else if (event->type == EVENT_RETURN && current(&self)->call != NULL) {
            read_return(&self, event);
        } else if (event->type == EVENT_ENDED && held_block(&self, event->index) != NULL) {
            end_block(&self, held_block(&self, event->index));
        } else if (event->type == EVENT_GRANT) {
            read_grant(&self, event);
        } else if (event->type == EVENT_TAKE) {
            take_back(&self, event->address, event->address + event->size);
        } else if (event->type == EVENT_WALK) {
            size_t count = 0;
            while (i + 1 + count < events->count && event[1 + count].type == EVENT_BLOCK) {
                count++;
            }
            read_walk(&self, event + 1, count);
        }
    }
    if (current(&self)->returned == NULL) {
        supersede_newest_block(&self);
    }
    LIST_RELEASE(&self.open_grants);
    LIST_RELEASE(&self.open_listed);
    LIST_RELEASE(&self.held_by_id);
    return self.made;
}

void timeline_add_ending(timeline *self) {
    step ending = self->steps.items[self->steps.count - 1];
    ending.call = ending.returned = NULL;
    ending.given = 0;
    LIST_PUSH(&self->steps, ending);
}

void timeline_release(timeline *self) {
    LIST_RELEASE(&self->steps);
    LIST_RELEASE(&self->origins);
    LIST_RELEASE(&self->granted);
    LIST_RELEASE(&self->held);
    LIST_RELEASE(&self->listed);
}
