/* What all the runs on a corpus have done, in <corpus>/campaign/history.jsonl, and its page.
 *
 * A run adds to the file what it has done since it last wrote, under a lock, and replaces the file
 * whole. So runs at the same time add up, and a kill loses only the latest interval. Each record is
 * a line of its own, so damage loses only the lines that it touches.
 */
#ifndef FUZZ_CAMPAIGN_HISTORY_H
#define FUZZ_CAMPAIGN_HISTORY_H

#include "fuzz/campaign/harvest.h"
#include "fuzz/campaign/progress.h"

typedef enum {
    HISTORY_SECONDS, /* the first three are sums over all runs */
    HISTORY_RUNS,
    HISTORY_OPERATIONS,
    HISTORY_EDGES,
    HISTORY_FEATURES,
    HISTORY_INPUTS,
    HISTORY_FINDINGS,
    HISTORY_RESIDENT, /* bytes; 0 if no worker was running */
    HISTORY_MEASURE_COUNT,
} history_measure;

typedef struct {
    double of[HISTORY_MEASURE_COUNT];
} history_sample;

typedef struct {
    double seconds;
    const char *signature, *message, *rerun;
} history_finding;

typedef struct {
    LIST_OF(history_sample) samples; /* in order of time */
    LIST_OF(double) resumptions;     /* in seconds */
    LIST_OF(history_finding) findings;
} history_records;

/* All zero if there is no sample. */
static inline history_sample history_latest(const history_records *past) {
    return past->samples.count != 0 ? past->samples.items[past->samples.count - 1]
                                    : (history_sample){0};
}

/* One run's part in it. */
typedef struct {
    const harvest *reports;
    progress_sample written; /* what the file has of this run */
    size_t findings_written; /* an index into the summary's findings */
    double next_due;         /* in the run's seconds */
    const char *page;        /* its path */
    bool has_written, has_complained;
} history;

history history_for(const harvest *reports);
/* Samples come often at first, then seldom, and at once for a finding. */
bool history_is_due(const history *self, const progress_sample *now);
/* Adds a sample and rewrites the page. If it cannot, it says so once, and the next call makes up.
 */
void history_record(history *self, const progress_sample *now, uint64_t resident_bytes);

#endif
