/* A reporter's findings: one for each cause, with the ordinary ones first. */
#ifndef FUZZ_PROGRAM_CAMPAIGN_FINDINGS_H
#define FUZZ_PROGRAM_CAMPAIGN_FINDINGS_H

#include "fuzz/program/campaign/reporter.h"

/* The finding, symptom or known failure that has this one's signature and target; or NULL. */
finding *findings_twin_of(const reporter *self, const finding *one);
/* Whether one of them fails in the same way, if through another entry point. */
bool findings_have_symptom(const reporter *self, const verdict *found);
/* It is held, if the reporter holds findings; else it is released at once. */
void findings_add(reporter *self, finding *found);
static inline bool finding_may_be_replaced(const finding *one) {
    return one->newly_saved && !one->is_explained && !one->flaky && one->known == NULL;
}
/* Takes out one that may be replaced. Its trace stays, since another run may have named it. */
void findings_withdraw(reporter *self, const finding *one);
/* Groups those that are held, and prints the simplest of each new group. `seconds` are for
 * finishing their shrinking. */
void findings_release(reporter *self, double seconds);
/* Whether any of the last `count` is ordinary, or with `wanted` false, whether any is not. */
bool findings_any_ordinary(const reporter *self, size_t count, bool wanted);

#endif
