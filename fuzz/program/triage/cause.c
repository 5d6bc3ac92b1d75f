/* A finding's core is the code that its failing neighbours take and its passing ones do not. If
 * another finding fails only by way of that core, it is a symptom. A wrong number has no code of
 * its own, so its core is faint, and then more evidence is needed. */
#include "fuzz/program/triage/cause.h"

#include "fuzz/program/triage/signature.h"

#include <string.h>

#define SHARP_CORE 0.85
#define CLEAR_CORE 0.55
#define FAINT_CORE 0.4
#define NEARLY_ALL 0.9
#define MOST 0.65
#define SOME 0.3
#define LITTLE 0.15

enum { MANY_CALLS = 5, TANGLED_CALLS = 20 };
enum { OF_THE_ARENA = EXTREME_TINY_ARENA | EXTREME_ODD_ARENA };

static double core_clarity(const finding *one) {
    double best = 0;
    for (size_t i = 0; i < one->neighbours.edges.count; i++) {
        const double suspicion =
            contrast_suspicion(&one->neighbours, &one->neighbours.edges.items[i]);
        best = suspicion > best ? suspicion : best;
    }
    return best;
}

/* How much of the first's core the second passes through whenever it fails, from 0 to 1. */
static double core_shared(const finding *owner, const finding *other) {
    double whole = 0, shared = 0;
    for (size_t i = 0; i < owner->neighbours.edges.count; i++) {
        const edge_tally *const edge = &owner->neighbours.edges.items[i];
        const edge_tally *const taken = contrast_edge(&other->neighbours, edge->number);
        const double suspicion = contrast_suspicion(&owner->neighbours, edge);
        whole += suspicion * suspicion;
        shared +=
            taken != NULL ? suspicion * suspicion * taken->failing / other->neighbours.failing : 0;
    }
    return whole != 0 ? shared / whole : 1;
}

/* Near 1 if one edge is about the most suspect for both. */
static double core_agreement(const finding *one, const finding *other) {
    const double clarity = core_clarity(one), other_clarity = core_clarity(other);
    double best = 0;
    for (size_t i = 0; i < one->neighbours.edges.count && clarity * other_clarity != 0; i++) {
        const edge_tally *const edge = &one->neighbours.edges.items[i];
        const edge_tally *const taken = contrast_edge(&other->neighbours, edge->number);
        const double own = contrast_suspicion(&one->neighbours, edge) / clarity,
                     others = taken != NULL
                                  ? contrast_suspicion(&other->neighbours, taken) / other_clarity
                                  : 0;
        const double both = own < others ? own : others;
        best = both > best ? both : best;
    }
    return best;
}

/* Whether a small change to its trace gives the other's failure. */
static bool turns_into(const replayer *judge, const finding *one, const finding *other) {
    bool does = false;
    for (size_t i = 0; i < one->neighbours.others.count; i++) {
        does = does || same_signature(judge, &one->neighbours.others.items[i], &other->verdict);
    }
    return does;
}

static bool is_about_a_product(const verdict *found) {
    return same(found->check, "product");
}

static bool asks_for_alignment(const verdict *found) {
    return strstr(found->operation, "align") != NULL;
}

bool is_no_symptom_of_damage(const verdict *found) {
    /* A malloc that is misaligned only after many calls has met a damaged size. */
    const bool is_misaligned_early = found->kind == FINDING_MISALIGNED &&
                                     (found->call < 2 * MANY_CALLS || asks_for_alignment(found));
    return is_about_a_product(found) || found->kind == FINDING_CALLOC_NONZERO ||
           found->kind == FINDING_ERRNO || is_misaligned_early ||
           found->kind == FINDING_USABLE_SIZE || found->kind == FINDING_SPURIOUS_NULL ||
           found->kind == FINDING_LEAK || found->kind == FINDING_POLICY ||
           found->kind == FINDING_STATISTICS || found->kind == FINDING_MISMATCH;
}

static bool does_no_damage(const verdict *found) {
    /* A malloc that misaligns a block may have misplaced a header too. */
    return is_no_symptom_of_damage(found) &&
           (found->kind != FINDING_MISALIGNED || asks_for_alignment(found)) &&
           found->kind != FINDING_USABLE_SIZE && found->kind != FINDING_STATISTICS;
}

static bool fail_at_one_place(const replayer *judge, const verdict *a, const verdict *b) {
    const bool is_same_memory =
        a->at_fault.address == b->at_fault.address || a->frames[0] == b->earlier_frames[0];
    return (a->kind == FINDING_HANG && b->kind == FINDING_HANG) ||
           (a->kind == b->kind &&
            (a->kind == FINDING_RACE ? is_same_memory
                                     : a->kind == FINDING_DEADLOCK && same_symptom(judge, a, b))) ||
           (verdict_has_place(a) && a->frames[0] == b->frames[0] && same_symptom(judge, a, b));
}

static bool makes_call(const finding *one, uint8_t kind) {
    bool does = false;
    for (size_t i = 0; i < one->program.ops.count; i++) {
        does = does || one->program.ops.items[i].kind == kind;
    }
    return does;
}

/* Shrinking has found that a malloc will not do in place of one of the first's calls. The second
 * fails with no such call, and does not reach the same code in some other way. A realloc that loses
 * contents may do so in the free that it makes. */
static bool does_without_its_call(const finding *simple, const finding *other) {
    static const uint8_t kinds[] = {OP_REALLOC, OP_CALLOC};
    bool does = false;
    for (size_t i = 0; i < COUNT_OF(kinds); i++) {
        does = does || (makes_call(simple, kinds[i]) && !makes_call(other, kinds[i]));
    }
    return does && !simple->is_unfinished && simple->verdict.kind != FINDING_REALLOC_CONTENTS &&
           other->neighbours.edges.count != 0 && core_shared(simple, other) < NEARLY_ALL &&
           core_agreement(simple, other) < SHARP_CORE &&
           (core_clarity(other) < CLEAR_CORE || core_shared(other, simple) < NEARLY_ALL);
}

/* Without coverage, there is little but the symptoms to go by. */
static double by_symptoms(const replayer *judge, const finding *simple, const finding *other) {
    return same_symptom(judge, &simple->verdict, &other->verdict) ||
           same_stray_access(judge, &simple->verdict, &other->verdict) ||
           (!is_no_symptom_of_damage(&other->verdict) && turns_into(judge, other, simple));
}

static double by_evidence(const replayer *judge, const finding *simple, const finding *other) {
    const verdict *const a = &simple->verdict, *const b = &other->verdict;

    if (fail_at_one_place(judge, a, b)) {
        return 4;
    }
    const uint64_t both_need = simple->extremes & other->extremes;
    /* Undefined behaviour is a bug apart, unless it takes so many calls that it may be damage. */
    if (simple->is_harmless != other->is_harmless && both_need == 0 &&
        (simple->is_harmless || b->call < MANY_CALLS)) {
        return 0;
    }
    if (simple->neighbours.edges.count == 0 || other->neighbours.edges.count == 0) {
        return by_symptoms(judge, simple, other);
    }
    const double forth = core_shared(simple, other), back = core_shared(other, simple);
    const double either = forth > back ? forth : back, each = forth < back ? forth : back;
    const double clarity = core_clarity(simple), other_clarity = core_clarity(other);
    const bool are_damage = !is_no_symptom_of_damage(a) && !is_no_symptom_of_damage(b) &&
                            a->kind != FINDING_REALLOC_CONTENTS &&
                            b->kind != FINDING_REALLOC_CONTENTS;
    const double least_clarity = clarity < other_clarity ? clarity : other_clarity;
    if (core_agreement(simple, other) >= NEARLY_ALL &&
        ((a->kind == b->kind && least_clarity >= SHARP_CORE) ||
         (are_damage && least_clarity >= CLEAR_CORE && either >= NEARLY_ALL))) {
        return 2;
    }
    /* Blocks are filled as far as they are said to be usable, so that answer does the damage. */
    if (same(a->check, "usable-size") && !is_no_symptom_of_damage(b) &&
        turns_into(judge, other, simple)) {
        return 2;
    }
    /* Each has code of its own that the other does without. */
    if (other_clarity >= SHARP_CORE && back < LITTLE && clarity >= CLEAR_CORE &&
        forth < NEARLY_ALL) {
        return 0;
    }
    const bool is_one_kind = a->kind == b->kind && is_about_a_product(a) == is_about_a_product(b);
    /* A bad copy shows at once, so damage that shows some calls later only passed that way. */
    if (a->kind == FINDING_REALLOC_CONTENTS && !is_one_kind && b->call >= a->call + 2 &&
        !same(b->operation, a->operation) && both_need == 0) {
        return 0;
    }
    /* A small change to almost any trace runs into a shallow wrong answer. */
    const bool is_shallow = !is_one_kind && is_no_symptom_of_damage(a) && forth < NEARLY_ALL;
    if ((turns_into(judge, simple, other) || (turns_into(judge, other, simple) && !is_shallow)) &&
        either >= SOME && (is_one_kind || !is_no_symptom_of_damage(b))) {
        return 2 + either;
    }
    if (is_about_a_product(a) != is_about_a_product(b)) {
        return 0;
    }
    if ((each >= MOST && clarity >= CLEAR_CORE && other_clarity >= CLEAR_CORE) ||
        ((both_need & OF_THE_ARENA) != 0 && simple->extremes == other->extremes &&
         either >= NEARLY_ALL)) {
        return 1 + each;
    }
    /* Many a trace copies a block on its way to some other failure. */
    const bool is_of_a_copy =
        a->kind == FINDING_REALLOC_CONTENTS || b->kind == FINDING_REALLOC_CONTENTS;
    if ((!is_one_kind && (is_no_symptom_of_damage(b) || does_no_damage(a) || is_of_a_copy)) ||
        (simple->extremes & ~other->extremes & ~(uint64_t)OF_THE_ARENA) != 0 ||
        (simple->extremes != 0 && other->extremes != 0 && both_need == 0)) {
        return 0;
    }
    /* The core of a wild pointer's use is only the compiler's own check of it. */
    const bool is_wild = same(b->check, MISALIGNED_USE) && !other->is_harmless && b->call > a->call;
    const bool is_alike_otherwise =
        is_wild || clarity >= CLEAR_CORE || other_clarity < FAINT_CORE || back >= SOME;
    if ((forth >= (is_one_kind ? MOST : NEARLY_ALL) && is_alike_otherwise) ||
        (both_need != 0 && either >= NEARLY_ALL)) {
        return either;
    }
    const bool are_neighbours =
        same_stray_access(judge, a, b) ||
        (verdict_has_place(a) && verdict_has_place(b) && a->call == b->call &&
         same(function_at(judge->program, a->frames[0]),
              function_at(judge->program, b->frames[0])));
    /* Damage that shows many calls later, and has no code of its own, is more of the same. */
    const bool is_late_damage = !is_no_symptom_of_damage(a) && !is_no_symptom_of_damage(b) &&
                                a->call >= MANY_CALLS && b->call >= MANY_CALLS &&
                                other_clarity < CLEAR_CORE;
    return are_neighbours || is_late_damage ||
                   (same_symptom(judge, a, b) && back >= NEARLY_ALL && other_clarity < FAINT_CORE)
               ? 0.5
               : 0;
}

double shared_cause(const replayer *judge, const finding *simple, const finding *other) {
    if (simple->flaky || other->flaky || !same(simple->target, other->target) ||
        (does_without_its_call(simple, other) &&
         !fail_at_one_place(judge, &simple->verdict, &other->verdict))) {
        return 0;
    }
    const double evidence = by_evidence(judge, simple, other);
    /* Beside a bug that damages the heap, neither of these is evidence of a second one: a trace
     * that is still long, for want of time or because no line can go, and undefined behaviour that
     * takes many calls to reach. */
    const bool is_unstudied = other->is_unfinished && other->neighbours.edges.count == 0;
    const bool is_unproved =
        other->is_harmless || is_unstudied
            ? other->verdict.call >= MANY_CALLS
            : (other->is_unfinished ? other->verdict.call : other->program.ops.count) >=
                  TANGLED_CALLS;
    if (evidence != 0 || !is_unproved || is_no_symptom_of_damage(&other->verdict) ||
        does_no_damage(&simple->verdict) || simple->is_harmless) {
        return evidence;
    }
    return LITTLE * (1 + core_shared(simple, other) + !is_no_symptom_of_damage(&simple->verdict));
}
