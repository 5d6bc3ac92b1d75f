/* A failure's core is the code that its failing neighbours take and its passing ones do not. A
 * wrong number has no code of its own, so its core is faint. Every measure here is from 0 to 1. */
#ifndef FUZZ_PROGRAM_TRIAGE_CORES_H
#define FUZZ_PROGRAM_TRIAGE_CORES_H

#include "fuzz/program/triage/contrast.h"

/* One failure's core, seen from another failure. */
typedef struct {
    double clarity; /* the suspicion of its most suspect edge */
    double shared;  /* how much of it the other passes through whenever it fails */
    double own;     /* the suspicion of the most suspect edge that the other does without */
} core;

core core_of(const contrast *self, const contrast *other);
/* Near 1 if one edge is about the most suspect for both. */
double cores_agreement(const contrast *one, const contrast *other);

#endif
