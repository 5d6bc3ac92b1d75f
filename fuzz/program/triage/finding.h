/* A failure, with all that is needed to tell the user about it. */
#ifndef FUZZ_PROGRAM_TRIAGE_FINDING_H
#define FUZZ_PROGRAM_TRIAGE_FINDING_H

#include "fuzz/program/triage/contrast.h"
#include "fuzz/program/triage/printed.h"
#include "fuzz/program/triage/switches.h"
#include "fuzz/program/triage/symbols.h"

#include <stdio.h>

/* Lines of the allocator, and what they have to do with the failure. */
typedef struct {
    const char *lead; /* NULL if it goes on from the one before */
    place_list places;
    bool is_stack; /* each place was called from the next */
} clue;

typedef struct finding finding;
typedef LIST_OF(finding) finding_list;

struct finding {
    verdict verdict;
    trace program;
    const char *target;
    const char *signature;
    const char *message;
    place_list frames;
    const char *path;      /* of the trace, or NULL if it could not be saved */
    const char *arguments; /* that name the target again */
    bool newly_saved;
    size_t shrunk_from;     /* operations; 0 if it was not shrunk */
    bool is_unfinished;     /* shrinking ran out of time */
    bool flaky;             /* it did not fail again in a fresh process */
    bool is_harmless;       /* undefined behaviour, past which the trace runs without a fault */
    bool is_behind_another; /* undefined behaviour, which a replay reports first */
    const char *known;      /* the reason, if it is listed as a known failure */
    finding_list symptoms;  /* other ways in which the same bug seems to show */

    /* See explain.h. */
    bool is_studied, is_explained;
    uint64_t extremes; /* the EXTREME_ flags that it needs */
    contrast neighbours;
    LIST_OF(clue) clues;
    string_list advice;
    printed_list printed;
    switch_list switches;
};

/* Takes over `program`, which is left empty. */
finding finding_from(const replayer *judge, trace *program, const verdict *found, const char *path);

/* The command of that name for its target and trace. It must have a path. */
char *finding_command(const finding *self, const char *command);
/* It needs no extreme input, and does harm. */
bool finding_is_ordinary(const finding *self);
/* Such as "overlap in my_heap, at operation 4 of 4". */
char *finding_headline(const finding *self);
/* The whole explanation. A long trace is shown only around the failure. */
char *finding_text(const finding *self);
void finding_print(const finding *self);

#endif
