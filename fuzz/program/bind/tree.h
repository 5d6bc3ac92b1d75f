/* The files of a source tree, and which of them are likely to be the allocator. */
#ifndef FUZZ_PROGRAM_BIND_TREE_H
#define FUZZ_PROGRAM_BIND_TREE_H

#include "fuzz/program/build/spec.h"

typedef struct {
    const char *root;
    string_list
        files; /* sources, headers and what headers are made from, with the root before each */
    struct json_t *commands; /* its compile_commands.json, or NULL */
} source_tree;

source_tree tree_at(const char *root);
/* The tree around files that were named one by one. */
source_tree tree_around(const char *file);

/* The files that define something like an allocator, likeliest first. */
string_list tree_allocator_files(const source_tree *tree);
/* Those at its top or in src/, but for programs and tests. */
string_list tree_library_sources(const source_tree *tree);
/* The source that includes this one as a part of itself, or else this one. */
const char *tree_whole_of(const source_tree *tree, const char *file);
/* Sources beside `file` that define the rest of the same allocator. */
string_list tree_companions(const source_tree *tree, const char *file);
/* Sources that may define the symbol, given as in the source, nearest to `user` first. */
string_list tree_definers(const source_tree *tree, const char *symbol, const char *user);
/* The directory to search so that `#include "name"` finds the tree's own file; NULL if it has none.
 */
const char *tree_include_directory(const source_tree *tree, const char *name, const char *user);
/* The file that Windows would take the name for, with any case and either slash; or NULL. */
const char *tree_loose_match(const source_tree *tree, const char *name);
/* What the header is meant to be made from, such as config.h.in or config_template.h; or NULL. */
const char *tree_model_of(const source_tree *tree, const char *name);
/* By the Makefile beside it. */
bool is_built_for_32_bits(const char *file);
/* All its CMake scripts, as one text. */
const char *tree_cmake_text(const source_tree *tree);
/* What compile_commands.json gives the file in the way of macros, directories and a standard. */
string_list tree_flags(const source_tree *tree, const char *file);

#endif
