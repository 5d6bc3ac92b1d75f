/* A target as the user names it, on the command line or in allocfuzz.ini. */
#ifndef FUZZ_PROGRAM_BUILD_SPEC_H
#define FUZZ_PROGRAM_BUILD_SPEC_H

#include "fuzz/common/protocol/image_facts.h"
#include "fuzz/program/system/strings.h"

/* Exactly one of `bundled`, `library`, `directory` and the files is set. Binding (bind/resolve.h)
 * turns a directory or headers into sources. */
typedef struct target_spec {
    const char *name; /* of its section in allocfuzz.ini, if it is from there */
    const char *bundled;
    string_list sources;
    string_list headers;   /* named beside the sources, as a wildcard does */
    const char *directory; /* in which to find the sources */
    const char *library;

    const char *cflags;
    const char *prefix;
    const char *corpus;
    const char *allocator_dir; /* a changed copy of a bundled allocator's directory */
    const char *compiler;      /* default clang */
    size_t alignment;
    unsigned promises;
    unsigned bits; /* 32, or 0 for this machine's */
    bool has_bits; /* the user has chosen */
    bool pointer_compare, shows_warnings, is_for_debugging;
    target_contract contract;

    /* Set by binding. */
    const char *label, *first_label; /* the second is what the first release called it */
    const char *found_in; /* the file that was taken for the allocator, if nobody named it */
    const char *guess;    /* what was bound and assumed, if its adapter is a guess */

    bool has_inline_functions; /* outside any class, and they may be the allocator */

    bool is_rival;
    const struct target_spec *rival; /* what it is compared with, or NULL */
    string_list words;               /* arguments that name it again */
} target_spec;

typedef LIST_OF(target_spec) spec_list;

extern const char *const bundled_names[4];
#define LOCKED_DL "dl-locked"
bool is_bundled_name(const char *name);
bool is_source_file(const char *path); /* C, C++ or assembly */
bool is_object_file(const char *path); /* or an archive */
/* Adds a source, header, object or directory. False if the path is none of those. */
bool spec_add_path(target_spec *spec, const char *path);
bool is_cxx_file(const char *path);
bool is_header_file(const char *path);

/* Sets a member from its option's name, such as "prefix". Returns NULL, or what is wrong. */
const char *spec_set(target_spec *spec, const char *key, const char *value);
bool spec_has_key(const char *key);
bool spec_key_adds(const char *key);      /* a repeat adds to the value, and does not replace it */
bool spec_key_is_shared(const char *key); /* it holds for both sides of a pair */
/* Returns NULL, or why these settings do not go together. */
const char *spec_problem(const target_spec *spec);

/* A name for it before it is built. */
const char *spec_label(const target_spec *spec);
/* Appends its source files. */
void spec_sources(const target_spec *spec, string_list *sources);
/* The promises as C, such as "ALLOCFUZZ_SETS_ERRNO | ALLOCFUZZ_THREAD_SAFE", or "0". */
const char *promises_as_c(unsigned promises);

/* contract.c: the options that narrow what is tested. They hold for a target with an adapter too.
 */
bool contract_has_key(const char *key);
const char *contract_set(target_contract *contract, const char *key, const char *value);
/* What a pair has in common. */
target_contract contract_of(const target_spec *spec);
/* In words, with commas; "" if it narrows nothing. */
char *contract_left_out(const target_contract *contract);

/* A promise or an assumption. */
typedef struct {
    const char *name, *constant;
    unsigned flag;
} named_flag;
/* Adds the flags in a list to `flags`. The table ends with an empty entry. Returns NULL, or what is
 * wrong. */
const char *add_named_flags(const char *list, const named_flag *table, const char *what,
                            unsigned *flags);
const char *set_switch(bool *flag, const char *key, const char *value);

#define PROJECT_FILE "allocfuzz.ini"
/* Appends the targets of allocfuzz.ini in this directory. False if there is no such file. */
bool project_file_load(spec_list *specs);

/* Whether its flags let the linker find what no source has. */
bool spec_names_libraries(const target_spec *spec);
/* Libraries, objects or assembly, whose accesses no sanitizer sees. */
bool spec_has_unchecked_code(const target_spec *spec);

/* The directory under allocator/ that a bundled target is built from. */
const char *spec_bundled_allocator(const target_spec *spec);
bool spec_is_concurrent(const target_spec *spec);

#endif
