/* The command lines of the two engines. Jobs share inputs in each engine's own way: libFuzzer's by
 * reloading one directory, and those of AFL++ through its output directory. */
#ifndef FUZZ_PROGRAM_CAMPAIGN_ENGINES_H
#define FUZZ_PROGRAM_CAMPAIGN_ENGINES_H

#include "fuzz/program/campaign/campaign.h"

typedef struct {
    const replayer *judge;
    const campaign_settings *settings;
    const char *pool;
    const char *directory; /* for whatever else the engines write */
    unsigned index;        /* of the job */
    unsigned restarts;
    bool looks_for_races;
} engine_job;

program_kind engine_of(const engine_job *job);
command_line engine_command(const engine_job *job);
/* Where the job keeps the inputs that it finds. */
const char *engine_queue(const engine_job *job);

#endif
