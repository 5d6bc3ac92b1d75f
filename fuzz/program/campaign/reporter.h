/* From a failing input to a finding: confirm it, save it, shrink it, and report it once. */
#ifndef FUZZ_PROGRAM_CAMPAIGN_REPORTER_H
#define FUZZ_PROGRAM_CAMPAIGN_REPORTER_H

#include "fuzz/program/campaign/corpus.h"
#include "fuzz/program/triage/summary.h"

/* A failure that has been dealt with. */
typedef struct {
    verdict verdict;
    bool is_ordinary; /* if not, the same failure without extreme input is still of interest */
    bool is_known, is_muted;
} settled_failure;

typedef struct {
    replayer *judge;
    summary *results;
    known_failures known;
    bool tends_corpus; /* a saved input of the queue that fails is shrunk and kept as a crash */
    bool unshrunk;     /* report failures as they are */
    bool goes_on;      /* past its first finding */
    bool wants_only_ordinary;
    double shrink_seconds;            /* for each failure */
    LIST_OF(settled_failure) settled; /* before and after shrinking */
    size_t found;                     /* new findings, without the known ones and the symptoms */

    /* While `holds` is set, findings are saved but not printed, since a better one may follow. They
     * are the last `held` of the summary's. */
    bool holds;
    size_t held;
} reporter;

enum { USUAL_SHRINK_SECONDS = 8 };

reporter reporter_for(replayer *judge, summary *results);

/* Before anything is added to the corpus: records there how the allocator is guessed to be called.
 */
void reporter_adopt_binding(const reporter *self);

/* Takes a failure that a fuzzing process reported. `seen` is of kind none if the process just died.
 */
bool reporter_take_failure(reporter *self, const trace *program, const verdict *seen);

bool reporter_knows_a_hang(const reporter *self);

/* Takes a saved crash, which is reported as it is if it still fails and its signature is new. */
void reporter_take_crash(reporter *self, trace *program, const char *path);

/* Runs a saved input in a fresh process. If it fails, adds a finding, which is printed unless one
 * with its signature has been, and returns it; the pointer lasts until the next. Takes over
 * `program` then. */
const finding *reporter_take_saved(reporter *self, trace *program, const char *path,
                                   run_totals *totals);

#endif
