/* One process that fuzzes or explores, and the control file through which it reports. */
#ifndef FUZZ_PROGRAM_CAMPAIGN_WORKER_H
#define FUZZ_PROGRAM_CAMPAIGN_WORKER_H

#include "fuzz/common/protocol/control_file.h"
#include "fuzz/program/campaign/reporter.h"

typedef struct {
    verdict seen;
    trace program;
    uint64_t number; /* from 1 */
} worker_report;

typedef struct {
    control_file *shared;
    const char *control_path, *log;
    pid_t process; /* 0 if it is not running */
    uint64_t found_taken;
    LIST_OF(worker_report) waiting; /* taken from the process, and not yet looked at */
    bool has_own_steps;
} worker;

static inline uint64_t worker_reports_waiting(const worker *self) {
    return self->shared->found_count - self->found_taken + self->waiting.count;
}

/* Makes the control file, with the replayer's options. */
worker worker_for(const replayer *judge);
void worker_start(worker *self, command_line *command);
void worker_stop(worker *self);
/* Whether it has ended by itself. The input that it died on, if any, becomes a report. */
bool worker_has_ended(worker *self);
/* Passes on its next report. False if there is none. */
uint64_t worker_take_report(worker *self, reporter *reports);
/* The end of what it has printed. */
/* Puts the inputs of those that are left into the corpus, unseen. Returns how many. */
size_t worker_queue_reports(worker *self, const char *corpus);
void worker_drop_reports(worker *self);
char *worker_log_tail(const worker *self);
void worker_trim_log(const worker *self);
void worker_release(worker *self);

#endif
