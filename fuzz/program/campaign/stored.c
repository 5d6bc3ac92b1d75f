/* The reporter's handling of inputs that are in a file already. */
#include "fuzz/program/campaign/findings.h"
#include "fuzz/program/campaign/settled.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/explain.h"
#include "fuzz/program/triage/schedules.h"
#include "fuzz/program/triage/signature.h"

/* Returns whether it already was. */
static bool settle(reporter *self, finding *found) {
    const bool passes = self->tends_corpus && passes_but_for_it(self, found);
    if (passes) {
        mute_site(self, &found->verdict, found->known != NULL);
    }
    const bool was_settled = is_settled(self, &found->verdict, false, self->settled.count);
    if (!was_settled) {
        LIST_PUSH(&self->settled,
                  (settled_failure){found->verdict, true, found->known != NULL, passes});
    }
    return was_settled;
}

void reporter_take_crash(reporter *self, trace *program, const char *path) {
    const verdict found = judge_plainly(self, program, false).verdict;
    if (found.kind == FINDING_NONE) {
        return;
    }
    finding saved = finding_from(self->judge, program, &found, path);
    saved.known = known_failures_match(&self->known, self->judge, &saved);

    if (settle(self, &saved)) {
        trace_release(&saved.program);
    } else if (saved.known != NULL) {
        LIST_PUSH(&self->results->known, saved);
    } else {
        findings_add(self, &saved);
        self->settled.items[self->settled.count - 1].is_ordinary = saved.extremes == 0;
    }
}

/* Git ignores the queue, and its inputs are long. So a failure there is handled like one that
 * fuzzing has just found. Returns the finding that accounts for it. */
static const finding *take_queued(reporter *self, trace *program, const verdict *seen) {
    const finding_list *const lists[] = {&self->results->findings, &self->results->known};
    const size_t before[] = {lists[0]->count, lists[1]->count};
    reporter_take_failure(self, program, seen);
    const finding *likeliest = NULL;
    for (size_t list = 0; list < COUNT_OF(lists); list++) {
        for (size_t i = 0; i < lists[list]->count; i++) {
            const finding *const one = &lists[list]->items[i];
            if (i >= before[list] || likeliest == NULL ||
                same_symptom(self->judge, &one->verdict, seen)) {
                likeliest = one;
            }
            if (i >= before[list]) {
                return one;
            }
        }
    }
    return likeliest;
}

const finding *reporter_take_saved(reporter *self, trace *program, const char *path,
                                   run_totals *totals) {
    replayer *const judge = self->judge;
    /* Fuzzing put these there while it looked past the harmless sites that the crashes show. */
    const bool is_queued =
        self->tends_corpus && starts_with(path, path_join(judge->corpus, "queue/"));
    run_result result = is_queued ? replayer_judge(judge, program, &judge->options, SANDBOX_FRESH)
                                  : judge_plainly(self, program, false);
    while (is_queued && mute_like_its_twin(self, &result.verdict)) {
        result = replayer_judge(judge, program, &judge->options, SANDBOX_FRESH);
    }
    *totals = result.totals;
    if (result.verdict.kind == FINDING_NONE && self->tends_corpus && !is_queued) {
        const verdict nearby = schedules_find_failure(judge, program);
        if (nearby.kind != FINDING_NONE) {
            say("%s: its own schedule passes, but one nearby does not", path);
            return take_queued(self, program, &nearby);
        }
    }
    if (result.verdict.kind == FINDING_NONE) {
        return NULL;
    }
    if (is_queued) {
        return take_queued(self, program, &result.verdict);
    }
    finding found = finding_from(judge, program, &result.verdict, path);
    found.known = known_failures_match(&self->known, judge, &found);

    const bool repeated = settle(self, &found);
    if (found.known != NULL) {
        printf("KNOWN %s: %s\n", printable(path), printable(found.known));
    } else if (repeated) {
        printf("FAIL  %s: %s again\n", printable(path), found.signature);
    } else {
        finding_explain(judge, &found);
        finding_print(&found);
    }
    finding_list *const list =
        found.known != NULL ? &self->results->known : &self->results->findings;
    self->found += found.known == NULL;
    LIST_PUSH(list, found);
    return &list->items[list->count - 1];
}
