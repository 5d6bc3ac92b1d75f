/* What went wrong in a run. It crosses between 32-bit and 64-bit processes as it is, so every
 * member has a fixed width and its natural alignment. */
#ifndef FUZZ_COMMON_PROTOCOL_VERDICT_H
#define FUZZ_COMMON_PROTOCOL_VERDICT_H

#include "fuzz/common/trace/trace.h"

typedef enum {
    FINDING_NONE,
    FINDING_MISALIGNED,
    FINDING_OUT_OF_BOUNDS,
    FINDING_OVERLAP,
    FINDING_IMPOSSIBLE_SIZE,
    FINDING_CONTENTS_CHANGED,
    FINDING_REALLOC_CONTENTS,
    FINDING_CALLOC_NONZERO,
    FINDING_USABLE_SIZE,
    FINDING_INVARIANT,
    FINDING_POLICY,
    FINDING_OS_MISUSE,
    FINDING_LEAK,
    FINDING_SPURIOUS_NULL,
    FINDING_ERRNO,
    FINDING_MISMATCH,
    FINDING_SANITIZER,
    FINDING_CRASH,
    FINDING_HANG,
    FINDING_STATISTICS,
    FINDING_RACE,
    FINDING_DEADLOCK,
    FINDING_KIND_COUNT,
} finding_kind;

extern const char *const finding_kind_names[FINDING_KIND_COUNT];

enum { VERDICT_FRAMES = 6, VERDICT_NAME_SIZE = 64, VERDICT_MESSAGE_SIZE = 640 };

/* A message names a block by its slot number between these, since only the reader has the names. */
#define VERDICT_SLOT_OPEN '\x01'
#define VERDICT_SLOT_CLOSE '\x02'

/* `op_index` outside the trace's own operations. */
#define VERDICT_AT_OPEN (UINT64_MAX - 1)
#define VERDICT_AT_END UINT64_MAX

typedef struct {
    uint64_t address, size;
} verdict_range;

typedef struct {
    uint32_t kind;
    uint32_t ignorable; /* the IGNORE_ flag that would get past it, if any */
    /* These three are kept current during the run, so they survive the death of the process. */
    uint64_t op_index;
    uint64_t call; /* calls begun, from 1 */
    char operation[VERDICT_NAME_SIZE];

    uint64_t
        freed_slot; /* of the block that the latest free was given; TRACE_NULL if it had no name */
    uint64_t in_probe; /* a call that a leak check made went wrong, in some other way than a leak */
    uint64_t last_clean_call;    /* the damage was done after this call, and by `call` */
    uint32_t was_refused_memory; /* by the OS, in the call that failed */
    uint32_t took_shortcuts;     /* or had state from earlier traces, as ThreadSanitizer does */
    uint64_t required_alignment; /* of a misaligned block */
    uint32_t site;               /* of undefined behaviour, the same in every build; else 0 */
    uint32_t is_of_result;       /* the call's result is what is wrong */
    uint64_t result;             /* of the latest call that returned */
    char check[VERDICT_NAME_SIZE];
    char target[VERDICT_NAME_SIZE];
    char message[VERDICT_MESSAGE_SIZE];
    verdict_range at_fault, other;   /* the memory at fault, and what it conflicts with */
    uint64_t frames[VERDICT_FRAMES]; /* in the allocator's code, innermost first; 0 ends them */
    uint64_t earlier_frames[VERDICT_FRAMES]; /* of the other access in a race */
} verdict;

/* In the message of a race, for the reader to replace with the name. */
#define UNNAMED_VARIABLE "a variable"

/* Added to a place in the code of the build with ThreadSanitizer. */
#define PLACE_IN_RACE_BUILD ((uint64_t)1 << 62)

/* Appends the message, with the names that the trace uses. */
void verdict_print_message(const verdict *self, const trace *names, byte_list *out);

/* Whether frames[0] is where it went wrong. A hang or an overflowing stack is stopped anywhere. */
bool verdict_has_place(const verdict *self);

/* Equal for two failures of one binary that look alike. Cheap, but not stable across builds. */
uint64_t verdict_fingerprint(const verdict *self);

#endif
