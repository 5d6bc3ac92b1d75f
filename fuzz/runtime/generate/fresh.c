/* Whole new traces. Most are a plain mix. A mix seldom stumbles on a crowd of blocks, on megabytes,
 * on a heap full of holes or on several rare features at once, so some traces are made for each. */
#include "fuzz/runtime/generate/maker.h"

enum { SPECIAL_ODDS = 17, LEAST_CROWD = 256, SEQUENTIAL_ODDS = 12 };

static void make_mix(maker *self) {
    maker_insert(self, 0, 1 + below(self, (uint64_t)8 << below(self, 5)));
}

static void append_few(maker *self, uint64_t most) {
    maker_insert(self, self->subject->ops.count, below(self, most + 1));
}

static void make_room(maker *self, uint64_t bytes) {
    const target_profile *const profile = self->profile;
    if (profile->flags & PROFILE_ARENA) {
        self->subject->heap.arena =
            max_of(min_of(bytes + below(self, bytes), profile->arena_max), profile->arena_min);
    }
    self->subject->heap.memory =
        profile->flags & PROFILE_SIMULATED_OS ? max_of(2 * bytes, 32 * MIB) : 0;
}

/* A long run of one small size, some or all of it freed, and then wanted again. */
static void make_crowd(maker *self) {
    const uint64_t scale = make_scale(self, LEAST_CROWD, TRACE_MAX_REPEAT / 2);
    const uint64_t count = min_of(scale + below(self, scale + scale / 8), TRACE_MAX_REPEAT);
    const uint64_t size = make_size_from(self, one_in(self, 2) ? SIZES_TINY : SIZES_SMALL);
    const bool frees = self->profile->kinds >> OP_FREE & 1;
    make_room(self, count * (size + 64));
    self->budget = 16 * count;
    self->size_weights[SIZES_FAMILIAR] += 100;
    self->kind_weights[OP_FILL] = 0;

    append_few(self, 2);
    for (uint64_t rounds = 1 + below(self, 2); rounds > 0; rounds--) {
        trace_op run = {size, .slot = 1, .again = (uint16_t)(count - 1),
                        .thread = (uint8_t)self->thread};
        run.kind = frees && one_in(self, 5) ? OP_CYCLE : OP_MALLOC;
        trace_normalise_op(&run);
        LIST_PUSH(&self->subject->ops, run);
        append_few(self, 3);
        if (frees && !one_in(self, 4)) {
            trace_op sweep = {.kind = OP_FREE_ALL};
            make_arguments(self, &sweep);
            sweep.thread = (uint8_t)(self->profile->flags & PROFILE_THREADS ? below(self, 2) : 0);
            LIST_PUSH(&self->subject->ops, sweep);
        }
        append_few(self, 6);
    }
}

/* A few calls, most of them on blocks of about one large size. */
static void make_giants(maker *self) {
    const uint64_t scale = make_scale(self, 128 * KIB, 16 * MIB);
    make_room(self, 6 * scale);
    self->budget = 16 * scale / KIB;
    self->repeat_odds = self->kind_weights[OP_FILL] = self->kind_weights[OP_CYCLE] = 0;
    self->kind_weights[OP_REALLOC] = self->profile->kinds >> OP_REALLOC & 1 ? 200 : 0;
    maker_insert(self, 0, 2 + below(self, 5));
    for (size_t i = 0; i < self->subject->ops.count; i++) {
        trace_op *const op = &self->subject->ops.items[i];
        if (trace_op_assigns(op) && !one_in(self, 5)) {
            op->size = one_in(self, 3) ? make_nearby(self, scale << below(self, 2))
                                       : scale + below(self, 2 * scale);
            op->extra = trace_op_has_count(op) ? 1 : op->extra;
        }
    }
}

/* Many holes of similar sizes that cannot merge, which is what fills a bin or deepens a tree. */
static void make_holes(maker *self) {
    const uint64_t holes = 3 + below(self, 24);
    const uint64_t least = make_scale(self, (uint64_t)32 << below(self, 6), 256 * KIB);
    const uint64_t spread = least >> below(self, 3);
    const uint64_t spacer = one_in(self, 2) ? make_size_from(self, SIZES_TINY) : 0;
    make_room(self, 4 * holes * least);
    self->budget = 8 * holes * (1 + least / KIB);
    for (uint64_t i = 0; i < 2 * holes; i++) {
        const uint64_t size = i % 2 != 0 && spacer != 0 ? spacer : least + below(self, spread);
        LIST_PUSH(&self->subject->ops, (trace_op){size, .slot = (uint32_t)(i % 2 * (1 + i / 2))});
    }
    if (self->profile->kinds >> OP_FREE_ALL & 1) {
        LIST_PUSH(&self->subject->ops,
                  (trace_op){.kind = OP_FREE_ALL, .extra = ORDER_SHUFFLED, .step = 1});
    }
    self->size_weights[SIZES_BAND] += 400;
    append_few(self, 2 * holes);
}

/* A few calls, then a heap with no room left, and then calls on that. */
static void make_full_heap(maker *self) {
    maker_insert(self, 0, 1 + below(self, 8));
    const bool drains = (self->profile->flags & (PROFILE_SIMULATED_OS | PROFILE_NO_REFUSALS)) ==
                        PROFILE_SIMULATED_OS;
    LIST_PUSH(&self->subject->ops, (trace_op){maker_capacity(self), .kind = OP_FILL,
                                              .os = drains ? OS_FAIL : OS_NORMAL});
    self->budget = 4 * maker_capacity(self) / KIB + 256;
    self->kind_weights[OP_FREE] *= 4;
    append_few(self, 12);
}

static bool can_make(const maker *self, op_kind kind) {
    return self->profile->kinds >> kind & 1;
}

static void append_request(maker *self, op_kind kind, uint32_t source, uint64_t size) {
    static const uint8_t least_powers[] = {4, 12, 20};
    trace_op op = {size,
                   1,
                   1,
                   source,
                   .kind = can_make(self, kind) ? kind : OP_MALLOC,
                   .thread = (uint8_t)self->thread};
    if (op.kind == OP_ALIGNED) {
        op.extra =
            (uint64_t)1 << (least_powers[below(self, COUNT_OF(least_powers))] + below(self, 7));
    }
    trace_normalise_op(&op);
    LIST_PUSH(&self->subject->ops, op);
}

/* Appends what becomes of the block, and returns its new size. */
static uint64_t append_fate(maker *self, uint64_t size) {
    const uint64_t sizes[] = {size + 1 + rng_scaled(&self->random, size / 4),
                              size + size / 4 + 1 + below(self, 2 * size),
                              size - rng_scaled(&self->random, size - 1)};
    const uint64_t choice = below(self, COUNT_OF(sizes) + 2);
    if (choice < COUNT_OF(sizes) || !can_make(self, OP_FREE)) {
        append_request(self, OP_REALLOC, 1, sizes[choice % COUNT_OF(sizes)]);
        return sizes[choice % COUNT_OF(sizes)];
    }
    LIST_PUSH(&self->subject->ops,
              (trace_op){.kind = OP_FREE,
                         .slot = 1,
                         .thread = (uint8_t)self->thread,
                         .extra = (self->profile->flags & PROFILE_SIZED_FREE) && one_in(self, 2)});
    size = one_in(self, 2) ? size : size - below(self, size / 2);
    append_request(self, one_in(self, 2) ? OP_CALLOC : OP_MALLOC, TRACE_NULL, size);
    return size;
}

/* The life of one block, in which its origin, its size, each thing that becomes of it and the
 * circumstances are chosen evenly and apart. A mix has each of them, but seldom the rare together.
 */
static void make_life(maker *self) {
    static const op_kind origins[] = {OP_MALLOC,  OP_CALLOC,  OP_REALLOC,
                                      OP_ALIGNED, OP_ALIGNED, OP_ALIGNED};
    const unsigned flags = self->profile->flags;
    const uint64_t scale = (uint64_t)8 << below(self, 21);
    uint64_t size =
        one_in(self, 3) ? max_of(make_nearby(self, scale), 1) : scale + below(self, scale);
    make_room(self, 8 * size);
    self->budget = UINT32_MAX;
    self->repeat_odds = self->kind_weights[OP_FILL] = self->kind_weights[OP_CYCLE] = 0;
    append_request(self, origins[below(self, COUNT_OF(origins))], TRACE_NULL, size);
    for (uint64_t fates = 1 + below(self, 3); fates > 0 && size < 32 * MIB; fates--) {
        if (can_make(self, OP_SLEEP) && one_in(self, 4)) {
            trace_op pause = {.kind = OP_SLEEP};
            make_arguments(self, &pause);
            LIST_PUSH(&self->subject->ops, pause);
        }
        self->thread ^= (flags & PROFILE_THREADS) && one_in(self, 4);
        const size_t first = self->subject->ops.count;
        size = append_fate(self, size);
        if ((flags & PROFILE_SIMULATED_OS) && one_in(self, 3)) {
            self->subject->ops.items[first + below(self, self->subject->ops.count - first)].os =
                (uint8_t)make_event(self);
        }
    }
}

void generate_trace(trace *self, const target_profile *profile, uint64_t seed) {
    trace_clear(self);
    maker state = maker_for(self, profile, seed);
    make_heap(&state, true);
    static void (*const special[])(maker *) = {make_crowd, make_giants, make_holes, make_holes,
                                               make_life,  make_life,   make_life};
    if ((profile->flags & PROFILE_CONCURRENT) && !one_in(&state, SEQUENTIAL_ODDS)) {
        make_race(&state);
        fit_to_budget(&state);
        return;
    }
    const uint64_t choice = below(&state, SPECIAL_ODDS);
    const bool fills = choice == COUNT_OF(special) && (profile->flags & PROFILE_REUSES_FREED);
    (choice < COUNT_OF(special) ? special[choice] : fills ? make_full_heap : make_mix)(&state);
    fit_to_budget(&state);
}
