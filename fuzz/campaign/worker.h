/* One process that fuzzes or explores, and the board through which it reports. */
#ifndef FUZZ_CAMPAIGN_WORKER_H
#define FUZZ_CAMPAIGN_WORKER_H

#include "fuzz/campaign/harvest.h"
#include "fuzz/engine/board.h"

typedef struct {
    board *shared;
    const char *board_path, *log;
    pid_t process; /* 0 if it is not running */
    uint64_t found_taken;
} worker;

/* Makes the board, with the subject's options. */
worker worker_for(const subject *judge);
void worker_start(worker *self, command_line *command);
void worker_stop(worker *self);
/* Whether it has ended by itself. The input that it died on, if any, becomes a report. */
bool worker_has_ended(worker *self);
/* Passes on its next report. False if there is none. */
bool worker_take_report(worker *self, harvest *reports);
/* The end of what it has printed. */
char *worker_log_tail(const worker *self);
void worker_trim_log(const worker *self);
void worker_release(worker *self);

#endif
