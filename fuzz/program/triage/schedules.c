#include "fuzz/program/triage/schedules.h"

#include "fuzz/program/system/program.h"

enum { MOST_MOVED = 8, PAIR_REACH = 4, GATE_REACH = 48 };

static bool move_pause(trace_op *op, int distance) {
    const int step = (int)op->pause + distance;
    op->pause = step >= 1 && step <= TRACE_MAX_PAUSE ? (uint32_t)step : op->pause;
    return step >= 1 && step <= TRACE_MAX_PAUSE;
}

bool schedules_nearby(const trace *program, unsigned reach,
                      bool (*accepts)(const trace *moved, void *context), void *context) {
    size_t places[MOST_MOVED], count = 0;
    for (size_t i = 0; i < program->ops.count && count < MOST_MOVED; i++) {
        places[count] = i;
        count += program->ops.items[i].pause != 0;
    }
    trace moved = {0};
    bool is_accepted = false;
    for (int turn = 2; turn < 2 * (int)reach + 2 && count != 0 && !is_accepted && !interrupted;
         turn++) {
        const int distance = turn % 2 == 0 ? turn / 2 : -(turn / 2);
        /* Each pause alone, and all together. If they are few and it is near, any part of them. */
        for (unsigned chosen = 1; chosen < 1U << count && !is_accepted; chosen++) {
            bool is_possible = is_power_of_two(chosen) || chosen + 1 == 1U << count ||
                               (count <= 3 && turn / 2 <= PAIR_REACH);
            trace_copy(&moved, program);
            for (size_t i = 0; i < count && is_possible; i++) {
                is_possible =
                    !(chosen >> i & 1) || move_pause(&moved.ops.items[places[i]], distance);
            }
            is_accepted = is_possible && accepts(&moved, context);
        }
    }
    trace_release(&moved);
    return is_accepted;
}

typedef struct {
    replayer *judge;
    run_options options;
    trace failing;
    verdict found;
} search;

static bool fails_nearby(const trace *moved, void *context) {
    search *const self = context;
    self->found = replayer_judge(self->judge, moved, &self->options, 0).verdict;
    trace_copy(&self->failing, moved);
    return self->found.kind != FINDING_NONE;
}

verdict schedules_find_failure(replayer *judge, trace *program) {
    search self = {judge, judge->options};
    self.options.skips_leak_checks = true;
    if ((judge->description.promises & ALLOCFUZZ_CONCURRENT) &&
        schedules_nearby(program, GATE_REACH, fails_nearby, &self)) {
        trace_copy(program, &self.failing);
    }
    trace_release(&self.failing);
    return self.found;
}

typedef struct {
    replayer *judge;
    const trace *calls;
    trace prefix;
    exploration result;
} explorer;

/* How far a schedule has come. */
typedef struct {
    uint64_t begun;                       /* a bit for each of the calls */
    uint64_t current[TRACE_THREAD_LIMIT]; /* the bit of each thread's latest */
    run_ending ending;
    unsigned preemptions_left;
    unsigned idle; /* threads that have spun since another did anything */
} progress;

static bool shares_a_name(const trace_op *a, const trace_op *b) {
    const uint32_t source = b->kind == OP_REALLOC ? b->source : TRACE_NULL;
    return (a->slot != TRACE_NULL && (a->slot == b->slot || a->slot == source)) ||
           (a->kind == OP_REALLOC && a->source != TRACE_NULL &&
            (a->source == b->slot || a->source == source));
}

/* The first thread's operations are history or aftermath, so they keep their places. */
static bool may_begin(const explorer *self, const progress *now, size_t index) {
    const trace_op *const ops = self->calls->ops.items;
    for (size_t i = 0; i < index; i++) {
        const bool has_begun = now->begun >> i & 1;
        const bool has_ended = has_begun && !(now->current[ops[i].thread] >> i & 1 &&
                                              now->ending.unfinished >> ops[i].thread & 1);
        const bool must_end = ops[i].thread == ops[index].thread || ops[i].thread == 0 ||
                              shares_a_name(&ops[i], &ops[index]);
        if (must_end ? !has_ended : ops[index].thread == 0 && !has_begun) {
            return false;
        }
    }
    return !(now->begun >> index & 1);
}

static void extend_schedule(explorer *self, const progress *now);

static bool is_stopped(const explorer *self) {
    return interrupted || self->result.found.kind != FINDING_NONE;
}

/* Returns whether the operation reached its pause. */
static bool try_next(explorer *self, progress next, trace_op op) {
    run_options options = self->judge->options;
    options.ending = ENDING_BRIEF;
    options.skips_leak_checks = true;
    LIST_PUSH(&self->prefix.ops, op);
    /* ThreadSanitizer needs no overlap. */
    options.builds = trace_pause_count(&self->prefix) != 0 ? BUILDS_FIRST : BUILDS_BOTH;
    const run_result *const result = replayer_run(self->judge, &self->prefix, &options, 0);
    const bool has_paused = result->ending.paused >> op.thread & 1;
    next.ending = result->ending;
    next.idle = next.ending.spinning >> op.thread & 1 ? next.idle | 1U << op.thread : 0;
    self->result.schedules++;
    self->result.calls += result->totals.calls;
    self->result.successes += result->totals.successes;
    if (result->verdict.kind != FINDING_NONE) {
        self->result.found = result->verdict;
        trace_copy(&self->result.failing, &self->prefix);
    } else if (op.pause == 0 || has_paused) {
        extend_schedule(self, &next);
    }
    self->prefix.ops.count--;
    return has_paused && !is_stopped(self);
}

static void try_each_pause(explorer *self, progress next, trace_op op) {
    op.pause = 0;
    try_next(self, next, op);
    if (next.preemptions_left-- != 0 && trace_op_can_pause(&op) && !is_stopped(self)) {
        do {
            op.pause++;
        } while (try_next(self, next, op) && op.pause < TRACE_MAX_PAUSE);
    }
}

static void extend_schedule(explorer *self, const progress *now) {
    const size_t count = self->prefix.ops.count;
    const unsigned latest = count != 0 ? self->prefix.ops.items[count - 1].thread : 0;
    const unsigned ready =
        now->ending.unfinished & ~now->ending.blocked & ~now->idle & ~(1U << latest);
    for (unsigned thread = 1; thread < TRACE_THREAD_LIMIT && !is_stopped(self); thread++) {
        if (ready >> thread & 1) {
            try_each_pause(self, *now, (trace_op){.kind = OP_RESUME, .thread = thread});
        }
    }
    for (size_t i = 0; i < self->calls->ops.count && !is_stopped(self); i++) {
        if (may_begin(self, now, i)) {
            progress next = *now;
            next.begun |= next.current[self->calls->ops.items[i].thread] = (uint64_t)1 << i;
            try_each_pause(self, next, self->calls->ops.items[i]);
        }
    }
}

exploration schedules_explore(replayer *judge, const trace *program, unsigned preemptions) {
    trace calls = {0};
    trace_copy(&calls, program);
    for (size_t i = calls.ops.count; i-- > 0;) {
        trace_remove(&calls, i, calls.ops.items[i].kind == OP_RESUME);
    }
    explorer self = {judge, &calls};
    trace_copy(&self.prefix, program);
    self.prefix.ops.count = 0;
    extend_schedule(&self, &(progress){.preemptions_left = preemptions});
    self.result.is_complete = !is_stopped(&self);
    trace_release(&calls);
    trace_release(&self.prefix);
    return self.result;
}
