/* Which combinations of features the generator reaches. A case is one block: how it was made, how
 * large it is, what became of it, and in what circumstances. Run by hand, it prints the figures. */
#include "fuzz/runtime/generate/generate.h"
#include "tests/unit/testing.h"

#include <stdio.h>

enum { ORIGIN, SIZE, FATE, CIRCUMSTANCE, DIMENSIONS, MOST_VALUES = 8, SLOTS = 32, TRACES = 60000 };
enum {
    BY_MALLOC,
    BY_CALLOC,
    BY_REALLOC,
    BY_ALIGNED,
    BY_PAGE_ALIGNED,
    BY_MEGABYTE_ALIGNED,
    ORIGINS
};
enum {
    FREED,
    FREED_SIZED,
    GROWS_A_LITTLE,
    GROWS_MUCH,
    SHRINKS,
    REUSED_BY_MALLOC,
    REUSED_BY_CALLOC,
    FATES
};
enum { PLAIN, ON_ANOTHER_THREAD, REFUSED_BY_OS, PLACED_BY_OS, AFTER_A_SLEEP, CIRCUMSTANCES };
static const uint64_t SIZE_ENDS[] = {64, KIB, 32 * KIB, 256 * KIB, 2 * MIB, 32 * MIB};
static const unsigned VALUES[DIMENSIONS] = {ORIGINS, COUNT_OF(SIZE_ENDS), FATES, CIRCUMSTANCES};

static bool reached[MOST_VALUES][MOST_VALUES][MOST_VALUES][MOST_VALUES];

static unsigned origin_of(const trace_op *op) {
    if (op->kind == OP_ALIGNED) {
        return op->extra >= MIB          ? BY_MEGABYTE_ALIGNED
               : op->extra >= TRACE_PAGE ? BY_PAGE_ALIGNED
                                         : BY_ALIGNED;
    }
    return op->kind == OP_CALLOC ? BY_CALLOC : op->kind == OP_REALLOC ? BY_REALLOC : BY_MALLOC;
}

static void note_case(const trace_op *made, unsigned fate, const trace_op *next) {
    unsigned size = 0;
    while (size < COUNT_OF(SIZE_ENDS) && trace_op_bytes(made) > SIZE_ENDS[size]) {
        size++;
    }
    bool slept = false;
    for (const trace_op *op = made; op < next; op++) {
        slept = slept || op->kind == OP_SLEEP;
    }
    const bool refused =
        next->os == OS_FAIL || next->os == OS_FAIL_FIRST || next->os == OS_FAIL_LATER;
    bool *const seen = reached[origin_of(made)][size][fate];
    seen[PLAIN] |= next->os == OS_NORMAL && next->thread == made->thread;
    seen[ON_ANOTHER_THREAD] |= next->thread != made->thread;
    seen[REFUSED_BY_OS] |= refused;
    seen[PLACED_BY_OS] |= next->os != OS_NORMAL && !refused;
    seen[AFTER_A_SLEEP] |= slept;
}

static void note_trace(const trace *program) {
    const trace_op *held[SLOTS] = {0}, *freed = NULL;
    for (size_t i = 0; i < program->ops.count; i++) {
        const trace_op *const op = &program->ops.items[i];
        const trace_op *const given = op->kind == OP_FREE      ? held[op->slot % SLOTS]
                                      : op->kind == OP_REALLOC ? held[op->source % SLOTS]
                                                               : NULL;
        const uint64_t bytes = trace_op_bytes(op),
                       before = given != NULL ? trace_op_bytes(given) : 0;
        if (given != NULL && op->kind == OP_FREE) {
            note_case(freed = given, op->extra != 0 ? FREED_SIZED : FREED, op);
        } else if (given != NULL && bytes != before && bytes <= 4 * before) {
            note_case(given,
                      bytes < before                    ? SHRINKS
                      : bytes < before + before / 4 + 1 ? GROWS_A_LITTLE
                                                        : GROWS_MUCH,
                      op);
        } else if (freed != NULL && (op->kind == OP_MALLOC || op->kind == OP_CALLOC) &&
                   bytes <= trace_op_bytes(freed) && bytes >= trace_op_bytes(freed) / 2) {
            note_case(freed, op->kind == OP_CALLOC ? REUSED_BY_CALLOC : REUSED_BY_MALLOC, op);
        }
        if (given != NULL) {
            held[given->slot % SLOTS] = NULL;
        }
        if (trace_op_assigns(op) && op->kind != OP_FILL && op->slot != TRACE_NULL &&
            op->again == 0 && op->os == OS_NORMAL) {
            held[op->slot % SLOTS] = op;
        }
    }
}

/* Of the combinations of values in the dimensions of `chosen`, counts all and those reached. */
static void count_combinations(unsigned chosen, unsigned *all, unsigned *hit) {
    enum { CASES = MOST_VALUES * MOST_VALUES * MOST_VALUES * MOST_VALUES };
    bool exists[CASES] = {0}, is_hit[CASES] = {0};
    for (unsigned one = 0; one < CASES; one++) {
        unsigned at[DIMENSIONS], key = 0;
        bool is_real = true;
        for (unsigned d = 0, rest = one; d < DIMENSIONS; d++, rest /= MOST_VALUES) {
            at[d] = rest % MOST_VALUES;
            is_real = is_real && at[d] < VALUES[d];
            key = key * MOST_VALUES + (chosen >> d & 1 ? at[d] : 0);
        }
        exists[key] |= is_real;
        is_hit[key] |= is_real && reached[at[ORIGIN]][at[SIZE]][at[FATE]][at[CIRCUMSTANCE]];
    }
    for (unsigned key = 0; key < CASES; key++) {
        *all += exists[key];
        *hit += is_hit[key];
    }
}

TEST(every_pair_and_triple_of_features_is_reached) {
    target_profile profile = profile_of_anything();
    profile.kinds |= 1U << OP_SLEEP;
    profile.flags &= ~(unsigned)PROFILE_ARENA;
    trace program = {0};
    for (uint64_t seed = 0; seed < TRACES; seed++) {
        mutate_trace(&program, &profile, seed);
        note_trace(&program);
    }
    unsigned all[DIMENSIONS + 1] = {0}, hit[DIMENSIONS + 1] = {0};
    for (unsigned chosen = 1; chosen < 1 << DIMENSIONS; chosen++) {
        count_combinations(chosen, &all[__builtin_popcount(chosen)],
                           &hit[__builtin_popcount(chosen)]);
    }
    printf("in %d traces: %u of %u pairs, %u of %u triples, %u of %u of all four\n", TRACES, hit[2],
           all[2], hit[3], all[3], hit[4], all[4]);
    assert_int_equal(hit[2], all[2]);
    assert_int_equal(hit[3], all[3]);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(every_pair_and_triple_of_features_is_reached)};
    return cmocka_run_group_tests(tests, NULL, NULL);
}
