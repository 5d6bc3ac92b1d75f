/* Where the threads of a trace stop and go on, in words. */
#ifndef FUZZ_PROGRAM_TRIAGE_SWITCHES_H
#define FUZZ_PROGRAM_TRIAGE_SWITCHES_H

#include "fuzz/program/triage/replayer.h"
#include "fuzz/program/triage/symbols.h"

typedef struct {
    uint64_t op_index; /* that it follows */
    unsigned thread;
    switch_kind kind;
    const char *text; /* such as "pauses in pop at pool.c:31" */
    source_place place;
} thread_switch;
typedef LIST_OF(thread_switch) switch_list;

switch_list switches_from(const replayer *judge, const trace *program, const event_list *events);
/* The one in whose wake the run failed, or NULL if it failed in the call of an operation that had
 * just begun. */
const thread_switch *switches_failing(const switch_list *switches, const verdict *found);

#endif
