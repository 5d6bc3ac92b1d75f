/* Changes to a trace that keep it meaningful. Both engines use these and no others. */
#include "fuzz/common/trace/formats.h"
#include "fuzz/runtime/generate/maker.h"

#include <string.h>

enum { MOST_MOVED = 16, FRESH_ODDS = 4 };

static size_t any_gap(maker *self) {
    const size_t count = self->subject->ops.count;
    return one_in(self, 4) ? count : (size_t)below(self, count + 1);
}

static size_t any_index(maker *self) {
    return (size_t)below(self, self->subject->ops.count);
}
static trace_op *any_op(maker *self) {
    return &self->subject->ops.items[any_index(self)];
}

static trace_op *any_sized_op(maker *self) {
    trace_op *op = any_op(self);
    for (unsigned tries = 0; tries < 4 && !trace_op_has_size(op); tries++) {
        op = any_op(self);
    }
    return op;
}

static size_t run_length(maker *self, size_t most) {
    return 1 + (size_t)rng_scaled(&self->random, most - 1);
}

static void insert_few(maker *self) {
    maker_insert(self, any_gap(self), run_length(self, 4));
}
static void insert_many(maker *self) {
    maker_insert(self, any_gap(self), 4 + below(self, 60));
}

static void delete_run(maker *self) {
    const size_t at = any_index(self);
    trace_remove(self->subject, at, run_length(self, self->subject->ops.count - at));
}

static size_t take_run(maker *self, trace_op *copy, size_t *at) {
    *at = any_index(self);
    const size_t count =
        run_length(self, (size_t)min_of(MOST_MOVED, self->subject->ops.count - *at));
    memcpy(copy, self->subject->ops.items + *at, count * sizeof *copy);
    return count;
}

static void repeat_run(maker *self) {
    trace_op copy[MOST_MOVED];
    size_t at;
    const size_t count = take_run(self, copy, &at);
    const size_t most = one_in(self, 8) ? 600 / count : 4;
    for (size_t times = run_length(self, most); times > 0; times--) {
        trace_insert(self->subject, at += count, copy, count);
    }
}

static void move_run(maker *self) {
    trace_op copy[MOST_MOVED];
    size_t at;
    const size_t count = take_run(self, copy, &at);
    trace_remove(self->subject, at, count);
    trace_insert(self->subject, any_gap(self), copy, count);
}

static void change_arguments(maker *self) {
    trace_op *const op = any_op(self);
    if (op->kind != OP_CUSTOM || self->profile->operation_count != 0) {
        make_arguments(self, op);
    }
}

static void nudge_size(maker *self) {
    trace_op *const op = any_sized_op(self);
    op->size = make_nearby(self, op->size);
}

static void move_size_to_boundary(maker *self) {
    static const size_family families[] = {SIZES_BOUNDARY, SIZES_BOUNDARY, SIZES_CONSTANT,
                                           SIZES_CONSTANT, SIZES_CAPACITY, SIZES_EXTREME,
                                           SIZES_ZERO};
    any_sized_op(self)->size = make_size_from(self, families[below(self, COUNT_OF(families))]);
}

static void take_neighbours_size(maker *self) {
    static const size_family families[] = {SIZES_FAMILIAR, SIZES_RELATED, SIZES_BAND};
    any_sized_op(self)->size = make_size_from(self, families[below(self, COUNT_OF(families))]);
}

/* A pattern of equal sizes is kept whole, and tried in another size class. */
static void change_size_everywhere(maker *self) {
    const uint64_t from = any_sized_op(self)->size;
    const uint64_t to = make_size(self);
    for (size_t i = 0; i < self->subject->ops.count; i++) {
        trace_op *const op = &self->subject->ops.items[i];
        op->size = op->size == from ? to : op->size;
    }
}

static void change_entry_point(maker *self) {
    static const op_kind kinds[] = {OP_MALLOC, OP_CALLOC, OP_ALIGNED, OP_REALLOC};
    const size_t at = any_index(self);
    trace_op *const op = &self->subject->ops.items[at];
    const op_kind kind = kinds[below(self, COUNT_OF(kinds))];
    if (!trace_op_assigns(op) || !(self->profile->kinds >> kind & 1)) {
        return;
    }
    op->kind = kind;
    op->extra = kind == OP_ALIGNED ? (uint64_t)1 << below(self, 13) : 1;
    if (kind == OP_REALLOC) {
        maker_seek(self, at);
        op->source = make_held_slot(self);
    }
}

static void change_block(maker *self) {
    const size_t at = any_index(self);
    trace_op *const op = &self->subject->ops.items[at];
    if (op->kind == OP_FREE || op->kind == OP_REALLOC) {
        maker_seek(self, at);
        op->slot = op->source = make_held_slot(self);
    }
}

static void change_circumstance(maker *self) {
    const size_t at = any_index(self);
    trace_op *const ops = self->subject->ops.items;
    if ((self->profile->flags & PROFILE_THREADS) && one_in(self, 2)) {
        const uint8_t thread = (uint8_t)below(self, self->threads);
        for (size_t left = run_length(self, self->subject->ops.count - at); left > 0; left--) {
            ops[at + left - 1].thread = thread;
        }
    } else if (self->profile->flags & PROFILE_SIMULATED_OS) {
        ops[at].os =
            (uint8_t)(ops[at].os != OS_NORMAL && one_in(self, 2) ? OS_NORMAL : make_event(self));
    } else {
        make_heap(self, false);
    }
}

static void change_repeat(maker *self) {
    trace_op *const op = any_sized_op(self);
    if (op->again != 0 && one_in(self, 2)) {
        op->again = (uint16_t)(op->again + below(self, 5) - 2);
    } else {
        make_repeat(self, op);
    }
}

static void change_heap(maker *self) {
    make_heap(self, false);
}

static void (*const MUTATIONS[])(maker *) = {
    insert_few,
    insert_few,
    insert_few,
    insert_many,
    insert_many,
    delete_run,
    delete_run,
    repeat_run,
    move_run,
    change_arguments,
    change_arguments,
    nudge_size,
    nudge_size,
    move_size_to_boundary,
    take_neighbours_size,
    change_size_everywhere,
    change_entry_point,
    change_block,
    change_circumstance,
    change_circumstance,
    change_repeat,
    change_heap,
};

static void finish(maker *self) {
    for (size_t i = 0; i < self->subject->ops.count; i++) {
        trace_normalise_op(&self->subject->ops.items[i]);
    }
    fit_to_budget(self);
}

void mutate_trace(trace *self, const target_profile *profile, uint64_t seed) {
    maker state = maker_for(self, profile, seed);
    if (self->ops.count == 0 || one_in(&state, FRESH_ODDS)) {
        generate_trace(self, profile, rng_next(&state.random));
        return;
    }
    /* Most other changes would move the steps that a schedule counts. */
    const bool reschedules = (profile->flags & PROFILE_CONCURRENT) &&
                             !one_in(&state, trace_pause_count(self) != 0 ? 8 : 2);
    for (size_t left = run_length(&state, 6); left > 0 && self->ops.count != 0; left--) {
        (reschedules ? change_schedule : MUTATIONS[below(&state, COUNT_OF(MUTATIONS))])(&state);
    }
    finish(&state);
}

void splice_traces(trace *self, const trace *other, const target_profile *profile, uint64_t seed) {
    maker state = maker_for(self, profile, seed);
    const size_t at = any_gap(&state);
    const size_t from = one_in(&state, 2) ? 0 : (size_t)below(&state, other->ops.count);
    const size_t count = (size_t)min_of(other->ops.count - from, 1 + below(&state, 256));
    trace_insert(self, at, other->ops.items + from, count);
    for (size_t i = at; i < at + count; i++) {
        trace_op *const op = &self->ops.items[i];
        if (op->kind == OP_CUSTOM) {
            const int index = trace_custom_index(self, other->customs[op->source]);
            op->source = index >= 0 ? (uint32_t)index : 0;
        }
    }
    if (one_in(&state, 2)) {
        self->ops.count = at + count;
    }
    if (one_in(&state, 4)) {
        self->heap = other->heap;
    }
    finish(&state);
}

size_t mutate_input(const uint8_t *data, size_t size, const uint8_t *other, size_t other_size,
                    uint8_t *out, size_t room, const target_profile *profile, uint64_t seed) {
    static trace subject, partner;
    static byte_list encoded;
    trace_read_leniently(data, size, &subject);
    if (other != NULL) {
        trace_read_leniently(other, other_size, &partner);
        splice_traces(&subject, &partner, profile, seed);
    } else {
        mutate_trace(&subject, profile, seed);
    }
    for (;; subject.ops.count = subject.ops.count * 3 / 4) {
        encoded.count = 0;
        trace_encode(&subject, &encoded);
        if (encoded.count <= room || subject.ops.count == 0) {
            break;
        }
    }
    const size_t kept = (size_t)min_of(encoded.count, room);
    memcpy(out, encoded.items, kept);
    return kept;
}
