/* Which findings are listed under which, from made-up evidence. */
#include "fuzz/program/triage/cause.h"
#include "tests/unit/testing.h"

#include <stdio.h>

enum { NEIGHBOURS = 10 };

static const target_spec spec;
static const replayer judge = {&spec};

/* Its failing neighbours all take the edge, and so many of its passing ones do. */
static void add_edge(finding *one, uint32_t number, uint32_t passing) {
    LIST_PUSH(&one->neighbours.edges, ((edge_tally){number, NEIGHBOURS, passing}));
}

static finding made_up(finding_kind kind, const char *operation, uint64_t calls) {
    finding one = {.verdict = {.kind = kind, .call = calls},
                   .target = "heap",
                   .neighbours = {.failing = NEIGHBOURS, .passing = NEIGHBOURS}};
    snprintf(one.verdict.operation, sizeof one.verdict.operation, "%s", operation);
    return one;
}

static bool is_listed_under(finding simple, finding other) {
    const bool is = shared_cause(&judge, &simple, &other) != 0;
    contrast_release(&simple.neighbours);
    contrast_release(&other.neighbours);
    return is;
}

/* Both fail by way of one edge, and a neighbour of the second fails as the first does. */
static bool are_one_if_close(finding simple, finding other) {
    add_edge(&simple, 1, 0);
    add_edge(&other, 1, 0);
    LIST_PUSH(&other.neighbours.others, simple.verdict);
    return is_listed_under(simple, other);
}

TEST(damage_long_after_a_bad_copy_is_another_bug) {
    const finding copy = made_up(FINDING_REALLOC_CONTENTS, "realloc", 2);
    assert_true(are_one_if_close(copy, made_up(FINDING_OVERLAP, "malloc", 3)));
    assert_false(are_one_if_close(copy, made_up(FINDING_OVERLAP, "malloc", 4)));
}

static bool is_one_with_a_neighbour(finding_kind kind) {
    finding simple = made_up(kind, "calloc", 1), other = made_up(FINDING_OVERLAP, "malloc", 4);
    add_edge(&simple, 1, 0);
    add_edge(&simple, 2, 0);
    add_edge(&other, 1, 0);
    LIST_PUSH(&other.neighbours.others, simple.verdict);
    return is_listed_under(simple, other);
}

TEST(running_into_a_shallow_wrong_answer_is_no_evidence) {
    assert_true(is_one_with_a_neighbour(FINDING_OUT_OF_BOUNDS));
    assert_false(is_one_with_a_neighbour(FINDING_CALLOC_NONZERO));
    assert_false(is_one_with_a_neighbour(FINDING_LEAK));
}

/* The two share no code, and the second has none that is clearly its own. */
static bool is_more_of_the_same(finding simple, finding other) {
    add_edge(&simple, 1, 0);
    add_edge(&other, 2, NEIGHBOURS - 2);
    return is_listed_under(simple, other);
}

TEST(late_damage_with_no_code_of_its_own_is_a_symptom) {
    const finding late = made_up(FINDING_OVERLAP, "malloc", 6);
    assert_true(is_more_of_the_same(late, made_up(FINDING_INVARIANT, "free", 7)));
    assert_false(is_more_of_the_same(late, made_up(FINDING_LEAK, "end", 7)));
    assert_false(is_more_of_the_same(made_up(FINDING_INVARIANT, "malloc", 6),
                                     made_up(FINDING_INVARIANT, "free", 7)));
    assert_false(is_more_of_the_same(late, made_up(FINDING_MISALIGNED, "malloc", 7)));
    assert_true(is_more_of_the_same(late, made_up(FINDING_MISALIGNED, "malloc", 12)));
    assert_false(is_more_of_the_same(made_up(FINDING_OVERLAP, "malloc", 2),
                                     made_up(FINDING_INVARIANT, "free", 3)));
}

TEST(a_long_trace_that_was_not_shrunk_proves_no_second_bug) {
    const finding simple = made_up(FINDING_OVERLAP, "malloc", 2);
    finding tangled = made_up(FINDING_INVARIANT, "free", 40);
    assert_false(is_more_of_the_same(simple, tangled));
    tangled.is_unfinished = true;
    assert_true(is_more_of_the_same(simple, tangled));
    tangled.is_unfinished = false;
    tangled.program.ops.count = 40;
    assert_true(is_more_of_the_same(simple, tangled));
    assert_false(is_more_of_the_same(made_up(FINDING_MISALIGNED, "aligned_alloc", 1), tangled));
}

/* A neighbour of the second fails as the first does, and both need one edge. Each needs another
 * too, which so many of its passing neighbours take. */
static bool are_one_beside_their_own_edges(uint32_t passing) {
    finding simple = made_up(FINDING_CONTENTS_CHANGED, "malloc", 3),
            other = made_up(FINDING_OVERLAP, "free", 4);
    add_edge(&simple, 1, NEIGHBOURS / 2);
    add_edge(&simple, 2, passing);
    add_edge(&other, 1, NEIGHBOURS / 2);
    add_edge(&other, 3, passing);
    LIST_PUSH(&other.neighbours.others, simple.verdict);
    return is_listed_under(simple, other);
}

TEST(failures_that_each_have_sharp_code_of_their_own_are_two) {
    assert_true(are_one_beside_their_own_edges(NEIGHBOURS / 2));
    assert_false(are_one_beside_their_own_edges(0));
}

TEST(a_trace_that_there_was_no_time_to_study_proves_no_second_bug) {
    finding simple = made_up(FINDING_CONTENTS_CHANGED, "malloc", 2),
            late = made_up(FINDING_OVERLAP, "realloc", 13);
    assert_false(is_listed_under(simple, late));
    late.is_unfinished = true;
    assert_true(is_listed_under(simple, late));
}

/* Each has an edge of its own besides. */
static bool are_one_by_an_edge(uint32_t passing) {
    finding simple = made_up(FINDING_POLICY, "malloc", 2),
            other = made_up(FINDING_POLICY, "free", 3);
    add_edge(&simple, 1, passing);
    add_edge(&other, 1, passing);
    for (uint32_t edge = 2; edge < 8; edge++) {
        add_edge(edge % 2 == 0 ? &simple : &other, edge, 0);
    }
    return is_listed_under(simple, other);
}

TEST(failures_of_one_kind_that_hang_on_one_edge_are_one) {
    assert_true(are_one_by_an_edge(0));
    assert_false(are_one_by_an_edge(NEIGHBOURS / 2));
}

TEST(a_product_that_overflows_is_no_symptom_of_a_size_that_wraps) {
    const finding wraps = made_up(FINDING_IMPOSSIBLE_SIZE, "malloc", 1);
    finding other = made_up(FINDING_IMPOSSIBLE_SIZE, "calloc", 1);
    assert_true(are_one_if_close(wraps, other));
    snprintf(other.verdict.check, sizeof other.verdict.check, "product");
    assert_false(are_one_if_close(wraps, other));
}

static bool explains_damage(const char *check) {
    finding simple = made_up(FINDING_OUT_OF_BOUNDS, "malloc", 1),
            other = made_up(FINDING_CONTENTS_CHANGED, "malloc", 2);
    snprintf(simple.verdict.check, sizeof simple.verdict.check, "%s", check);
    add_edge(&simple, 1, 0);
    add_edge(&other, 2, 0);
    LIST_PUSH(&other.neighbours.others, simple.verdict);
    return is_listed_under(simple, other);
}

TEST(a_usable_size_that_is_too_large_explains_damage) {
    assert_true(explains_damage("usable-size"));
    assert_false(explains_damage(""));
}

static bool is_one_with_a_failure_to_open(uint64_t extremes) {
    finding simple = made_up(FINDING_OUT_OF_BOUNDS, "open", 0),
            other = made_up(FINDING_OVERLAP, "malloc", 2);
    simple.extremes = other.extremes = extremes;
    add_edge(&simple, 1, NEIGHBOURS);
    add_edge(&other, 1, NEIGHBOURS);
    return is_listed_under(simple, other);
}

TEST(a_failure_to_open_explains_only_what_needs_the_same_arena) {
    assert_true(is_one_with_a_failure_to_open(EXTREME_TINY_ARENA));
    assert_false(is_one_with_a_failure_to_open(0));
}

int main(void) {
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(damage_long_after_a_bad_copy_is_another_bug),
        cmocka_unit_test(running_into_a_shallow_wrong_answer_is_no_evidence),
        cmocka_unit_test(late_damage_with_no_code_of_its_own_is_a_symptom),
        cmocka_unit_test(a_long_trace_that_was_not_shrunk_proves_no_second_bug),
        cmocka_unit_test(failures_that_each_have_sharp_code_of_their_own_are_two),
        cmocka_unit_test(a_trace_that_there_was_no_time_to_study_proves_no_second_bug),
        cmocka_unit_test(failures_of_one_kind_that_hang_on_one_edge_are_one),
        cmocka_unit_test(a_product_that_overflows_is_no_symptom_of_a_size_that_wraps),
        cmocka_unit_test(a_usable_size_that_is_too_large_explains_damage),
        cmocka_unit_test(a_failure_to_open_explains_only_what_needs_the_same_arena),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}
