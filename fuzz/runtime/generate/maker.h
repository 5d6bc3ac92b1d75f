/* Shared by the parts of the generator. */
#ifndef FUZZ_RUNTIME_GENERATE_MAKER_H
#define FUZZ_RUNTIME_GENERATE_MAKER_H

#include "fuzz/runtime/generate/generate.h"

typedef enum {
    SIZES_FAMILIAR, /* one that the trace already has */
    SIZES_RELATED,  /* beside such a size, or the sum or difference of two */
    SIZES_BAND,     /* anywhere in the same power of two as such a size */
    SIZES_ZERO,
    SIZES_TINY,
    SIZES_SMALL,
    SIZES_MEDIUM,
    SIZES_BOUNDARY,
    SIZES_CONSTANT, /* beside a number in the allocator's code */
    SIZES_CAPACITY, /* beside the size of the heap, or a fraction of it */
    SIZES_LARGE,
    SIZES_EXTREME,
    SIZES_COUNT,
} size_family;

enum { MAKER_SLOTS = 32 };

/* Each maker leaves out a random part of what it could make. A trace without frees, or without
 * extremes, goes deep where an even mix stays shallow, and gets past a fault in what it left out.
 */
typedef struct {
    rng random;
    const target_profile *profile;
    trace *subject;
    unsigned kind_weights[OP_KIND_COUNT];
    unsigned size_weights[SIZES_COUNT];
    unsigned event_odds, repeat_odds, switch_odds; /* one in so many; 0 for never */
    unsigned threads;
    uint64_t budget; /* what the trace may cost; 0 leaves that to chance */

    /* As far as can be told without running it, at the point where operations are being made. */
    uint32_t held_slots;
    uint32_t latest_slot;
    unsigned thread;
    uint32_t heaps, marks; /* a bit for each further heap that exists, and for each mark */
    uint32_t held_at_mark[TRACE_MARK_LIMIT];
    uint32_t clock, age_of[MAKER_SLOTS];
    uint64_t size_of[MAKER_SLOTS];
} maker;

maker maker_for(trace *subject, const target_profile *profile, uint64_t seed);
void maker_seek(maker *self, size_t at);
void maker_insert(maker *self, size_t at, size_t count);

unsigned make_weighted(maker *self, const unsigned *weights, unsigned count);
/* `least` times a power of two. Each doubling is half as likely, so that if cost goes with the
 * result, every scale gets the same share of the time. */
uint64_t make_scale(maker *self, uint64_t least, uint64_t most);
uint64_t make_size(maker *self);
uint64_t make_arena(maker *self);
uint64_t make_size_from(maker *self, size_family family);
uint64_t make_nearby(maker *self, uint64_t size);
/* Sets `size` and `extra` to suit the kind. */
void make_arguments(maker *self, trace_op *op);
void make_repeat(maker *self, trace_op *op);
trace_op make_op(maker *self);
os_event make_event(maker *self);
uint32_t make_held_slot(maker *self);
uint32_t make_free_slot(maker *self);

/* For a concurrent target. The first fills an empty trace, and the second changes any other. */
void make_race(maker *self);
void change_schedule(maker *self);

/* Chooses one setting of the heap line anew, or all. */
void make_heap(maker *self, bool all);
/* The bytes that a heap of fixed size has, or a guess. */
uint64_t maker_capacity(const maker *self);

/* Brings the trace within the format's limits and, most of the time, within a small cost. */
void fit_to_budget(maker *self);

static inline uint64_t below(maker *self, uint64_t bound) {
    return rng_below(&self->random, bound);
}
static inline bool one_in(maker *self, uint64_t odds) {
    return odds != 0 && rng_one_in(&self->random, odds);
}

#endif
