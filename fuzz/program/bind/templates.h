/* Arguments with which a class template can be tried. */
#ifndef FUZZ_PROGRAM_BIND_TEMPLATES_H
#define FUZZ_PROGRAM_BIND_TEMPLATES_H

#include "fuzz/program/build/c_text.h"

bool template_allocates(const class_template *one);
/* With commas. A type is `glue_cell`, or with helpers a lock or an allocator to draw from. NULL if
 * there is no telling. */
const char *template_arguments(const class_template *one, bool with_helpers);
/* A name that the file gives to one instance of it, or NULL. */
const char *template_alias_in(const c_text *text, const class_template *one);

/* The definitions of those types. */
extern const char TEMPLATE_CELL[], TEMPLATE_HELPERS[];

#endif
