/* Traces whose calls overlap, and changes to where their threads pause. */
#include "fuzz/runtime/generate/maker.h"

enum { FEW_STEPS = 12, MOST_RACING_THREADS = 5 };

static uint32_t make_pause(maker *self, op_kind kind) {
    const uint64_t most = max_of(self->profile->most_steps[kind], FEW_STEPS);
    switch (below(self, 4)) {
    case 0:
        return (uint32_t)(1 + below(self, most));
    case 1:
        return (uint32_t)(1 + rng_scaled(&self->random, most - 1));
    default:
        return (uint32_t)(1 + below(self, min_of(most, FEW_STEPS << below(self, 3))));
    }
}

static unsigned any_further_thread(maker *self, unsigned but) {
    const unsigned thread = 1 + (unsigned)below(self, self->threads - 1);
    return thread != but ? thread : 1 + thread % (self->threads - 1);
}

/* Threads meet only if they use the same size class, so there are one or two sizes. */
typedef struct {
    uint64_t sizes[2];
    unsigned exit_odds;
    bool has_variety;
} race_plan;

static trace_op *append_call(maker *self, const race_plan *plan, unsigned thread) {
    trace_op op = {.kind = OP_EXIT_THREAD};
    maker_seek(self, self->subject->ops.count);
    if (thread == 0 || !one_in(self, plan->exit_odds)) {
        op = make_op(self);
    }
    if (trace_op_assigns(&op) && !(plan->has_variety && one_in(self, 4))) {
        op.size = plan->sizes[below(self, 2)];
        op.extra = trace_op_has_count(&op) ? 1 : min_of(op.extra, 64);
    }
    op.thread = thread;
    trace_normalise_op(&op);
    LIST_PUSH(&self->subject->ops, op);
    return &self->subject->ops.items[self->subject->ops.count - 1];
}

/* A thread is put behind all the others at a few points, as in probabilistic concurrency testing.
 */
static void append_by_priority(maker *self, const race_plan *plan) {
    for (uint64_t changes = 1 + below(self, 3); changes > 0; changes--) {
        const unsigned held = any_further_thread(self, 0);
        trace_op *const op = append_call(self, plan, held);
        op->pause = make_pause(self, op->kind);
        unsigned other = any_further_thread(self, held);
        for (uint64_t calls = 1 + below(self, 1 + below(self, 6)); calls > 0; calls--) {
            other = one_in(self, 2) ? other : any_further_thread(self, held);
            append_call(self, plan, other);
        }
        if (one_in(self, 2)) {
            LIST_PUSH(&self->subject->ops, (trace_op){.kind = OP_RESUME, .thread = held});
        }
    }
}

/* Calls begin together, and take turns of random lengths. */
static void append_at_random(maker *self, const race_plan *plan) {
    const uint64_t longest = (uint64_t)2 << below(self, 6);
    unsigned thread = 0;
    for (uint64_t turns = 4 + below(self, 16), begun = 0; turns > 0; turns--) {
        thread = any_further_thread(self, thread);
        if (!(begun >> thread & 1) || one_in(self, 4)) {
            append_call(self, plan, thread);
        } else {
            LIST_PUSH(&self->subject->ops, (trace_op){.kind = OP_RESUME, .thread = thread});
        }
        begun |= 1U << thread;
        self->subject->ops.items[self->subject->ops.count - 1].pause =
            (uint32_t)(1 + below(self, longest));
    }
}

void make_race(maker *self) {
    const size_family families[] = {SIZES_TINY,     SIZES_TINY,   SIZES_SMALL,
                                    SIZES_BOUNDARY, SIZES_MEDIUM, SIZES_LARGE};
    race_plan plan = {{make_size_from(self, families[below(self, COUNT_OF(families))])},
                      (unsigned[]){0, 0, 8, 3}[below(self, 4)],
                      one_in(self, 4)};
    plan.sizes[1] = one_in(self, 4) ? make_size_from(self, SIZES_SMALL) : plan.sizes[0];
    self->threads = 3 + (unsigned)below(self, 1 + below(self, MOST_RACING_THREADS - 1));
    self->repeat_odds = 0;
    for (op_kind kind = OP_REALLOC; kind < OP_KIND_COUNT && !plan.has_variety; kind++) {
        self->kind_weights[kind] = 0;
    }
    self->event_odds = plan.has_variety ? self->event_odds : 0;
    /* With no history, the very first calls race. */
    for (uint64_t calls = one_in(self, 4) ? 0 : below(self, 9); calls > 0; calls--) {
        trace_op *const op = append_call(self, &plan, (unsigned)below(self, self->threads));
        if (op->kind == OP_MALLOC && one_in(self, 32)) {
            make_repeat(self, op);
        }
    }
    (one_in(self, 4) ? append_at_random : append_by_priority)(self, &plan);
    if ((self->profile->kinds >> OP_FORK & 1) && one_in(self, 12)) {
        LIST_PUSH(&self->subject->ops, (trace_op){.kind = OP_FORK});
    }
    for (uint64_t calls = below(self, 5); calls > 0; calls--) {
        append_call(self, &plan, (unsigned)below(self, self->threads));
    }
    for (size_t i = 0; i < self->subject->ops.count; i++) {
        trace_normalise_op(&self->subject->ops.items[i]);
    }
}

static size_t any_paused(maker *self) {
    size_t at = (size_t)below(self, self->subject->ops.count);
    for (unsigned tries = 0; tries < 16 && self->subject->ops.items[at].pause == 0; tries++) {
        at = (size_t)below(self, self->subject->ops.count);
    }
    return at;
}

/* Another call like one that the trace has, on some other thread, while this one is paused. */
static void insert_rival_call(maker *self, size_t after) {
    trace *const subject = self->subject;
    const size_t at = after + 1 + (size_t)below(self, min_of(subject->ops.count - after, 6));
    maker_seek(self, at);
    trace_op op = subject->ops.items[below(self, subject->ops.count)];
    if (one_in(self, 3)) {
        op = (trace_op){.kind = one_in(self, 2) || !(self->profile->kinds >> OP_FREE & 1)
                                    ? OP_EXIT_THREAD
                                    : OP_FREE};
    }
    op.slot =
        op.kind == OP_FREE || op.kind == OP_REALLOC ? make_held_slot(self) : make_free_slot(self);
    op.source = op.kind == OP_REALLOC ? op.slot : op.source;
    op.thread = any_further_thread(self, subject->ops.items[after].thread);
    op.pause = one_in(self, 4) ? make_pause(self, op.kind) : 0;
    trace_insert(subject, at, &op, 1);
}

/* Damage to who owns what shows only when two threads later make the same call at once. Either may
 * be one that has yet to start. */
static void append_duel(maker *self) {
    trace *const subject = self->subject;
    const trace_op model = subject->ops.items[below(self, subject->ops.count)];
    trace_op op = {trace_op_assigns(&model) ? min_of(trace_op_bytes(&model), 64 * KIB) : 1};
    unsigned used = 0;
    for (size_t i = 0; i < subject->ops.count; i++) {
        used = (unsigned)max_of(used, subject->ops.items[i].thread);
    }
    self->threads = (unsigned)min_of(max_of(used + 2, 3), TRACE_THREAD_LIMIT);
    const unsigned first = any_further_thread(self, 0), second = any_further_thread(self, first);
    if (one_in(self, 2)) {
        LIST_PUSH(&subject->ops, (trace_op){.kind = OP_RESUME,
                                            .thread = subject->ops.items[any_paused(self)].thread});
    }
    for (unsigned turn = one_in(self, 2) ? 0 : 2; turn < 4; turn++) {
        op.thread = turn % 2 == 0 ? first : second;
        maker_seek(self, subject->ops.count);
        op.slot = make_free_slot(self);
        op.pause = turn == 2 ? make_pause(self, OP_MALLOC) : 0;
        LIST_PUSH(&subject->ops, op);
    }
}

void change_schedule(maker *self) {
    const uint64_t choice = below(self, 10);
    const size_t at = choice < 2 ? (size_t)below(self, self->subject->ops.count) : any_paused(self);
    trace_op *const op = &self->subject->ops.items[at];
    self->threads = 3 + (unsigned)below(self, MOST_RACING_THREADS - 1);
    if (choice == 0) {
        op->thread = any_further_thread(self, op->thread);
    } else if (choice <= 2) {
        op->thread = op->thread != 0 ? op->thread : any_further_thread(self, 0);
        op->pause = op->pause != 0 && one_in(self, 4) ? 0 : make_pause(self, op->kind);
    } else if (choice == 3) {
        op->pause = (uint32_t)min_of(max_of(op->pause + below(self, 9), 5) - 4, TRACE_MAX_PAUSE);
    } else if (choice == 4) {
        const trace_op again = {.kind = OP_RESUME,
                                .thread = op->thread,
                                .pause = one_in(self, 2) ? make_pause(self, OP_RESUME) : 0};
        trace_insert(self->subject, at + 1 + (size_t)below(self, self->subject->ops.count - at),
                     &again, 1);
    } else if (choice < 8) {
        insert_rival_call(self, at);
    } else {
        append_duel(self);
    }
}
