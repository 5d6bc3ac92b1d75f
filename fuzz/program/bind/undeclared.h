/* Supplies names that the compiler says are undeclared, where it is known what they mean. */
#ifndef FUZZ_PROGRAM_BIND_UNDECLARED_H
#define FUZZ_PROGRAM_BIND_UNDECLARED_H

#include "fuzz/program/bind/tree.h"

typedef struct {
    const char *header;   /* text to put before every source; "" if there is none */
    const char *standard; /* a flag that some of the names need, or NULL */
} supplement;

typedef struct {
    const source_tree *tree;
    bool is_cxx;
    bool lacks_a_logger; /* or a profiler: an empty header stands in for its own */
    string_list tried;   /* names are added, and none is supplied twice */
} supplier;

/* `printed` is what the compiler said, with errors or without. */
supplement supplement_for(supplier *self, const char *printed);

#endif
