#include "fuzz/program/campaign/settled.h"

#include "fuzz/program/campaign/findings.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/cause.h"
#include "fuzz/program/triage/signature.h"

/* Which check a stray access runs into is chance, so a known failure
 * covers them all. */
bool is_settled(const reporter *self, const verdict *found, bool is_ordinary, size_t count) {
    for (size_t i = 0; i < count; i++) {
        const settled_failure *const earlier = &self->settled.items[i];
        if ((same_signature(self->judge, &earlier->verdict, found) &&
             (earlier->is_ordinary || earlier->is_known || !is_ordinary)) ||
            (earlier->is_known && same_stray_access(self->judge, &earlier->verdict, found))) {
            return true;
        }
    }
    return false;
}

bool is_worth_another_look(const reporter *self, const verdict *found) {
    enum { MOST_ENTRIES = 6, FEW_CALLS = 3 }; /* a look makes two entries */
    const double deadline = self->judge->deadline;
    if (!self->goes_on || self->unshrunk || found->site != 0 || found->kind == FINDING_HANG ||
        found->kind == FINDING_RACE || is_no_symptom_of_damage(found) ||
        (deadline != 0 && seconds_now() > deadline)) {
        return false;
    }
    size_t entries = 0;
    for (size_t i = 0; i < self->settled.count; i++) {
        const settled_failure *const earlier = &self->settled.items[i];
        const bool is_alike = same_signature(self->judge, &earlier->verdict, found);
        if (earlier->is_known &&
            (is_alike || same_stray_access(self->judge, &earlier->verdict, found))) {
            return false;
        }
        entries += is_alike;
    }
    const finding *const twin =
        findings_twin_of(self, &(finding){.target = self->judge->name,
                                          .signature = signature_of(self->judge, found)});
    return entries < MOST_ENTRIES &&
           (twin == NULL || (finding_may_be_replaced(twin) && twin->verdict.call > FEW_CALLS));
}

bool passes_but_for_it(const reporter *self, finding *found) {
    if (found->verdict.site == 0) {
        return false;
    }
    const uint32_t ignored = found->program.heap.ignore;
    found->program.heap.ignore |= IGNORE_UNDEFINED | IGNORE_MISALIGNED;
    const bool passes =
        replayer_judge(self->judge, &found->program, &self->judge->options, SANDBOX_FRESH)
            .verdict.kind == FINDING_NONE;
    found->program.heap.ignore = ignored;
    /* That one has touched memory which is not its own, whatever came of it. */
    found->is_harmless = passes && !same(found->verdict.check, "out-of-bounds-index");
    return passes;
}

/* A known failure accepts only its own place, so that a new one is still reported. */
bool mute_site(const reporter *self, const verdict *found, bool is_known) {
    return site_mute(&self->judge->options.muted, same(found->check, MISALIGNED_USE) && !is_known
                                                      ? EVERY_MISALIGNED_SITE
                                                      : found->site);
}

bool mute_like_its_twin(const reporter *self, const verdict *found) {
    for (size_t i = 0; i < self->settled.count && found->site != 0; i++) {
        const settled_failure *const earlier = &self->settled.items[i];
        if (earlier->is_muted && same_signature(self->judge, &earlier->verdict, found)) {
            return mute_site(self, found, earlier->is_known);
        }
    }
    return false;
}

run_result judge_plainly(const reporter *self, const trace *program, bool briefly) {
    run_options options = self->judge->options;
    options.muted.count = options.waived = 0;
    options.hang_ms = briefly ? brief_hang_ms(self->judge) : options.hang_ms;
    return replayer_judge(self->judge, program, &options, SANDBOX_FRESH);
}

bool reporter_knows_a_hang(const reporter *self) {
    bool knows = false;
    for (size_t i = 0; i < self->settled.count; i++) {
        knows = knows || self->settled.items[i].verdict.kind == FINDING_HANG;
    }
    return knows;
}
