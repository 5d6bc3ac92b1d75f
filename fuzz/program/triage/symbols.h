/* From an address in a target's program to the allocator's source. */
#ifndef FUZZ_PROGRAM_TRIAGE_SYMBOLS_H
#define FUZZ_PROGRAM_TRIAGE_SYMBOLS_H

#include "fuzz/common/protocol/verdict.h"
#include "fuzz/program/system/strings.h"

typedef struct {
    const char *function;
    const char *file; /* relative to the working directory if it lies below it; "" if unknown */
    unsigned line;    /* 0 if unknown */
} source_place;
typedef LIST_OF(source_place) place_list;

/* From now on, a place that is marked PLACE_IN_RACE_BUILD is looked up there. */
void symbols_note_race_build(const char *program, const char *race_build);

/* The name of the global there, or NULL. */
const char *variable_of_race_at(const char *program, uint64_t address);

/* The innermost, if code was inlined there. */
const char *function_at(const char *program, uint64_t address);
/* Appends the places of an address, innermost first, without those of generated glue. */
void places_at(const char *program, uint64_t address, place_list *places);
void places_of_frames(const char *program, const uint64_t frames[VERDICT_FRAMES],
                      place_list *places);

/* Such as "take_first at heap.c:31". */
char *place_text(const source_place *place);
/* That line of the file without its indent, or "". */
char *place_source(const source_place *place);

#endif
