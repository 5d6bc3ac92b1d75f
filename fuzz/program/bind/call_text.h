/* Writes one call to the allocator, as C or C++. */
#ifndef FUZZ_PROGRAM_BIND_CALL_TEXT_H
#define FUZZ_PROGRAM_BIND_CALL_TEXT_H

#include "fuzz/program/bind/binding.h"
#include "fuzz/program/build/spec.h"

/* An adapter that is being written. */
typedef struct {
    const binding *bound;
    const target_spec *spec;
    const char *included;
    bool is_cxx, is_trial;
    size_t number; /* among the trial's bindings */
    byte_list prototypes, functions, members;
    string_list declared;
} writer;

/* A type that is passed the same way, and that needs no header of the allocator's. */
const char *bare_type(c_type type);
/* A name for the type that none of the adapter's own variables hides. */
const char *visible_type(writer *self, const char *name);
/* `alignment` is the expression for that argument, and `size` likewise. */
const char *written_call(writer *self, role wanted, const char *size, const char *alignment);
/* Statements that fill in the struct that the role's function is told through, if there is one. */
const char *written_settings(writer *self, role wanted);
/* Statements that make the call, and then `on_failure` if its result says that it went wrong. */
const char *checked_call(writer *self, role wanted, const char *call, const char *on_failure);

#endif
