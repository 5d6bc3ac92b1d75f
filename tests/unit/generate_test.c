#include "fuzz/runtime/generate/generate.h"
#include "tests/unit/round_trip.h"
#include "tests/unit/testing.h"

#include <string.h>

enum { ROOM = 8192, NEAR = 64, TRACES = 200000, LONG_RUN = 200 };

static trace program;

static void expect_valid(const uint8_t *bytes, size_t size, const target_profile *profile) {
    trace_error error;
    assert_true(trace_decode(bytes, size, &program, &error));
    assert_null(round_trip_loss(&program));
    assert_true(profile->kinds >> OP_RESET != 0 || trace_version(&program) == 1);
    for (size_t i = 0; i < program.ops.count; i++) {
        assert_true(profile->kinds >> program.ops.items[i].kind & 1);
    }
}

static void mutate_a_lineage(const target_profile *profile) {
    static uint8_t current[ROOM], other[ROOM], first[ROOM + 1], second[ROOM];
    size_t size = 0, other_size = 0, changes = 0;
    for (uint64_t seed = 0; seed < 2000; seed++) {
        const size_t room = seed % 50 == 0 ? 64 : ROOM;
        const uint8_t *const partner = seed % 4 == 3 ? other : NULL;
        first[room] = 0x5a;
        const size_t made =
            mutate_input(current, size, partner, other_size, first, room, profile, seed);
        assert_in_range(made, 1, room);
        assert_int_equal(first[room], 0x5a);
        expect_valid(first, made, profile);
        /* Whatever was done in between. */
        mutate_input(other, other_size, NULL, 0, second, ROOM, profile, ~seed);
        assert_int_equal(
            mutate_input(current, size, partner, other_size, second, room, profile, seed), made);
        assert_memory_equal(first, second, made);
        changes += made != size || memcmp(first, current, made) != 0;
        memcpy(other, current, other_size = size);
        memcpy(current, first, size = made);
    }
    assert_in_range(changes, 1600, 2000);
}

static target_profile profile_with_calls_on_heaps(void) {
    target_profile profile = profile_of_anything();
    profile.kinds = ((1U << OP_RESUME) - 1) & ~(1U << OP_CUSTOM);
    return profile;
}

TEST(mutations_are_valid_and_repeatable) {
    target_profile profile = profile_with_calls_on_heaps();
    mutate_a_lineage(&profile);
    profile.kinds |= 1U << OP_RESUME | 1U << OP_EXIT_THREAD | 1U << OP_FORK;
    profile.flags |= PROFILE_CONCURRENT;
    mutate_a_lineage(&profile);
    profile = profile_of_anything();
    mutate_a_lineage(&profile);
    profile.kinds = 1U << OP_MALLOC | 1U << OP_FILL;
    profile.word_bits = 32;
    mutate_a_lineage(&profile);
}

/* Each is a set of bits, for each kind of operation. */
static struct {
    uint64_t below_power, above_power, os_events, threads;
    bool near_max, zero;
} reached[OP_KIND_COUNT];
static uint64_t alignments, alignments_of_nothing;
static bool wraps_to_small, resizes_aligned, resizes_large, frees_sized, runs_long;

static void note_op(const trace_op *op, const trace_op *maker_of_source) {
    for (unsigned power = 0; power < 64; power++) {
        const uint64_t size = (uint64_t)1 << power;
        reached[op->kind].below_power |= op->size < size && size - op->size <= NEAR ? size : 0;
        reached[op->kind].above_power |= op->size >= size && op->size - size <= NEAR ? size : 0;
    }
    reached[op->kind].near_max |= UINT64_MAX - op->size <= NEAR;
    reached[op->kind].zero |= op->size == 0;
    reached[op->kind].os_events |= 1U << op->os;
    reached[op->kind].threads |= 1U << op->thread;
    alignments |= op->kind == OP_ALIGNED ? op->extra : 0;
    alignments_of_nothing |= op->kind == OP_ALIGNED && op->size == 0 ? op->extra : 0;
    uint64_t product = 0;
    wraps_to_small |= op->kind == OP_CALLOC &&
                      __builtin_mul_overflow(op->extra, op->size, &product) && product != 0 &&
                      product < 4 * KIB;
    frees_sized |= op->kind == OP_FREE && op->extra != 0;
    runs_long |= op->kind == OP_MALLOC && op->again >= LONG_RUN && op->step == 0;
    if (maker_of_source != NULL) {
        resizes_aligned |= maker_of_source->kind == OP_ALIGNED;
        resizes_large |= maker_of_source->size >= 2 * MIB && maker_of_source->size < 32 * MIB;
    }
}

static void note_trace(void) {
    for (size_t i = 0; i < program.ops.count; i++) {
        const trace_op *const op = &program.ops.items[i], *maker = NULL;
        for (size_t j = 0; j < i && op->kind == OP_REALLOC && op->source != TRACE_NULL; j++) {
            maker = program.ops.items[j].slot == op->source ? &program.ops.items[j] : maker;
        }
        note_op(op, maker);
    }
}

/* What bugs in shipped allocators have needed, with no feedback to help. */
TEST(the_generator_reaches_the_hard_calls) {
    target_profile profile = profile_of_anything();
    profile.flags &= ~(uint32_t)PROFILE_ARENA;
    for (uint64_t seed = 0; seed < TRACES; seed++) {
        generate_trace(&program, &profile, seed);
        note_trace();
    }
    static const op_kind entries[] = {OP_MALLOC, OP_REALLOC, OP_CALLOC, OP_ALIGNED};
    for (size_t i = 0; i < COUNT_OF(entries); i++) {
        assert_int_equal(reached[entries[i]].below_power, UINT64_MAX);
        assert_int_equal(reached[entries[i]].above_power, UINT64_MAX);
        assert_int_equal(reached[entries[i]].os_events, (1U << OS_EVENT_COUNT) - 1);
        assert_true(reached[entries[i]].near_max && reached[entries[i]].zero);
        assert_true(reached[entries[i]].threads > 1);
    }
    assert_int_equal(alignments, UINT64_MAX);
    assert_int_equal(alignments_of_nothing, UINT64_MAX);
    assert_true(wraps_to_small);
    assert_true(resizes_aligned);
    assert_true(resizes_large);
    assert_true(frees_sized);
    assert_true(runs_long);
    assert_true(reached[OP_FREE].threads > 1);
    assert_true(reached[OP_FILL].os_events != 0 && reached[OP_FREE_ALL].os_events != 0);
}

TEST(the_generator_reaches_odd_heaps) {
    const target_profile profile = profile_of_anything();
    uint64_t sizes = 0, offsets = 0;
    uint32_t config = 0;
    for (uint64_t seed = 0; seed < 3000; seed++) {
        generate_trace(&program, &profile, seed);
        sizes |= (uint64_t)1 << program.heap.arena % 64;
        offsets |= (uint64_t)1 << program.heap.offset % 64;
        config |= program.heap.config;
    }
    assert_int_equal(sizes, UINT64_MAX);
    assert_int_equal(offsets, UINT64_MAX);
    assert_int_equal(config, UINT32_MAX);
}

TEST(the_generator_reaches_calls_on_heaps) {
    const target_profile profile = profile_with_calls_on_heaps();
    unsigned kinds = 0, kinds_on_further_heaps = 0, heaps = 0;
    uint64_t extensions = 0, region_offsets = 0;
    for (uint64_t seed = 0; seed < 3000; seed++) {
        generate_trace(&program, &profile, seed);
        unsigned created = 0;
        for (size_t i = 0; i < program.ops.count; i++) {
            const trace_op *const op = &program.ops.items[i];
            created |= (unsigned)(op->kind == OP_CREATE_HEAP) << op->heap;
            heaps |= created;
            kinds |= 1U << op->kind;
            kinds_on_further_heaps |= (created >> op->heap & 1) << op->kind;
            extensions |= (uint64_t)(op->kind == OP_EXTEND_REGION) << op->size % 64;
            region_offsets |= (uint64_t)(op->kind == OP_ADD_REGION) << op->extra % 16;
        }
    }
    assert_int_equal(kinds, profile.kinds);
    assert_int_equal(kinds_on_further_heaps, profile.kinds & ~(1U << OP_FREE | 1U << OP_FREE_ALL |
                                                               1U << OP_REALLOC | 1U << OP_SLEEP));
    assert_int_equal(heaps, (1U << TRACE_HEAP_LIMIT) - 2);
    assert_int_equal(extensions, UINT64_MAX);
    assert_int_equal(region_offsets, UINT16_MAX);
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(mutations_are_valid_and_repeatable),
        cmocka_unit_test(the_generator_reaches_the_hard_calls),
        cmocka_unit_test(the_generator_reaches_odd_heaps),
        cmocka_unit_test(the_generator_reaches_calls_on_heaps),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
