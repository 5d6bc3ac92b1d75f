/* What a built target says of itself. */
#ifndef FUZZ_COMMON_PROTOCOL_TARGET_DESCRIPTION_H
#define FUZZ_COMMON_PROTOCOL_TARGET_DESCRIPTION_H

#include "fuzz/common/protocol/image_facts.h"
#include "fuzz/common/protocol/profile.h"
#include "fuzz/common/protocol/run_records.h"

#include <allocfuzz/adapter.h>

/* The same layout on 32 and 64 bits. */
typedef struct {
    char names[2][VERDICT_NAME_SIZE]; /* the second is empty unless two are compared */
    char problem[256];                /* what is wrong with an adapter; empty if nothing */
    uint32_t isolation;
    uint32_t promises;
    uint32_t has_open, has_check, has_walk, has_usable_size;
    uint64_t arena_alignment;
    target_contract contract; /* of the adapter and the options together */
    uint64_t may_throw, habits;
    target_profile profile;
} target_description;

/* What the generator should know of how a run went. */
static inline void profile_learn(target_profile *profile, const run_totals *totals) {
    if (totals->abandoned != 0 && !totals->outgrew_shortcuts) {
        profile->abandoned[(totals->abandoned - 1) % OP_KIND_COUNT]++;
    }
    profile->reserve_bytes = max_of(profile->reserve_bytes, totals->reserve_bytes);
    for (size_t kind = 0; (profile->flags & PROFILE_CONCURRENT) && kind < OP_KIND_COUNT; kind++) {
        profile->most_steps[kind] =
            (uint16_t)max_of(profile->most_steps[kind], totals->most_steps[kind]);
    }
    profile->flags |= totals->left_state ? PROFILE_REAL_OS : 0;
}

#endif
