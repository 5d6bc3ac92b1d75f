/* Which of a target's imports go to the harness, and what the rest say of it. */
#ifndef FUZZ_PROGRAM_BUILD_REDIRECTIONS_H
#define FUZZ_PROGRAM_BUILD_REDIRECTIONS_H

#include "fuzz/program/build/objects.h"

/* The harness's name for it, or NULL if it stays as it is. */
const char *redirection_of(const char *symbol, const symbol_table *target, bool narrow_mem_sbrk);
bool asks_os_through(const char *symbol);
/* HABIT_ flags. */
unsigned habits_of(const symbol_table *target);
/* What it uses that no reset can undo, in words; NULL if there is nothing. */
const char *unresettable_use(const symbol_table *target);

/* "NAME=FUNCTION" for each form of operator new and delete. */
string_list operator_replacements(unsigned bits);

#endif
