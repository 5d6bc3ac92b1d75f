/* Headers of other systems, newer libraries and courses, as far as allocators use them. */
#ifndef FUZZ_PROGRAM_BIND_STAND_INS_H
#define FUZZ_PROGRAM_BIND_STAND_INS_H

typedef struct {
    const char *names;    /* in lower case, with a blank on each side of each */
    const char *evidence; /* what the code that includes it must mention */
    const char *owner;    /* for the user: whose header it is */
    const char *text;
} stand_in;

/* NULL if there is none. `user` is the source that needs the header. */
const stand_in *stand_in_for(const char *header, const char *user);

#endif
