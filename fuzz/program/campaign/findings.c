#include "fuzz/program/campaign/findings.h"

#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/cause.h"
#include "fuzz/program/triage/explain.h"
#include "fuzz/program/triage/extremes.h"
#include "fuzz/program/triage/shrink.h"
#include "fuzz/program/triage/signature.h"

#include <stdlib.h>
#include <string.h>
#include <unistd.h>

static finding *twin_in(const finding_list *list, const finding *one) {
    finding *twin = NULL;
    for (size_t i = 0; i < list->count && twin == NULL; i++) {
        finding *const other = &list->items[i];
        twin = same(other->signature, one->signature) && same(other->target, one->target)
                   ? other
                   : twin_in(&other->symptoms, one);
    }
    return twin;
}

finding *findings_twin_of(const reporter *self, const finding *one) {
    finding *const twin = twin_in(&self->results->findings, one);
    return twin != NULL ? twin : twin_in(&self->results->known, one);
}

/* Several targets may share one summary. */
static bool is_own(const reporter *self, const finding *one) {
    return same(one->arguments, shell_command(&self->judge->words));
}

static bool has_symptom(const reporter *self, const finding_list *list, const verdict *found) {
    bool has = false;
    for (size_t i = 0; i < list->count && !has; i++) {
        const finding *const one = &list->items[i];
        has = is_own(self, one) && (same_symptom(self->judge, &one->verdict, found) ||
                                    same_stray_access(self->judge, &one->verdict, found) ||
                                    has_symptom(self, &one->symptoms, found));
    }
    return has;
}

bool findings_have_symptom(const reporter *self, const verdict *found) {
    return has_symptom(self, &self->results->findings, found);
}

/* Ordinary ones first, and then those that replay, are finished, short, and caught in the act. */
static int by_simplicity(const void *first, const void *second) {
    const finding *const pair[] = {first, second};
    uint64_t ranks[2];
    for (size_t i = 0; i < 2; i++) {
        ranks[i] = (uint64_t)!finding_is_ordinary(pair[i]) << 62 |
                   (uint64_t)pair[i]->is_behind_another << 61 |
                   (uint64_t)pair[i]->is_unfinished << 60 |
                   min_of(pair[i]->verdict.call, UINT32_MAX) << 1 | (pair[i]->frames.count == 0);
    }
    return ranks[0] != ranks[1] ? (ranks[0] > ranks[1]) - (ranks[0] < ranks[1])
                                : strcmp(pair[0]->signature, pair[1]->signature);
}

/* The finding under which it belongs, among the first `count`; or NULL. */
static finding *group_for(const reporter *self, const finding *one, size_t count) {
    finding *best = NULL;
    double best_score = 0;
    for (size_t i = 0; i < count; i++) {
        finding *const group = &self->results->findings.items[i];
        for (size_t j = 0; j <= group->symptoms.count && is_own(self, group); j++) {
            const finding *const member = j == 0 ? group : &group->symptoms.items[j - 1];
            /* A longer symptom may pass through this one's bug on the way to its own. */
            const bool may_explain = j == 0 || member->verdict.call <= one->verdict.call;
            const double score = may_explain ? shared_cause(self->judge, member, one) : 0;
            best = score > best_score ? group : best;
            best_score = score > best_score ? score : best_score;
        }
    }
    return best;
}

void findings_add(reporter *self, finding *found) {
    finding_study(self->judge, found);

    LIST_PUSH(&self->results->findings, *found);
    self->found++;
    self->held++;
    if (!self->holds) {
        findings_release(self, 0);
    }
}

static bool remove_from(finding_list *list, const finding *one) {
    for (size_t i = 0; i < list->count; i++) {
        if (&list->items[i] == one) {
            memmove(&list->items[i], &list->items[i + 1], (--list->count - i) * sizeof *one);
            return true;
        }
    }
    return false;
}

void findings_withdraw(reporter *self, const finding *one) {
    finding_list *const findings = &self->results->findings;
    if (remove_from(findings, one)) {
        self->found--;
        self->held--;
        return;
    }
    for (size_t i = 0; i < findings->count && !remove_from(&findings->items[i].symptoms, one);
         i++) {
    }
}

static void finish_shrinking(const reporter *self, finding *one, double seconds) {
    finding shrunk = *one;
    shrunk.program = (trace){0};
    trace_copy(&shrunk.program, &one->program);
    verdict found = one->verdict;
    const run_options before = self->judge->options;
    self->judge->options.waived = extremes_to_waive(&found) & ~one->extremes;
    self->judge->options.muted.count = 0;
    const bool is_finished =
        shrink(self->judge, &shrunk.program, &found, (shrink_settings){seconds}) == SHRINK_FINISHED;
    const verdict plain = verdict_without(self->judge, &shrunk.program, &found, 0, true);
    self->judge->options = before;
    const char *const path = same_signature(self->judge, &plain, &one->verdict)
                                 ? corpus_add_crash(self->judge->corpus, &shrunk.program, &plain,
                                                    one->signature, false, &(bool){false})
                                 : NULL;
    if (path == NULL) {
        trace_release(&shrunk.program);
        return;
    }
    if (!same(path, one->path)) {
        unlink(one->path);
    }
    shrunk = finding_from(self->judge, &shrunk.program, &plain, path);
    shrunk.newly_saved = true;
    shrunk.shrunk_from = one->shrunk_from;
    shrunk.is_unfinished = !is_finished;
    shrunk.symptoms = one->symptoms;
    *one = shrunk;
}

/* An ordinary failure is worth printing even so, and takes the lead. */
static void join_printed(const reporter *self, finding *group, const finding *one) {
    say("%s: %s seems to have the same cause as %s", self->judge->name, one->signature,
        group->signature);
    finding_list symptoms = group->symptoms;
    const bool leads = finding_is_ordinary(one) && !finding_is_ordinary(group);
    group->symptoms = (finding_list){0};
    LIST_PUSH(&symptoms, leads ? *group : *one);
    if (leads) {
        *group = *one;
        finding_explain(self->judge, group);
        finding_print(group);
    }
    group->symptoms = symptoms;
}

void findings_release(reporter *self, double seconds) {
    finding_list *const findings = &self->results->findings;
    const size_t printed = findings->count - self->held;
    const double deadline = seconds_now() + seconds;
    if (self->held != 0) {
        qsort(findings->items + printed, self->held, sizeof(finding), by_simplicity);
    }
    /* Each joins a simpler one, and no two are joined through a third. A tangled trace may touch
     * several bugs. */
    size_t kept = printed;
    for (size_t i = printed; i < findings->count; i++) {
        const finding one = findings->items[i];
        finding *const group = group_for(self, &one, kept);
        if (group == NULL) {
            findings->items[kept++] = one;
            continue;
        }
        if (group < findings->items + printed) {
            join_printed(self, group, &one);
        } else {
            LIST_PUSH(&group->symptoms, one);
        }
    }
    self->found -= findings->count - kept;
    findings->count = kept;
    self->held = 0;
    for (size_t i = printed; i < kept; i++) {
        finding *const one = &findings->items[i];
        if (one->is_unfinished && one->path != NULL && !one->is_harmless && self->goes_on &&
            seconds_now() < deadline && !interrupted) {
            finish_shrinking(self, one, (deadline - seconds_now()) / (double)(kept - i));
        }
        finding_explain(self->judge, one);
        finding_print(one);
    }
}

bool findings_any_ordinary(const reporter *self, size_t count, bool wanted) {
    const finding_list *const findings = &self->results->findings;
    bool any = false;
    for (size_t i = findings->count - count; i < findings->count; i++) {
        any = any || finding_is_ordinary(&findings->items[i]) == wanted;
    }
    return any;
}
