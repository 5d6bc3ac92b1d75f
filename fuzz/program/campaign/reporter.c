#include "fuzz/program/campaign/reporter.h"

#include "fuzz/program/bind/pin.h"
#include "fuzz/program/campaign/findings.h"
#include "fuzz/program/campaign/settled.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/system/trace_files.h"
#include "fuzz/program/triage/explain.h"
#include "fuzz/program/triage/extremes.h"
#include "fuzz/program/triage/shrink.h"
#include "fuzz/program/triage/signature.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

enum { CONFIRM_TRIES = 3, MOST_SITES_IN_A_TRACE = 8 };
/* For a failure that will most likely be listed under another. */
#define SYMPTOM_SHRINK_SECONDS 1.0

reporter reporter_for(replayer *judge, summary *results) {
    return (reporter){judge, results, known_failures_load(judge->corpus), .tends_corpus = true,
                      .shrink_seconds = USUAL_SHRINK_SECONDS};
}

void reporter_adopt_binding(const reporter *self) {
    const char *const change = binding_change(self->judge->spec, self->judge->corpus);
    if (change != NULL) {
        say("%s: %s\nThe stored inputs now run the new way.", self->judge->name, change);
    }
    binding_record(self->judge->spec, self->judge->corpus);
}

static void save(reporter *self, finding *found) {
    bool created = false;
    found->path = corpus_add_crash(self->judge->corpus, &found->program, &found->verdict,
                                   found->signature, found->flaky, &created);
    found->newly_saved = true;
    if (found->path == NULL) {
        /* The terminal is then the only place where the trace can be kept. */
        byte_list text = {0};
        const int cause = errno;
        trace_print(&found->program, &text);
        summary_unable(self->results, "allocfuzz: cannot save the trace in %s: %s",
                       self->judge->corpus, strerror(cause));
        fputs(string_from(&text), stdout);
    }
}

static void publish(reporter *self, finding *found) {
    finding *const twin = findings_twin_of(self, found);
    const bool is_simpler = twin != NULL && finding_may_be_replaced(twin) && !found->flaky &&
                            !found->is_behind_another && found->verdict.call < twin->verdict.call &&
                            found->program.ops.count <= twin->program.ops.count;
    if (is_simpler || (twin != NULL && twin->extremes != 0)) {
        finding_study(self->judge, found);
    }
    if (is_simpler && found->is_studied && (found->extremes & ~twin->extremes) == 0) {
        save(self, found);
        if (found->path != NULL) {
            findings_withdraw(self, twin);
            findings_add(self, found);
        }
        return;
    }
    const bool replaces =
        twin != NULL && twin->extremes != 0 && found->is_studied && found->extremes == 0;
    if (twin != NULL && !replaces) {
        return;
    }
    found->known = known_failures_match(&self->known, self->judge, found);
    if (found->known != NULL) {
        say("%s: met the known failure %s", self->judge->name, found->signature);
        LIST_PUSH(&self->results->known, *found);
        return;
    }
    save(self, found);
    if (replaces) {
        const bool was_printed = twin->is_explained;
        found->symptoms = twin->symptoms;
        *twin = *found;
        if (was_printed) {
            finding_explain(self->judge, twin);
            finding_print(twin);
        }
    } else {
        findings_add(self, found);
    }
}

static void keep_as_flaky(reporter *self, const trace *program, const verdict *seen) {
    /* Its frames are addresses in the engine's program, not in the one that can be asked about
     * them. */
    verdict found = *seen;
    memset(found.frames, 0, sizeof found.frames);
    found.kind = found.kind < FINDING_KIND_COUNT ? found.kind : FINDING_CRASH;
    for (size_t i = 0; i < self->settled.count; i++) {
        const verdict *const earlier = &self->settled.items[i].verdict;
        if (earlier->kind == found.kind && same(earlier->check, found.check)) {
            return;
        }
    }
    trace copy = {0};
    trace_copy(&copy, program);
    finding flaky = finding_from(self->judge, &copy, &found, NULL);
    flaky.flaky = true;
    publish(self, &flaky);
}

/* A saved trace cannot say what was muted or waived, but it can switch checks off. Returns whether
 * a replay then gives this failure. */
static bool make_it_stand_alone(const reporter *self, trace *program, verdict *found,
                                bool briefly) {
    static const uint32_t choices[] = {0, IGNORE_UNDEFINED, IGNORE_MISALIGNED,
                                       IGNORE_UNDEFINED | IGNORE_MISALIGNED};
    const uint32_t ignored = program->heap.ignore;
    for (size_t i = 0; i < COUNT_OF(choices); i++) {
        program->heap.ignore = ignored | choices[i];
        const verdict plain = judge_plainly(self, program, briefly).verdict;
        if (same_signature(self->judge, &plain, found)) {
            *found = plain;
            return true;
        }
    }
    program->heap.ignore = ignored;
    return false;
}

/* `original` fails with `found` if it does without `waived`. Returns whether a site was muted. */
static bool take_confirmed(reporter *self, const trace *original, verdict found, uint64_t waived) {
    replayer *const judge = self->judge;
    const size_t settled = self->settled.count;
    const bool is_another_look = is_settled(self, &found, waived != 0, settled);
    if (is_another_look && !is_worth_another_look(self, &found)) {
        return mute_like_its_twin(self, &found);
    }
    LIST_PUSH(&self->settled, (settled_failure){found, waived != 0});
    trace program = {0};
    trace_copy(&program, original);
    judge->options.waived = waived;
    restore_checks(judge, &program, &found);
    /* Saved as it is first, so that nothing is lost if this process ends while it shrinks. */
    bool created = false;
    const char *const draft = corpus_add_crash(judge->corpus, &program, &found,
                                               signature_of(judge, &found), false, &created);
    if (status_line_available()) {
        status_line_show(
            format("%s: shrinking a failure (%s)", judge->name, finding_kind_names[found.kind]));
    }
    trace_renumber(&program);
    const bool is_brief = (is_another_look || !is_settled(self, &found, false, settled)) &&
                          findings_have_symptom(self, &found) &&
                          self->shrink_seconds > SYMPTOM_SHRINK_SECONDS;
    const shrink_outcome outcome =
        self->unshrunk
            ? SHRINK_FAILED
            : shrink(judge, &program, &found,
                     (shrink_settings){is_brief ? SYMPTOM_SHRINK_SECONDS : self->shrink_seconds,
                                       .generalise = true});
    judge->options.waived = 0;
    /* Each run of a hang takes its whole time limit, so one that is confirmed is only glanced at.
     */
    const bool is_confirmed = outcome != SHRINK_FAILED;
    const bool stands_alone =
        (waived == 0 && judge->options.muted.count == 0 &&
         (is_confirmed || found.kind != FINDING_HANG)) ||
        make_it_stand_alone(self, &program, &found, is_confirmed && found.kind == FINDING_HANG);

    finding shrunk = finding_from(judge, &program, &found, NULL);
    shrunk.shrunk_from = original->ops.count;
    shrunk.is_unfinished = outcome != SHRINK_FINISHED && !self->unshrunk;
    shrunk.is_behind_another = !stands_alone && found.site != 0;
    const uint64_t muted = judge->options.muted.count;
    if (!stands_alone && !shrunk.is_behind_another) {
        self->settled.count = settled; /* it will be reported as a replay gives it */
    } else {
        const bool passes = passes_but_for_it(self, &shrunk);
        if (!is_settled(self, &found, waived != 0, settled) ||
            is_worth_another_look(self, &found)) {
            publish(self, &shrunk);
        }
        const bool is_known = known_failures_match(&self->known, judge, &shrunk) != NULL;
        if (passes) {
            mute_site(self, &found, is_known);
        }
        self->settled.items[settled].is_known = is_known;
        LIST_PUSH(&self->settled, (settled_failure){found, waived != 0, is_known, passes});
    }
    /* The draft goes once the shrunk trace is safe, or has turned out to be nothing new. */
    const bool still_needed =
        shrunk.newly_saved && (shrunk.path == NULL || (draft != NULL && same(draft, shrunk.path)));
    if (draft != NULL && created && !still_needed) {
        unlink(draft);
    }
    return judge->options.muted.count != muted;
}

static void tell_of_slow_call(const reporter *self) {
    say("%s: one call ran past the time limit, but not when its trace was run again",
        self->judge->name);
}

/* After a brief run, a hang is only suspected: the call may be slow, and the trace then fail as the
 * fuzzer saw it. Once a hang is a finding, later ones are listed under it, and get no full wait.
 */
static bool take_suspected(reporter *self, const trace *program, verdict found, uint64_t waived,
                           const verdict *seen) {
    replayer *const judge = self->judge;
    const bool knew_a_hang = found.kind == FINDING_HANG && findings_have_symptom(self, &found);
    if (found.kind == FINDING_HANG && seen->kind != FINDING_HANG && !knew_a_hang) {
        found = verdict_without(judge, program, seen, waived, false);
    }
    const uint32_t patience = judge->options.hang_ms;
    judge->options.hang_ms =
        found.kind == FINDING_HANG && knew_a_hang ? brief_hang_ms(judge) : patience;
    const bool gets_further =
        found.kind != FINDING_NONE && take_confirmed(self, program, found, waived);
    judge->options.hang_ms = patience;
    if (found.kind == FINDING_HANG && waived == 0 &&
        !is_settled(self, &found, false, self->settled.count)) {
        tell_of_slow_call(self);
    }
    return gets_further;
}

bool reporter_take_failure(reporter *self, const trace *program, const verdict *seen) {
    bool came_back = true;
    /* Once a harmless site is muted, the trace may get further and fail there. */
    bool gets_further = true;
    for (unsigned round = 0; gets_further && round < MOST_SITES_IN_A_TRACE; round++) {
        const bool is_expected =
            round == 0 && !site_is_muted(&self->judge->options.muted, seen->site);
        verdict found = {0};
        for (unsigned tries = 0;
             tries < (is_expected ? CONFIRM_TRIES : 1) && found.kind == FINDING_NONE; tries++) {
            found =
                verdict_without(self->judge, program, tries == 0 ? seen : &(verdict){0}, 0, true);
        }
        const uint64_t waived = extremes_to_waive(&found);
        const verdict ordinary = verdict_without(self->judge, program, seen, waived, true);
        const bool is_gone =
            is_expected && found.kind == FINDING_NONE && ordinary.kind == FINDING_NONE;
        /* A process may be killed, and a call may be slow, for reasons that are not the target's.
         */
        if (is_gone && seen->kind == FINDING_HANG) {
            tell_of_slow_call(self);
        } else if (is_gone && seen->kind != FINDING_NONE && !seen->took_shortcuts) {
            keep_as_flaky(self, program, seen);
        }
        came_back = came_back && !is_gone;
        const size_t before = self->found;
        gets_further =
            ordinary.kind != FINDING_NONE && take_suspected(self, program, ordinary, waived, seen);
        if (!gets_further && found.kind != FINDING_NONE && !self->wants_only_ordinary &&
            (self->goes_on || self->found == before)) {
            gets_further = take_suspected(self, program, found, 0, seen);
        }
    }
    return came_back;
}
