/* The target, or the pair of them, that this binary is linked with. */
#ifndef FUZZ_ENGINE_TARGET_H
#define FUZZ_ENGINE_TARGET_H

#include "fuzz/generate/profile.h"
#include "fuzz/run/image.h"
#include "fuzz/run/run.h"

/* The same layout on 32 and 64 bits. */
typedef struct {
    char names[2][VERDICT_NAME_SIZE]; /* the second is empty unless two are compared */
    char problem[256];                /* what is wrong with an adapter; empty if nothing */
    uint32_t isolation;
    uint32_t promises;
    uint32_t has_check, has_walk;
    target_profile profile;
} target_description;

void target_describe(target_description *out);
isolation target_isolation(void);
void target_run(const trace *program, const run_options *options, const run_hooks *hooks,
                run_result *result);

#endif
