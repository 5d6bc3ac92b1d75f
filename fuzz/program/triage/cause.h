/* Whether two findings of one target come from one bug. It is a judgement from their shrunk traces
 * and the code that those pass through, so no finding is ever dropped on the strength of it. */
#ifndef FUZZ_PROGRAM_TRIAGE_CAUSE_H
#define FUZZ_PROGRAM_TRIAGE_CAUSE_H

#include "fuzz/program/triage/finding.h"

/* A damaged heap fails in many ways, but hardly in this one. */
bool is_no_symptom_of_damage(const verdict *found);

/* Both have been studied, and `simple` is the simpler. 0 if they seem unrelated; else the higher,
 * the surer. */
double shared_cause(const replayer *judge, const finding *simple, const finding *other);

#endif
