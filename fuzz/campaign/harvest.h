/* From a failing input to a finding: confirm it, save it, shrink it, and report it once. */
#ifndef FUZZ_CAMPAIGN_HARVEST_H
#define FUZZ_CAMPAIGN_HARVEST_H

#include "fuzz/campaign/corpus.h"
#include "fuzz/triage/summary.h"

typedef struct {
    subject *judge;
    summary *results;
    known_failures known;
    bool tends_corpus; /* a saved input of the queue that fails is shrunk and kept as a crash */
    bool unshrunk;     /* report failures as they are */
    LIST_OF(verdict) settled; /* signatures that need no second look, before and after shrinking */
    size_t found;             /* new findings, without the known ones */
} harvest;

harvest harvest_for(subject *judge, summary *results);

/* Takes a failure that a fuzzing process reported. `seen` is of kind none if the process just died.
 */
void harvest_report(harvest *self, trace *program, const verdict *seen);

/* Takes a saved crash, which is reported as it is if it still fails and its signature is new. */
void harvest_crash(harvest *self, trace *program, const char *path);

/* Runs a saved input in a fresh process. If it fails, adds a finding, which is printed unless one
 * with its signature has been, and returns it; the pointer lasts until the next. Takes over
 * `program` then. */
const finding *harvest_saved(harvest *self, trace *program, const char *path, run_totals *totals);

#endif
