/* Three questions are put in turn. Do both failures point at the same code? Does each have code of
 * its own? Does the second only ever fail by way of the first? */
#include "fuzz/program/triage/cause.h"

#include "fuzz/program/triage/cores.h"
#include "fuzz/program/triage/signature.h"

#include <math.h>
#include <string.h>

#define SHARP 0.85
#define CLEAR 0.55
#define FAINT 0.4
#define NEARLY_ALL 0.9
#define MOST 0.65
#define SOME 0.3
#define LITTLE 0.15

enum { MANY_CALLS = 5, TANGLED_CALLS = 20 };
/* How sure a judgement is. A share from 0 to 1 may be added, to choose among equals. */
enum { UNRELATED, POSSIBLE, LIKELY, PROBABLE, SURE = PROBABLE + 2 };

typedef struct {
    const replayer *judge;
    const finding *simple, *other;
    const verdict *a, *b; /* of the simple one and of the other */
    core core_a, core_b;
    double agreement;
    bool are_one_kind;
    bool are_damage;
    bool share_an_extreme;
} pairing;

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

static bool fail_in_one_function(const pairing *pair) {
    return verdict_has_place(pair->a) && verdict_has_place(pair->b) &&
           same(function_at(pair->judge->program, pair->a->frames[0]),
                function_at(pair->judge->program, pair->b->frames[0]));
}

/* A walker sees damage as soon as it is done, however many calls it took to get there. */
static bool are_late(const pairing *pair) {
    return min_of(pair->a->call, pair->b->call) >= MANY_CALLS &&
           (pair->a->kind != FINDING_INVARIANT || pair->b->kind != FINDING_INVARIANT);
}

/* A bad copy or a dirty calloc shows at once, so damage that shows later only passed that way. */
static bool only_passes_by(const pairing *pair) {
    const verdict *const a = pair->a, *const b = pair->b;
    return a->kind == FINDING_CALLOC_NONZERO
               ? b->call > a->call && !is_no_symptom_of_damage(b)
               : a->kind == FINDING_REALLOC_CONTENTS && !pair->are_one_kind &&
                     b->call >= a->call + 2 && !same(a->operation, b->operation) &&
                     !pair->share_an_extreme;
}

static bool have_one_suspect(const pairing *pair) {
    const verdict *const a = pair->a, *const b = pair->b;
    const double clarity = fmin(pair->core_a.clarity, pair->core_b.clarity);
    const bool is_one_call = same(a->operation, b->operation);
    const bool turns_simple = turns_into(pair->judge, pair->other, pair->simple);
    /* Blocks are filled as far as they are said to be usable, so that answer does the damage. */
    if (same(a->check, "usable-size") && !is_no_symptom_of_damage(b) && turns_simple) {
        return true;
    }
    /* Where damage shows is a suspect too, so the agreement need not be as close. */
    if (pair->are_damage && pair->agreement >= MOST &&
        (are_late(pair) || (is_one_call && fail_in_one_function(pair)))) {
        return true;
    }
    return pair->agreement >= NEARLY_ALL && clarity >= CLEAR &&
           ((pair->are_one_kind && clarity >= SHARP) ||
            (pair->are_damage && fmax(pair->core_a.shared, pair->core_b.shared) >= NEARLY_ALL) ||
            (is_one_call && turns_simple && pair->core_a.shared >= NEARLY_ALL));
}

static bool have_their_own_causes(const pairing *pair) {
    const double own_a = pair->core_a.own, own_b = pair->core_b.own;
    const bool is_one_at_open = (pair->a->call == 0) != (pair->b->call == 0);
    /* Almost any trace runs into a failure of the first call, so to do so proves nothing. */
    const bool is_shallow = pair->a->call == 1 && pair->agreement < MOST;
    return (fmax(own_a, own_b) >= SHARP && fmin(own_a, own_b) >= FAINT) ||
           (is_shallow && own_b >= MOST) || (is_one_at_open && !pair->share_an_extreme);
}

static double follows_from_the_simple(const pairing *pair) {
    const verdict *const a = pair->a, *const b = pair->b;
    const core *const core_a = &pair->core_a, *const core_b = &pair->core_b;
    const double either = fmax(core_a->shared, core_b->shared),
                 each = fmin(core_a->shared, core_b->shared);
    const bool may_follow =
        pair->are_one_kind || (!is_no_symptom_of_damage(b) && !does_no_damage(a));
    if (may_follow && either >= SOME &&
        (turns_into(pair->judge, pair->simple, pair->other) ||
         turns_into(pair->judge, pair->other, pair->simple))) {
        return PROBABLE + either;
    }
    if (is_about_a_product(a) != is_about_a_product(b)) {
        return UNRELATED;
    }
    if (each >= MOST && fmin(core_a->clarity, core_b->clarity) >= CLEAR) {
        return LIKELY + each;
    }
    if (!may_follow) {
        return UNRELATED;
    }
    if (core_a->shared >= NEARLY_ALL) {
        return POSSIBLE + either;
    }
    /* With no code of its own, it is more of the same: late damage, or the same symptom. */
    const bool is_late = pair->are_damage && are_late(pair);
    const bool is_alike = same_symptom(pair->judge, a, b) && core_b->shared >= NEARLY_ALL;
    return (is_late && core_b->clarity < CLEAR) || (is_alike && core_b->clarity < FAINT)
               ? POSSIBLE
               : UNRELATED;
}

/* Without coverage, there is little but the symptoms to go by. */
static bool have_like_symptoms(const pairing *pair) {
    return same_symptom(pair->judge, pair->a, pair->b) ||
           same_stray_access(pair->judge, pair->a, pair->b) ||
           (!is_no_symptom_of_damage(pair->b) &&
            turns_into(pair->judge, pair->other, pair->simple));
}

static double by_evidence(const pairing *pair) {
    const finding *const simple = pair->simple, *const other = pair->other;
    if (fail_at_one_place(pair->judge, pair->a, pair->b)) {
        return SURE;
    }
    /* Undefined behaviour is a bug apart, unless it takes so many calls that it may be damage. */
    if (simple->is_harmless != other->is_harmless && !pair->share_an_extreme &&
        (simple->is_harmless || pair->b->call < MANY_CALLS)) {
        return UNRELATED;
    }
    if (simple->neighbours.edges.count == 0 || other->neighbours.edges.count == 0) {
        return have_like_symptoms(pair) ? LIKELY : UNRELATED;
    }
    if (only_passes_by(pair)) {
        return UNRELATED;
    }
    if (have_one_suspect(pair)) {
        return PROBABLE + pair->agreement;
    }
    return have_their_own_causes(pair) ? UNRELATED : follows_from_the_simple(pair);
}

/* Beside a bug that damages the heap, neither of these is evidence of a second one: a trace that is
 * still long, for want of time or because no line can go, and undefined behaviour that takes many
 * calls to reach. */
static bool proves_no_second_bug(const pairing *pair) {
    const finding *const other = pair->other;
    const bool is_unstudied = other->is_unfinished && other->neighbours.edges.count == 0;
    const bool is_tangled =
        other->is_harmless || is_unstudied
            ? pair->b->call >= MANY_CALLS
            : (other->is_unfinished ? pair->b->call : other->program.ops.count) >= TANGLED_CALLS;
    return is_tangled && !is_no_symptom_of_damage(pair->b) && !does_no_damage(pair->a) &&
           !pair->simple->is_harmless;
}

/* A bad copy is a bug of its own as often as it is a symptom. */
static bool is_plain_damage(const verdict *found) {
    return !is_no_symptom_of_damage(found) && found->kind != FINDING_REALLOC_CONTENTS;
}

double shared_cause(const replayer *judge, const finding *simple, const finding *other) {
    if (simple->flaky || other->flaky || !same(simple->target, other->target)) {
        return UNRELATED;
    }
    const verdict *const a = &simple->verdict, *const b = &other->verdict;
    const pairing pair = {
        judge,
        simple,
        other,
        a,
        b,
        .core_a = core_of(&simple->neighbours, &other->neighbours),
        .core_b = core_of(&other->neighbours, &simple->neighbours),
        .agreement = cores_agreement(&simple->neighbours, &other->neighbours),
        .are_one_kind = a->kind == b->kind && is_about_a_product(a) == is_about_a_product(b),
        .are_damage = is_plain_damage(a) && is_plain_damage(b),
        .share_an_extreme = (simple->extremes & other->extremes) != 0,
    };
    const double evidence = by_evidence(&pair);
    if (evidence != UNRELATED || !proves_no_second_bug(&pair)) {
        return evidence;
    }
    return LITTLE * (1 + pair.core_a.shared + !is_no_symptom_of_damage(a)); /* less than POSSIBLE */
}
