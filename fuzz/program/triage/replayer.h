/* A built target that is ready to judge traces, each in a process apart from this one. */
#ifndef FUZZ_PROGRAM_TRIAGE_REPLAYER_H
#define FUZZ_PROGRAM_TRIAGE_REPLAYER_H

#include "fuzz/common/protocol/sandbox.h"
#include "fuzz/program/build/build.h"

typedef struct {
    const target_spec *spec;
    const char *name;   /* as the adapter gives it; both, for a pair */
    const char *corpus; /* the directory */
    target_description description;
    run_options options;
    string_list words; /* arguments that name it and its options again */

    const char *program;
    const char *output;      /* a file with what the target has printed */
    const char *profile_dir; /* where a coverage build writes its profiles */
    sandbox box;
    sandbox race_box; /* of the build with ThreadSanitizer; its `server` is 0 if there is none */

    /* After an interrupt, or past this time if it is not 0, an expendable run is abandoned once it
     * has taken far longer than any other. It then counts as passing. */
    double deadline;
    double longest_run; /* in seconds, of those that neither hung nor were expendable */
} replayer;

/* Builds the target, tells the user what was detected, and starts it. `kind` is PROGRAM_REPLAY or
 * PROGRAM_COVERAGE. Dies if any of it fails. */
void replayer_open(replayer *self, const target_spec *spec, const run_options *options,
                   program_kind kind);
/* The same without a word to the user, and without a corpus. */
void replayer_start(replayer *self, const target_spec *spec, const run_options *options,
                    program_kind kind);
void replayer_close(replayer *self);

/* Whether time is up, and a run takes seconds. Expendable ones are then not even begun. */
bool replayer_is_too_slow(const replayer *self);

/* One run, with SANDBOX_ flags. A library always gets a fresh process unless coverage is asked for.
 * A trace that passes is tried for races too. The result lasts until the next run. */
const run_result *replayer_run(replayer *self, const trace *program, const run_options *options,
                               unsigned flags);

/* A run whose failure, if it was noticed late, is traced back to the first call that went wrong. */
run_result replayer_judge(replayer *self, const trace *program, const run_options *options,
                          unsigned flags);

static inline build_choice build_that_finds(const verdict *found) {
    return found->kind == FINDING_RACE ? BUILDS_RACE : BUILDS_FIRST;
}

/* For a trace that is known to hang, or that need only be glanced at. */
static inline uint32_t brief_hang_ms(const replayer *self) {
    return (uint32_t)min_of(self->options.hang_ms, self->spec->bits == 32 ? 200 : 50);
}

enum { OUTPUT_TAIL_BYTES = 8 << 10 };
/* What the target printed in the latest SANDBOX_FRESH run; only the end of it, if it is long. */
char *replayer_output(const replayer *self);

/* Whether it serves any ordinary request at all. */
bool replayer_ever_allocates(replayer *self);

typedef LIST_OF(run_event) event_list;

/* Runs the trace in a fresh process, and replaces `events` with all that happened up to its end or
 * its failure. `flags` may add SANDBOX_LIST_BLOCKS. Of a pair, the events are those of the one that
 * failed, or else of the second. */
run_result replayer_log(replayer *self, const trace *program, const run_options *options,
                        unsigned flags, event_list *events);

/* The same, for a trace whose verdict replayer_judge has given. */
run_result replayer_log_again(replayer *self, const trace *program, const run_options *options,
                              unsigned flags, const verdict *judged, event_list *events);

/* The calls among the events, as a trace with a plain operation for each and a name for each block.
 * The frees that follow the trace's own operations are included. */
void events_to_trace(const event_list *events, const trace *original, trace *flat);

#endif
