/* What the generator knows of its target, so that it makes only traces that mean something there.
 * It crosses between processes as it is, so it has the same layout on 32 and 64 bits. */
#ifndef FUZZ_COMMON_PROTOCOL_PROFILE_H
#define FUZZ_COMMON_PROTOCOL_PROFILE_H

#include "fuzz/common/trace/trace.h"

enum { PROFILE_CONSTANT_LIMIT = 256, STEP_KINDS = (OP_KIND_COUNT + 3) / 4 * 4 };

enum {
    PROFILE_ARENA = 1 << 0,
    PROFILE_SIMULATED_OS = 1 << 1,
    PROFILE_THREADS = 1 << 2,
    PROFILE_SIZED_FREE = 1 << 3,

    PROFILE_OFFSETS = 1 << 4, /* with PROFILE_ARENA, which then does not exist */
    PROFILE_CONFIG = 1 << 5,
    PROFILE_REAL_OS = 1 << 6,
    PROFILE_NO_SWARM =
        1 << 7, /* one fixed mix of operations, for measuring what variety is worth */
    PROFILE_LIFO = 1 << 8,
    PROFILE_REUSES_FREED = 1 << 9,
    PROFILE_NO_REFUSALS = 1 << 10,
    PROFILE_MAPS = 1 << 11,
    PROFILE_LARGE_PAGES = 1 << 12,
    PROFILE_CONCURRENT = 1 << 13,
};

typedef struct {
    char name[TRACE_CUSTOM_NAME_SIZE];
    uint64_t first_max, second_max;
} profile_operation;

typedef struct {
    uint32_t kinds; /* a bit for each op_kind */
    uint32_t flags;
    uint32_t word_bits;
    uint32_t region_max;
    uint32_t operation_count, constant_count;
    uint64_t vias; /* a bit for each op_via that is worth naming */
    uint64_t arena_min, arena_max;
    uint64_t static_bytes;
    uint64_t
        reserve_bytes; /* the most that it has taken from the OS to serve a first small request */
    uint64_t request_min, request_max; /* 0 for none */
    /* Runs given up as too costly, by the kind of call that they were in. It grows while fuzzing.
     */
    uint64_t abandoned[OP_KIND_COUNT];
    uint16_t most_steps[STEP_KINDS]; /* seen so far, in an operation of each kind */
    profile_operation operations[TRACE_CUSTOM_LIMIT];
    uint64_t constants[PROFILE_CONSTANT_LIMIT];
} target_profile;

/* For a target of which nothing is known. */
static inline target_profile profile_of_anything(void) {
    return (target_profile){
        .kinds = (1U << OP_CUSTOM) - 1,
        .flags = PROFILE_ARENA | PROFILE_SIMULATED_OS | PROFILE_THREADS | PROFILE_SIZED_FREE |
                 PROFILE_CONFIG,
        .word_bits = 64,
        .region_max = 1,
        .arena_min = 256,
        .arena_max = MIB,
    };
}

#endif
