/* Makes each number smaller and each operation plainer. Every step goes one way, so they end. */
#include "fuzz/program/triage/shrinker.h"

#include <string.h>

enum { MOST_BISECTIONS = 24 };

/* Something in the trace that holds a number. */
typedef struct number {
    void (*set)(trace *candidate, const struct number *self, uint64_t value);
    size_t at;
    uint64_t value;
} number;

static bool try_value(shrinker *self, number *place, uint64_t value) {
    if (value == place->value) {
        return false;
    }
    place->set(shrinker_begin(self), place, value);
    if (!shrinker_offer(self)) {
        return false;
    }
    place->value = value;
    return true;
}

/* Towards `goal`, from either side, as far as the failure holds. */
static void bisect(shrinker *self, number *place, uint64_t goal) {
    const bool down = goal < place->value;
    /* If one step changes the failure, it is at its edge already. */
    if (goal == place->value || try_value(self, place, goal) ||
        !try_value(self, place, down ? place->value - 1 : place->value + 1)) {
        return;
    }
    for (unsigned steps = 0; steps < MOST_BISECTIONS; steps++) {
        const uint64_t half = (down ? place->value - goal : goal - place->value) / 2;
        const uint64_t middle = down ? goal + half : goal - half;
        if (half == 0) {
            return;
        }
        goal = try_value(self, place, middle) ? goal : middle;
    }
}

static void minimise(shrinker *self, number *place, uint64_t least) {
    if (place->value <= least || try_value(self, place, least)) {
        return;
    }
    const bool near_max = place->value > UINT64_MAX / 2 + UINT64_MAX / 4;
    /* Round numbers first: they read better, and failures are seldom monotonic in a size. */
    for (uint64_t round = 8; round < place->value && round != 0 && (!near_max || round <= MIB);
         round *= round < KIB || !near_max ? 2 : 32) {
        if (round > least && try_value(self, place, round)) {
            break;
        }
    }
    if (place->value > UINT64_MAX / 2 + UINT64_MAX / 4) {
        bisect(self, place, UINT64_MAX);
    } else if (place->value > 64 * MIB) {
        bisect(self, place, (uint64_t)1 << (bit_width(place->value) - 1));
    } else if (!is_power_of_two(place->value) || place->value > 64) {
        bisect(self, place, max_of(least, is_power_of_two(place->value) ? place->value / 2 : 0));
    }
}

static void set_arena(trace *to, const number *self, uint64_t value) {
    (void)self, to->heap.arena = value;
}
static void set_memory(trace *to, const number *self, uint64_t value) {
    (void)self, to->heap.memory = value;
}
static void set_offset(trace *to, const number *self, uint64_t value) {
    (void)self, to->heap.offset = (uint32_t)value;
}
static void set_config(trace *to, const number *self, uint64_t value) {
    (void)self, to->heap.config = (uint32_t)value;
}
static void set_ignore(trace *to, const number *self, uint64_t value) {
    (void)self, to->heap.ignore = (uint32_t)value;
}
static void set_regions(trace *to, const number *self, uint64_t value) {
    (void)self, to->heap.extra_regions = (uint32_t)value;
}

static void set_system(trace *to, const number *self, uint64_t value) {
    (void)self, to->heap.system = trace_system_unpack(value);
}

static void simplify_system(shrinker *self) {
    number packed = {set_system, 0, trace_system_pack(&self->best.heap.system)};
    if (packed.value == 0 || try_value(self, &packed, 0)) {
        return;
    }
    const trace_system parts[] = {
        {.reclaim = UINT32_MAX}, {.page_step = 3}, {.align_power = 31}, {.huge_pages = 1}};
    for (size_t i = 0; i < COUNT_OF(parts); i++) {
        try_value(self, &packed, packed.value & ~trace_system_pack(&parts[i]));
    }
    if (self->best.heap.system.reclaim != 0) {
        try_value(self, &packed, packed.value | trace_system_pack(&parts[0]));
    }
}

static void clear_bits(shrinker *self, number *place) {
    for (unsigned width = 32; width > 0 && place->value != 0; width /= width > 8 ? 4 : 8) {
        for (unsigned shift = 0; shift < 32; shift += width) {
            try_value(self, place, place->value & ~((((uint64_t)1 << width) - 1) << shift));
        }
    }
}

void simplify_heap(shrinker *self) {
    const trace_heap heap = self->best.heap;
    clear_bits(self, &(number){set_ignore, 0, heap.ignore});
    clear_bits(self, &(number){set_config, 0, heap.config});
    try_value(self, &(number){set_memory, 0, heap.memory}, 0);
    simplify_system(self);
    bisect(self, &(number){set_regions, 0, heap.extra_regions}, 0);
    number offset = {set_offset, 0, heap.offset};
    if (!try_value(self, &offset, 0)) {
        minimise(self, &offset, 1);
    }

    /* The default arena is large, so it is tried only once a small one has saved all that it can.
     */
    number arena = {set_arena, 0, heap.arena};
    const target_profile *const profile = &self->judge->description.profile;
    const uint64_t least =
        max_of(profile->arena_min, self->options.waived & EXTREME_TINY_ARENA
                                       ? min_of(LEAST_ORDINARY_ARENA, profile->arena_max)
                                       : 0);
    if (heap.arena != 0) { /* what the run makes of it anyway */
        try_value(self, &arena, max_of(min_of(heap.arena, profile->arena_max), least));
    }
    if (self->found.call > 64 || !try_value(self, &arena, 0)) {
        minimise(self, &arena, least);
    }
}

static void set_size(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].size = value;
}

static void set_equal_sizes(trace *to, const number *self, uint64_t value) {
    for (size_t i = self->at; i < to->ops.count; i++) {
        trace_op *const op = &to->ops.items[i];
        op->size = trace_op_has_size(op) && op->size == self->value ? value : op->size;
    }
}

static void set_extra(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].extra = value;
}

static void set_alignment_power(trace *to, const number *self, uint64_t value) {
    set_extra(to, self, (uint64_t)1 << value % 64);
}

static void set_again(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].again = (uint16_t)value;
    trace_normalise_op(&to->ops.items[self->at]);
}

static void set_step(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].step = (uint16_t)value;
}
static void set_thread(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].thread = (uint8_t)value;
    trace_normalise_op(&to->ops.items[self->at]);
}
static void set_pause(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].pause = (uint32_t)value;
}
static void set_event(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].os = (uint8_t)value;
}

static void set_heap(trace *to, const number *self, uint64_t value) {
    to->ops.items[self->at].heap = (uint8_t)value;
}
static void set_equal_heaps(trace *to, const number *self, uint64_t value) {
    for (size_t i = 0; i < to->ops.count; i++) {
        to->ops.items[i].heap =
            to->ops.items[i].heap == self->value ? (uint8_t)value : to->ops.items[i].heap;
    }
}
static void set_equal_marks(trace *to, const number *self, uint64_t value) {
    for (size_t i = 0; i < to->ops.count; i++) {
        trace_op *const op = &to->ops.items[i];
        op->extra = (op->kind == OP_MARK || op->kind == OP_REWIND) && op->extra == self->value
                        ? value
                        : op->extra;
    }
}
static void set_equal_threads(trace *to, const number *self, uint64_t value) {
    for (size_t i = 0; i < to->ops.count; i++) {
        trace_op *const op = &to->ops.items[i];
        op->thread = op->thread == self->value ? (uint8_t)value : op->thread;
        trace_normalise_op(op);
    }
}

static bool try_op(shrinker *self, size_t at, trace_op op) {
    trace_normalise_op(&op);
    if (memcmp(&op, &self->best.ops.items[at], sizeof op) == 0) {
        return false;
    }
    shrinker_begin(self)->ops.items[at] = op;
    return shrinker_offer_plainer(self);
}

/* A realloc that moves is an allocation and a free; the failure may need only one of them. */
static void simplify_realloc(shrinker *self, size_t at) {
    trace_op op = self->best.ops.items[at];
    const trace_op as_free = {
        .kind = OP_FREE, .slot = op.source, .os = op.os, .thread = op.thread, .pause = op.pause};
    op.size = trace_op_bytes(&op);
    op.kind = OP_MALLOC;
    if (!try_op(self, at, op)) {
        try_op(self, at, as_free);
    }
}

static void simplify_kind(shrinker *self, size_t at) {
    trace_op op = self->best.ops.items[at];
    if (op.again != 0 && op.step != 0) { /* perhaps only the last size of the sweep matters */
        trace_op last = op;
        last.size = saturating_add(op.size, (uint64_t)op.again * op.step);
        last.again = 0;
        op = try_op(self, at, last) ? self->best.ops.items[at] : op;
    }
    if (op.via != VIA_USUAL) {
        trace_op usual = op;
        usual.size = trace_op_bytes(&op);
        usual.via = VIA_USUAL;
        op = try_op(self, at, usual) ? self->best.ops.items[at] : op;
    }
    if (op.kind == OP_REALLOC) {
        simplify_realloc(self, at);
    } else if (op.kind == OP_CALLOC || op.kind == OP_ALIGNED || op.kind == OP_FILL ||
               op.kind == OP_CYCLE) {
        const op_kind kind = op.kind;
        op.size = trace_op_bytes(&op);
        op.kind = OP_MALLOC;
        if (!try_op(self, at, op) && kind == OP_CALLOC) {
            op.kind = OP_CALLOC;
            op.extra = 1;
            try_op(self, at, op);
        }
    }
}

static void simplify_circumstances(shrinker *self, size_t at) {
    const trace_op op = self->best.ops.items[at];
    number event = {set_event, at, op.os};
    if (!try_value(self, &event, OS_NORMAL) && op.os > OS_GAP) {
        try_value(self, &event,
                  op.os == OS_FAIL_FIRST || op.os == OS_FAIL_LATER ? OS_FAIL : OS_GAP);
    }
    try_value(self, &(number){set_pause, at, op.pause}, 0);
    /* These need a further thread, and would only be moved to the first of those. */
    const uint64_t lowest = op.kind == OP_RESUME || op.kind == OP_EXIT_THREAD;
    if (op.thread > lowest && !try_value(self, &(number){set_thread, at, op.thread}, lowest)) {
        for (uint64_t lower = lowest; lower < min_of(op.thread, 4); lower++) {
            if (try_value(self, &(number){set_equal_threads, at, op.thread}, lower)) {
                break;
            }
        }
    }
    if (trace_op_names_heap(&op)) {
        bisect(self, &(number){set_equal_heaps, at, op.heap}, 1);
    } else {
        try_value(self, &(number){set_heap, at, op.heap}, 0);
    }
    bisect(self, &(number){set_again, at, op.again}, 0);
    bisect(self, &(number){set_step, at, self->best.ops.items[at].step}, 0);
}

static size_t later_with_same_size(const trace *program, size_t at) {
    size_t count = 0;
    for (size_t i = at + 1; i < program->ops.count; i++) {
        count += program->ops.items[i].size == program->ops.items[at].size;
    }
    return count;
}

static void simplify_arguments(shrinker *self, size_t at) {
    const trace_op op = self->best.ops.items[at];
    if (op.kind == OP_ALIGNED && op.via < VIA_VALLOC) {
        bisect(self, &(number){set_alignment_power, at, bit_width(op.extra) - 1}, 0);
    } else if (op.kind == OP_MARK || op.kind == OP_REWIND) {
        bisect(self, &(number){set_equal_marks, at, op.extra}, 0);
    } else if (op.kind != OP_ALIGNED) {
        minimise(self, &(number){set_extra, at, op.extra}, trace_op_has_count(&op));
    }
    if (!trace_op_has_size(&op)) {
        return;
    }
    /* A size of 0 that stays in the trace then means something. */
    const target_profile *const profile = &self->judge->description.profile;
    const uint64_t least = op.kind == OP_CUSTOM          ? 0
                           : op.kind == OP_EXTEND_REGION ? 1
                           : trace_op_is_on_heap(&op)    ? profile->arena_min
                           : trace_op_has_count(&op)     ? 1
                                                         : max_of(profile->request_min, 1);
    if (op.size < least && op.kind != OP_CREATE_HEAP) {
        try_value(self, &(number){set_size, at, op.size}, least);
        return;
    }
    if (later_with_same_size(&self->best, at) != 0) {
        minimise(self, &(number){set_equal_sizes, at, op.size}, least);
    }
    minimise(self, &(number){set_size, at, self->best.ops.items[at].size}, least);
}

/* calloc and its kin are mostly built on malloc. If malloc alone fails on that request, then what
 * they go on to do with its result is only a symptom. Likewise a zero size that could be any size.
 */
void find_cause(shrinker *self) {
    const size_t at = (size_t)self->found.op_index;
    if (self->found.op_index >= self->best.ops.count) {
        return;
    }
    trace_op op = self->best.ops.items[at];
    const bool overflows =
        trace_op_has_count(&op) && __builtin_mul_overflow(op.extra, op.size, &op.size);
    if (!overflows && (op.kind == OP_CALLOC || op.kind == OP_ALIGNED || op.kind == OP_REALLOC)) {
        op.kind = OP_MALLOC;
        trace_normalise_op(&op);
        shrinker_begin(self)->ops.items[at] = op;
        shrinker_offer_as_cause(self);
    }
    if (same(self->found.check, "zero-size")) {
        trace *const candidate = shrinker_begin(self);
        for (size_t i = 0; i < candidate->ops.count; i++) {
            trace_op *const one = &candidate->ops.items[i];
            one->size += trace_op_assigns(one) && one->size == 0;
        }
        if (!trace_equal(candidate, &self->best)) {
            shrinker_offer_as_cause(self);
        }
    }
}

void simplify_ops(shrinker *self) {
    /* Counts first, since every later candidate is then quicker to run. */
    for (size_t at = 0; at < self->best.ops.count && !shrinker_is_late(self); at++) {
        simplify_kind(self, at);
        simplify_circumstances(self, at);
    }
    for (size_t at = 0; at < self->best.ops.count && !shrinker_is_late(self); at++) {
        simplify_arguments(self, at);
    }
}
