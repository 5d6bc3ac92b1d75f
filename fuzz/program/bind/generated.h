/* Sources and headers that binding writes. They live in the cache, under the hash of their name and
 * text. */
#ifndef FUZZ_PROGRAM_BIND_GENERATED_H
#define FUZZ_PROGRAM_BIND_GENERATED_H

#include "fuzz/program/build/spec.h"

/* Keeps the text in a file of that name, and returns its path. */
const char *generated_file(const char *name, const char *text);
bool is_generated_file(const char *path);

/* Makes the target use copies of its generated files, whose paths begin with `prefix`. Returns each
 * copy's path and then its text, for the caller to write. */
string_list materialise_generated_files(target_spec *spec, const char *prefix);

#endif
