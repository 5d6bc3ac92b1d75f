/* What a reporter has dealt with already, and need not be told again. */
#ifndef FUZZ_PROGRAM_CAMPAIGN_SETTLED_H
#define FUZZ_PROGRAM_CAMPAIGN_SETTLED_H

#include "fuzz/program/campaign/reporter.h"

/* By one of the first `count`. */
bool is_settled(const reporter *self, const verdict *found, bool is_ordinary, size_t count);
/* Two bugs may share a signature, and the simpler one should have it. So a failure that is settled
 * is still shrunk a few more times, until a finding with its signature has been printed. */
bool is_worth_another_look(const reporter *self, const verdict *found);
/* Whether it is undefined behaviour without which its trace passes. Sets `is_harmless`. */
bool passes_but_for_it(const reporter *self, finding *found);
/* From now on, fuzzing and its reports look past it. Each returns whether that is news. */
bool mute_site(const reporter *self, const verdict *found, bool is_known);
bool mute_like_its_twin(const reporter *self,
                        const verdict *found); /* if one with its signature is muted */
/* As a replay would judge it, whatever this campaign has muted or waived. */
run_result judge_plainly(const reporter *self, const trace *program, bool briefly);

#endif
