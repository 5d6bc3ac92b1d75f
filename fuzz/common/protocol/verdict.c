#include "fuzz/common/protocol/verdict.h"

#include "fuzz/common/trace/formats.h"

#include <stdlib.h>
#include <string.h>

const char *const finding_kind_names[FINDING_KIND_COUNT] = {
    [FINDING_NONE] = "none",
    [FINDING_MISALIGNED] = "misaligned",
    [FINDING_OUT_OF_BOUNDS] = "out-of-bounds",
    [FINDING_OVERLAP] = "overlap",
    [FINDING_IMPOSSIBLE_SIZE] = "impossible-size",
    [FINDING_CONTENTS_CHANGED] = "contents-changed",
    [FINDING_REALLOC_CONTENTS] = "realloc-contents",
    [FINDING_CALLOC_NONZERO] = "calloc-nonzero",
    [FINDING_USABLE_SIZE] = "usable-size",
    [FINDING_INVARIANT] = "invariant",
    [FINDING_POLICY] = "policy",
    [FINDING_OS_MISUSE] = "os-misuse",
    [FINDING_LEAK] = "leak",
    [FINDING_SPURIOUS_NULL] = "spurious-null",
    [FINDING_ERRNO] = "errno",
    [FINDING_MISMATCH] = "mismatch",
    [FINDING_SANITIZER] = "sanitizer",
    [FINDING_CRASH] = "crash",
    [FINDING_HANG] = "hang",
    [FINDING_STATISTICS] = "statistics",
    [FINDING_RACE] = "race",
    [FINDING_DEADLOCK] = "deadlock",
};

void verdict_print_message(const verdict *self, const trace *names, byte_list *out) {
    bytes_append_text(out, "");
    for (const char *at = self->message; *at != '\0'; at++) {
        char *end = NULL;
        const unsigned long slot = *at == VERDICT_SLOT_OPEN ? strtoul(at + 1, &end, 10) : 0;
        if (end != NULL && *end == VERDICT_SLOT_CLOSE) {
            trace_print_name(names, (uint32_t)slot, out);
            at = end;
        } else {
            bytes_append(out, at, 1);
        }
    }
}

bool verdict_has_place(const verdict *self) {
    return self->frames[0] != 0 && self->kind != FINDING_HANG &&
           strcmp(self->check, "stack-overflow") != 0;
}

uint64_t verdict_fingerprint(const verdict *self) {
    const uint64_t place = verdict_has_place(self) ? self->frames[0] : 0;
    const uint64_t hash = hash_text(hash_mix(self->kind, place), self->target);
    return hash_text(hash_text(hash, self->check), self->operation);
}
