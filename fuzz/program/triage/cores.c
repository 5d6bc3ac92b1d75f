#include "fuzz/program/triage/cores.h"

#include <math.h>

core core_of(const contrast *self, const contrast *other) {
    core seen = {0};
    double whole = 0;
    for (size_t i = 0; i < self->edges.count; i++) {
        const edge_tally *const edge = &self->edges.items[i];
        const edge_tally *const taken = contrast_edge(other, edge->number);
        const double suspicion = contrast_suspicion(self, edge);
        const double share = taken != NULL ? (double)taken->failing / other->failing : 0;
        whole += suspicion * suspicion;
        seen.shared += suspicion * suspicion * share;
        seen.clarity = fmax(seen.clarity, suspicion);
        seen.own = fmax(seen.own, suspicion * (1 - share));
    }
    seen.shared = whole != 0 ? seen.shared / whole : 1;
    return seen;
}

double cores_agreement(const contrast *one, const contrast *other) {
    const double clarity = core_of(one, other).clarity, other_clarity = core_of(other, one).clarity;
    double best = 0;
    for (size_t i = 0; i < one->edges.count && clarity * other_clarity != 0; i++) {
        const edge_tally *const edge = &one->edges.items[i];
        const edge_tally *const taken = contrast_edge(other, edge->number);
        if (taken != NULL) {
            best = fmax(best, fmin(contrast_suspicion(one, edge) / clarity,
                                   contrast_suspicion(other, taken) / other_clarity));
        }
    }
    return best;
}
