/* New operations and heap lines. */
#include "fuzz/runtime/generate/maker.h"

static const unsigned KIND_WEIGHTS[OP_KIND_COUNT] = {
    [OP_MALLOC] = 160,    [OP_FREE] = 128,         [OP_REALLOC] = 64,     [OP_CALLOC] = 24,
    [OP_ALIGNED] = 24,    [OP_CYCLE] = 4,          [OP_FILL] = 3,         [OP_FREE_ALL] = 6,
    [OP_CUSTOM] = 12,     [OP_RESET] = 8,          [OP_MARK] = 24,        [OP_REWIND] = 20,
    [OP_ADD_REGION] = 10, [OP_EXTEND_REGION] = 16, [OP_CREATE_HEAP] = 20, [OP_DESTROY_HEAP] = 8,
    [OP_DELETE_HEAP] = 8, [OP_SLEEP] = 16,         [OP_EXIT_THREAD] = 8,
};

static const unsigned SIZE_WEIGHTS[SIZES_COUNT] = {
    [SIZES_FAMILIAR] = 40, [SIZES_RELATED] = 40, [SIZES_BAND] = 24,   [SIZES_ZERO] = 6,
    [SIZES_TINY] = 40,     [SIZES_SMALL] = 48,   [SIZES_MEDIUM] = 24, [SIZES_BOUNDARY] = 24,
    [SIZES_CONSTANT] = 12, [SIZES_CAPACITY] = 4, [SIZES_LARGE] = 2,   [SIZES_EXTREME] = 8,
};

unsigned make_weighted(maker *self, const unsigned *weights, unsigned count) {
    unsigned total = 0;
    for (unsigned i = 0; i < count; i++) {
        total += weights[i];
    }
    unsigned chosen = 0;
    for (unsigned rest = (unsigned)below(self, total); rest >= weights[chosen]; chosen++) {
        rest -= weights[chosen];
    }
    return chosen;
}

static unsigned vary(maker *self, unsigned weight) {
    static const unsigned factors[8] = {0, 0, 0, 1, 1, 1, 1, 4};
    return self->profile->flags & PROFILE_NO_SWARM ? weight : weight * factors[below(self, 8)];
}

static unsigned vary_odds(maker *self, unsigned odds) {
    const unsigned factor = vary(self, 1);
    return factor == 0 ? 0 : odds / factor;
}

maker maker_for(trace *subject, const target_profile *profile, uint64_t seed) {
    maker self = {.random = {hash_mix(seed, 0)}, .profile = profile, .subject = subject};
    for (unsigned kind = 0; kind < OP_KIND_COUNT; kind++) {
        self.kind_weights[kind] = profile->kinds >> kind & 1 ? vary(&self, KIND_WEIGHTS[kind]) : 0;
    }
    for (unsigned family = 0; family < SIZES_COUNT; family++) {
        self.size_weights[family] = vary(&self, SIZE_WEIGHTS[family]);
    }
    /* Something must always be possible, and few faults show without a free. */
    self.kind_weights[OP_MALLOC] += KIND_WEIGHTS[OP_MALLOC] / 4;
    self.kind_weights[OP_FREE] += profile->kinds >> OP_FREE & 1 ? KIND_WEIGHTS[OP_FREE] / 4 : 0;
    self.size_weights[SIZES_FAMILIAR] += 2;

    self.event_odds = profile->flags & PROFILE_SIMULATED_OS ? vary_odds(&self, 8) : 0;
    self.repeat_odds = vary_odds(&self, 48);
    self.switch_odds = profile->flags & PROFILE_THREADS ? vary_odds(&self, 16) : 0;
    self.threads = one_in(&self, 16) ? TRACE_THREAD_LIMIT : 2 + (unsigned)below(&self, 2);
    return self;
}

static uint32_t slot_bit(uint32_t slot) {
    return slot < MAKER_SLOTS ? (1U << slot) & ~1U : 0;
}

static void follow(maker *self, const trace_op *op) {
    self->thread = op->thread;
    if (op->kind == OP_FREE) {
        self->held_slots &= ~slot_bit(op->slot);
    } else if ((op->kind == OP_FREE_ALL && op->step == 0) ||
               (op->kind == OP_RESET && self->heaps == 0)) {
        self->held_slots = 0;
    } else if (op->kind == OP_MARK) {
        self->marks |= 1U << op->extra;
        self->held_at_mark[op->extra] = self->held_slots;
    } else if (op->kind == OP_REWIND && (self->marks >> op->extra & 1)) {
        self->marks &= ~(1U << op->extra);
        self->held_slots &= self->held_at_mark[op->extra];
    } else if (trace_op_names_heap(op)) {
        self->heaps = (self->heaps & ~(1U << op->heap)) | (op->kind == OP_CREATE_HEAP) << op->heap;
    } else if (trace_op_assigns(op) && op->size < 64 * GIB) {
        self->held_slots = (self->held_slots & ~slot_bit(op->source)) | slot_bit(op->slot);
        self->latest_slot = op->slot;
        self->size_of[op->slot % MAKER_SLOTS] = trace_op_bytes(op);
        self->age_of[op->slot % MAKER_SLOTS] = ++self->clock;
    }
}

void maker_seek(maker *self, size_t at) {
    self->held_slots = self->latest_slot = self->thread = self->heaps = self->marks = 0;
    for (size_t i = 0; i < at; i++) {
        follow(self, &self->subject->ops.items[i]);
    }
}

static uint32_t any_slot_of(maker *self, uint32_t slots) {
    if (slots == 0) {
        return (uint32_t)below(self, MAKER_SLOTS);
    }
    for (uint64_t skipped = below(self, (uint64_t)__builtin_popcount(slots)); skipped > 0;
         skipped--) {
        slots &= slots - 1;
    }
    return (uint32_t)__builtin_ctz(slots);
}

static uint32_t newest_held_slot(const maker *self) {
    uint32_t newest = 0;
    for (uint32_t slot = 1; slot < MAKER_SLOTS; slot++) {
        const bool newer = newest == 0 || self->age_of[slot] > self->age_of[newest];
        newest = (self->held_slots >> slot & 1) && newer ? slot : newest;
    }
    return newest;
}

uint32_t make_held_slot(maker *self) {
    if (self->profile->flags & PROFILE_LIFO) {
        return newest_held_slot(self);
    }
    if ((self->held_slots & slot_bit(self->latest_slot)) && one_in(self, 6)) {
        return self->latest_slot;
    }
    return any_slot_of(self, one_in(self, 64) ? 0 : self->held_slots);
}

uint32_t make_free_slot(maker *self) {
    return any_slot_of(self, ~self->held_slots & ~1U);
}

os_event make_event(maker *self) {
    static const unsigned weights[OS_EVENT_COUNT] = {
        [OS_FAIL] = 6,    [OS_GAP] = 4,   [OS_FAIL_FIRST] = 2, [OS_FAIL_LATER] = 1,
        [OS_ODD_GAP] = 2, [OS_BELOW] = 2, [OS_ABOVE] = 2,
    };
    const os_event event = make_weighted(self, weights, OS_EVENT_COUNT);
    const bool refuses = event == OS_FAIL || event == OS_FAIL_FIRST || event == OS_FAIL_LATER;
    return refuses && (self->profile->flags & PROFILE_NO_REFUSALS) ? OS_NORMAL : event;
}

void make_repeat(maker *self, trace_op *op) {
    const uint64_t most = one_in(self, 4) ? TRACE_MAX_REPEAT - 1 : one_in(self, 2) ? 600 : 40;
    op->again = (uint16_t)(1 + rng_scaled(&self->random, most - 1));
    const uint16_t steps[] = {0, 0, 0, 0, 1, 8, 16, (uint16_t)rng_scaled(&self->random, 4096)};
    op->step = steps[below(self, COUNT_OF(steps))];
}

/* Turns an operation that would have nothing to act on into the one that makes that. */
static void choose_heap_and_mark(maker *self, trace_op *op) {
    if (trace_op_names_heap(op) && self->heaps == 0) {
        op->kind = OP_CREATE_HEAP;
    }
    if (op->kind == OP_CREATE_HEAP) {
        op->heap = any_slot_of(self, ~self->heaps & (one_in(self, 8) ? 0xfe : 0x0e));
    } else if (self->heaps != 0 && (trace_op_names_heap(op) || !one_in(self, 3))) {
        op->heap = any_slot_of(self, self->heaps);
    }
    op->kind = op->kind == OP_REWIND && self->marks == 0 ? OP_MARK : op->kind;
}

trace_op make_op(maker *self) {
    trace_op op = {.kind = (uint8_t)make_weighted(self, self->kind_weights, OP_KIND_COUNT)};
    if ((op.kind == OP_FREE || op.kind == OP_REALLOC) && self->held_slots == 0 &&
        !one_in(self, 8)) {
        op.kind = OP_MALLOC;
    }
    choose_heap_and_mark(self, &op);
    if (op.kind == OP_FREE || op.kind == OP_REALLOC) {
        op.slot = op.source = make_held_slot(self);
    } else {
        op.slot = make_free_slot(self);
    }
    make_arguments(self, &op);
    if (op.kind == OP_MARK || op.kind == OP_REWIND) {
        op.extra = any_slot_of(self, op.kind == OP_MARK ? ~self->marks & 0x0f : self->marks);
    }
    if (trace_op_has_size(&op) && one_in(self, op.kind == OP_CYCLE ? 2 : self->repeat_odds)) {
        make_repeat(self, &op);
    }
    if (one_in(self, self->event_odds)) {
        op.os = (uint8_t)make_event(self);
    }
    /* With the OS refusing, a fill drains what the allocator already holds. */
    if (op.kind == OP_FILL &&
        (self->profile->flags & (PROFILE_SIMULATED_OS | PROFILE_NO_REFUSALS)) ==
            PROFILE_SIMULATED_OS &&
        !one_in(self, 4)) {
        op.os = OS_FAIL;
    }
    op.thread =
        (uint16_t)(one_in(self, self->switch_odds) ? below(self, self->threads) : self->thread);
    trace_normalise_op(&op);
    return op;
}

void maker_insert(maker *self, size_t at, size_t count) {
    maker_seek(self, at);
    for (size_t i = 0; i < count; i++) {
        const trace_op *const last = i != 0 ? &self->subject->ops.items[at + i - 1] : NULL;
        const bool asks_again = last != NULL && last->kind == OP_FREE &&
                                (self->profile->flags & PROFILE_REUSES_FREED) && one_in(self, 4);
        const trace_op op = asks_again ? (trace_op){self->size_of[last->slot % MAKER_SLOTS],
                                                    .slot = last->slot, .thread = last->thread}
                                       : make_op(self);
        follow(self, &op);
        trace_insert(self->subject, at + i, &op, 1);
    }
}

uint64_t maker_capacity(const maker *self) {
    const target_profile *const profile = self->profile;
    if (profile->flags & PROFILE_ARENA) {
        const uint64_t arena = self->subject->heap.arena != 0 ? self->subject->heap.arena : MIB;
        return max_of(min_of(arena, profile->arena_max), profile->arena_min);
    }
    return max_of(profile->static_bytes, 4 * KIB);
}

uint64_t make_arena(maker *self) {
    const uint64_t least = self->profile->arena_min, most = self->profile->arena_max;
    /* A small arena is soon full and cheap to reset, so large ones are the exception. */
    const uint64_t widths =
        bit_width(one_in(self, 8) ? most - least : min_of(most - least, 32 * KIB));
    const uint64_t narrowest = one_in(self, 4) ? 0 : min_of(widths, 9);
    uint64_t size =
        least +
        below(self, (uint64_t)1 << min_of(narrowest + below(self, widths - narrowest + 1), 63));
    if (one_in(self, 3)) {
        size = make_nearby(self, (uint64_t)1 << min_of(bit_width(size), 63));
    }
    return max_of(min_of(size, most), least);
}

static uint32_t make_config(maker *self) {
    const uint32_t config = self->subject->heap.config;
    const uint32_t bits = (uint32_t)rng_next(&self->random);
    const uint32_t choices[] = {bits,
                                bits,
                                bits & 0xff,
                                config ^ 1U << below(self, 32),
                                config ^ (bits & 0xfU << 4 * below(self, 8)),
                                0};
    return choices[below(self, COUNT_OF(choices))];
}

static uint64_t make_memory(maker *self) {
    if (one_in(self, 8) || (self->profile->flags & PROFILE_NO_REFUSALS)) {
        return 0; /* the default, in which gigabytes are granted */
    }
    return one_in(self, 8) ? 1 + rng_scaled(&self->random, MIB) : 32 * MIB;
}

static trace_system make_system(maker *self) {
    trace_system system = {0};
    if ((self->profile->flags & PROFILE_LARGE_PAGES) && one_in(self, 12)) {
        system.page_step = (uint8_t)(1 + below(self, 2));
    }
    if ((self->profile->flags & PROFILE_MAPS) && one_in(self, 6)) {
        const uint8_t any =
            (uint8_t)(TRACE_LEAST_ALIGN_POWER +
                      below(self, TRACE_MOST_ALIGN_POWER - TRACE_LEAST_ALIGN_POWER + 1));
        const uint8_t powers[] = {0, 21, TRACE_MOST_ALIGN_POWER, any};
        const uint32_t bits = (uint32_t)rng_next(&self->random);
        const uint32_t reclaimed[] = {0, UINT32_MAX, bits, 1U << bits % 32};
        system.align_power = powers[below(self, COUNT_OF(powers))];
        system.reclaim = reclaimed[below(self, COUNT_OF(reclaimed))];
        system.huge_pages = one_in(self, 2);
    }
    return system;
}

void make_heap(maker *self, bool all) {
    const target_profile *const profile = self->profile;
    trace_heap *const heap = &self->subject->heap;
    if ((profile->flags & PROFILE_ARENA) && (all || one_in(self, 2))) {
        heap->arena = all || one_in(self, 2) ? make_arena(self) : make_nearby(self, heap->arena);
    }
    if ((profile->flags & PROFILE_ARENA) && (all || one_in(self, 3))) {
        heap->offset = (uint32_t)(one_in(self, 3) ? 0 : below(self, one_in(self, 4) ? 4096 : 64));
        heap->extra_regions = (uint32_t)below(self, profile->region_max);
    }
    if ((profile->flags & PROFILE_CONFIG) && (all || one_in(self, 2))) {
        heap->config = make_config(self);
    }
    if ((profile->flags & PROFILE_SIMULATED_OS) && (all || one_in(self, 3))) {
        heap->memory = make_memory(self);
    }
    if ((profile->flags & (PROFILE_MAPS | PROFILE_LARGE_PAGES)) && (all || one_in(self, 2))) {
        heap->system = make_system(self);
    }
}
