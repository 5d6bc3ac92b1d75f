/* Sizes, and the arguments made from them. Faults gather at boundaries, so most lie beside one. */
#include "fuzz/runtime/generate/maker.h"

static uint64_t small_distance(maker *self) {
    switch (below(self, 8)) {
    case 0:
    case 1:
        return 0;
    case 2:
        return 1;
    case 3:
        return below(self, 17);
    case 4:
    case 5:
        return 8 * below(self, 9); /* headers come in words */
    case 6:
        return 4 * below(self, 17) + below(self, 3);
    default:
        return rng_scaled(&self->random, 256);
    }
}

uint64_t make_nearby(maker *self, uint64_t size) {
    const uint64_t distance = small_distance(self);
    if (one_in(self, 3) || distance > size) {
        return saturating_add(size, distance);
    }
    return size - distance;
}

uint64_t make_scale(maker *self, uint64_t least, uint64_t most) {
    while (least < most && one_in(self, 2)) {
        least *= 2;
    }
    return least;
}

static uint64_t familiar_size(maker *self) {
    const trace *const subject = self->subject;
    for (unsigned tries = 0; tries < 4 && subject->ops.count != 0; tries++) {
        const trace_op *const op = &subject->ops.items[below(self, subject->ops.count)];
        if (trace_op_has_size(op) && op->size < 16 * MIB) {
            return op->size;
        }
    }
    return 1 + rng_scaled(&self->random, 512);
}

static uint64_t related_size(maker *self) {
    const uint64_t one = familiar_size(self);
    const uint64_t other = familiar_size(self);
    const uint64_t choices[] = {one,         one,         one,
                                one + other, one + other, one + other + one,
                                one / 2,     one * 2,     max_of(one, other) - min_of(one, other)};
    return make_nearby(self, choices[below(self, COUNT_OF(choices))]);
}

static uint64_t band_size(maker *self) {
    const uint64_t size = familiar_size(self);
    const uint64_t width = (uint64_t)1 << (bit_width(size | 16) - 1 - below(self, 2));
    return (size & ~(width - 1)) + below(self, width);
}

static uint64_t boundary_size(maker *self) {
    const unsigned power = 3 + (unsigned)below(self, one_in(self, 4) ? 15 : 10);
    /* Size classes often cut each power of two into halves, quarters or eighths. */
    const uint64_t eighths = one_in(self, 2) ? 8 : one_in(self, 2) ? 12 : 8 + below(self, 8);
    return make_nearby(self, eighths << (power - 3));
}

static uint64_t constant_size(maker *self) {
    const target_profile *const profile = self->profile;
    if (profile->constant_count == 0) {
        return boundary_size(self);
    }
    const uint64_t constant = profile->constants[below(self, profile->constant_count)];
    /* It may count words or granules, not bytes. */
    const bool scaled = constant < 64 * KIB && one_in(self, 4);
    return make_nearby(self, scaled ? constant << (2 + below(self, 4)) : constant);
}

static uint64_t capacity_size(maker *self) {
    const uint64_t capacity = maker_capacity(self);
    switch (below(self, 4)) {
    case 0:
        return capacity - rng_scaled(&self->random, min_of(capacity, 16 * KIB));
    case 1:
        return make_nearby(self, capacity / (1 + below(self, 8)));
    case 2:
        return make_nearby(self, capacity - min_of(capacity, familiar_size(self)));
    default:
        return below(self, capacity);
    }
}

static uint64_t extreme_size(maker *self) {
    const unsigned bits = self->profile->word_bits;
    switch (below(self, 8)) {
    case 0:
    case 1:
        return UINT64_MAX - small_distance(self);
    case 2:
        return UINT64_MAX - below(self, 128);
    case 3: /* wraps only when it is rounded up to a page or more */
        return UINT64_MAX - make_nearby(self, rng_scaled(&self->random, 4 * MIB));
    case 4: { /* at the edge of a narrower integer */
        const unsigned widths[] = {bits - 1, 31, bits == 64 ? 32 : 30, bits == 64 ? 32 : 24};
        const uint64_t edge = (uint64_t)1 << widths[below(self, COUNT_OF(widths))];
        return one_in(self, 3) ? edge + familiar_size(self) : make_nearby(self, edge);
    }
    default:
        return make_nearby(self, (uint64_t)1 << (18 + below(self, bits - 18)));
    }
}

uint64_t make_size_from(maker *self, size_family family) {
    switch (family) {
    case SIZES_FAMILIAR:
        return familiar_size(self);
    case SIZES_RELATED:
        return related_size(self);
    case SIZES_BAND:
        return band_size(self);
    case SIZES_ZERO:
        return 0;
    case SIZES_TINY:
        return 1 + below(self, 64);
    case SIZES_SMALL:
        return 1 + below(self, one_in(self, 2) ? 300 : 1100);
    case SIZES_MEDIUM:
        return 256 + below(self, (uint64_t)1 << (8 + below(self, 8)));
    case SIZES_BOUNDARY:
        return boundary_size(self);
    case SIZES_CONSTANT:
        return constant_size(self);
    case SIZES_CAPACITY:
        return capacity_size(self);
    case SIZES_LARGE: {
        const uint64_t unit = (uint64_t)1 << (15 + below(self, one_in(self, 4) ? 10 : 5));
        return one_in(self, 2) ? make_nearby(self, unit) : unit + below(self, unit);
    }
    default:
        return extreme_size(self);
    }
}

uint64_t make_size(maker *self) {
    const uint64_t size =
        make_size_from(self, make_weighted(self, self->size_weights, SIZES_COUNT));
    const uint64_t limit = self->profile->request_max;
    return limit != 0 && size > limit ? limit - min_of(limit, small_distance(self)) : size;
}

/* A product that wraps to something small, in a word or in 32 bits. */
static void make_wrapping_pair(maker *self, trace_op *op) {
    const unsigned bits = one_in(self, 4) ? 32 : self->profile->word_bits;
    if (one_in(self, 2)) {
        const unsigned split = one_in(self, 3) ? bits / 2 : 1 + (unsigned)below(self, bits - 1);
        op->size = (uint64_t)1 << split;
        op->extra = ((uint64_t)1 << (bits - split)) + below(self, 3);
    } else {
        op->size = 2 + rng_scaled(&self->random, 4 * KIB);
        op->extra = (UINT64_MAX >> (64 - bits)) / op->size + below(self, 4);
    }
}

static void make_calloc_pair(maker *self, trace_op *op) {
    if (self->size_weights[SIZES_EXTREME] != 0 && one_in(self, 8)) {
        make_wrapping_pair(self, op);
    } else if (one_in(self, 16)) {
        op->size = make_size(self);
        op->extra = op->size < 64 ? make_size(self) : below(self, 3);
    } else {
        const uint64_t total = make_size(self);
        op->extra = one_in(self, 2) ? 1 : 1 + rng_scaled(&self->random, min_of(total, 64));
        op->size = total / op->extra + (total != 0 && total < op->extra);
    }
    if (one_in(self, 2)) {
        const uint64_t size = op->size;
        op->size = op->extra;
        op->extra = size;
    }
}

static uint64_t make_argument(maker *self, uint64_t most) {
    switch (below(self, 4)) {
    case 0:
        return most - min_of(most, small_distance(self));
    case 1:
        return min_of(most, make_size(self));
    case 2: {
        const uint64_t power = (uint64_t)1 << below(self, bit_width(most));
        return min_of(most, one_in(self, 4) ? make_nearby(self, power) : power);
    }
    default:
        return rng_scaled(&self->random, one_in(self, 2) ? most : min_of(most, 1024));
    }
}

static void make_custom(maker *self, trace_op *op) {
    const profile_operation *const own =
        &self->profile->operations[below(self, self->profile->operation_count)];
    const int index = trace_custom_index(self->subject, own->name);
    op->source = index >= 0 ? (uint32_t)index : 0;
    op->extra = make_argument(self, own->first_max);
    op->size = make_argument(self, own->second_max);
}

/* Mostly the usual one, so that most traces need no newer format than they must. */
static op_via make_via(maker *self, op_kind kind) {
    const op_via via = kind == OP_REALLOC ? (one_in(self, 4) ? VIA_REALLOCARRAY : VIA_USUAL)
                                          : below(self, VIA_REALLOCARRAY);
    return self->profile->vias >> via & 1 ? via : VIA_USUAL;
}

void make_arguments(maker *self, trace_op *op) {
    if (self->profile->vias != 0 && (op->kind == OP_REALLOC || op->kind == OP_ALIGNED)) {
        op->via = make_via(self, op->kind);
    }
    switch (trace_op_has_count(op) ? OP_CALLOC : op->kind) {
    case OP_FREE:
        op->extra = (self->profile->flags & PROFILE_SIZED_FREE) && one_in(self, 2);
        break;
    case OP_FREE_ALL:
        op->extra = below(self, ORDER_COUNT);
        op->step = (uint16_t)(one_in(self, 2) ? 0 : one_in(self, 2) ? 1 : below(self, 8));
        break;
    case OP_CALLOC:
        make_calloc_pair(self, op);
        break;
    case OP_ALIGNED: {
        const bool extreme = self->size_weights[SIZES_EXTREME] != 0 && one_in(self, 8);
        const unsigned powers = extreme ? self->profile->word_bits : one_in(self, 6) ? 22 : 10;
        op->extra = (uint64_t)1 << below(self, powers);
        op->size = make_size(self);
        if (op->size > UINT64_MAX - MIB && op->extra < GIB && one_in(self, 2)) {
            op->size -= op->extra; /* wraps only once the alignment is added */
        }
        break;
    }
    case OP_FILL:
        op->size = one_in(self, 2) ? maker_capacity(self) >> (1 + below(self, 7)) : make_size(self);
        op->size = op->size > GIB ? maker_capacity(self) : op->size;
        break;
    case OP_ADD_REGION:
    case OP_CREATE_HEAP:
        op->size = op->kind == OP_ADD_REGION || (self->profile->flags & PROFILE_ARENA)
                       ? make_arena(self)
                       : 0;
        op->extra = one_in(self, 3) ? 0 : below(self, one_in(self, 4) ? TRACE_OFFSET_LIMIT : 64);
        break;
    case OP_EXTEND_REGION:
        op->size = 1 + rng_scaled(&self->random, one_in(self, 2) ? 64 : maker_capacity(self));
        break;
    case OP_MARK:
    case OP_REWIND:
    case OP_RESUME:
    case OP_EXIT_THREAD:
    case OP_FORK:
        break;
    case OP_SLEEP: /* delays run from a millisecond to minutes */
        op->extra = 1 + rng_scaled(&self->random, MIB);
        break;
    case OP_CUSTOM:
        make_custom(self, op);
        break;
    default:
        op->size = make_size(self);
    }
}
