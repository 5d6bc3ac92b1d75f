/* A failure as one C file that shows it without the harness. */
#ifndef FUZZ_TRIAGE_REPRO_H
#define FUZZ_TRIAGE_REPRO_H

#include "fuzz/triage/finding.h"

/* Beyond this a compiler is slow, and the file is no longer for reading. */
enum { REPRO_MOST_STEPS = 20000 };

/* One way to build a reproducer. */
typedef struct {
    const char *compiler;
    bool optimised, sanitized;
} repro_recipe;

typedef struct {
    const subject *judge; /* a single target, not a pair */
    const finding *failure;
    build_findings found;
    repro_recipe recipe;
} repro_plan;

/* repro_steps.c: how many of the trace's operations lead up to the failure, and those as C. */
size_t repro_step_count(const finding *failure);
char *repro_steps(const repro_plan *plan, string_list *features);

/* repro_text.c: the whole file, which is to be saved as `source` and built as `program`. */
char *repro_text(const repro_plan *plan, const char *source, const char *program);

/* repro_build.c */
string_list repro_build_command(const repro_plan *plan, const char *source, const char *program);
string_list repro_run_command(const repro_plan *plan, const char *program);
/* Builds and runs one recipe after another, plainest first, and leaves in `plan` the first with
 * which the file fails. `printed` is what it said; or, if this returns false, what went wrong. */
bool repro_find_recipe(repro_plan *plan, char **printed);

/* repro_template.c. The templates are C with `#if WITH_NAME` sections, for the NAMEs in `features`.
 */
char *repro_template(const char *name, const string_list *features);
/* The code without the static functions that neither it nor `users` calls. */
char *repro_without_unused(const char *code, const char *users);

#endif
