/* A failure as one C file that shows it without the harness. */
#ifndef FUZZ_PROGRAM_REPRO_REPRO_H
#define FUZZ_PROGRAM_REPRO_REPRO_H

#include "fuzz/program/triage/finding.h"

/* Beyond this a compiler is slow, and the file is no longer for reading. */
enum { REPRO_MOST_STEPS = 20000 };

/* One way to write and build a reproducer. */
typedef struct {
    bool is_short; /* straight-line C on the real OS; else the calls and the harness's own code */
    bool sanitized;
    bool optimised;
    const char *compiler;
} repro_recipe;

typedef struct {
    replayer *judge; /* a single target, not a pair */
    const finding *failure;
    build_findings found;
    event_list events; /* of the failing run */
    repro_recipe recipe;
} repro_plan;

/* How many of the trace's operations lead up to the failure. */
size_t repro_step_count(const finding *failure);

/* short_form.c: all but the first comment; NULL if no single check on the real OS can show the
 * failure. A `control` leaves out the failing call, and so must pass. */
char *repro_short_form(const repro_plan *plan, bool control);
/* long_form.c: all but the first comment. */
char *repro_long_form(const repro_plan *plan);
/* Of the sanitizer's own functions, those that the long form takes over. */
string_list repro_wrapped_symbols(const repro_plan *plan);
/* Those that the sanitizer's library calls too, so that a macro must redirect the target's calls.
 */
string_list repro_renamed_symbols(const repro_plan *plan);

/* text.c: the whole file, which is to be saved as `source` and built as `program`. */
char *repro_text(const repro_plan *plan, const char *source, const char *program);

/* recipes.c */
string_list repro_build_command(const repro_plan *plan, const char *source, const char *program);
string_list repro_run_command(const repro_plan *plan, const char *program);
/* Only the sanitized long form counts the steps of a call, and gives a new thread new variables. */
bool repro_follows_schedule(const repro_plan *plan);
/* Builds and runs one recipe after another, plainest first, and leaves in `plan` the first with
 * which the file fails. `printed` is what it said; or, if this returns false, what went wrong. */
bool repro_find_recipe(repro_plan *plan, char **printed);

#endif
