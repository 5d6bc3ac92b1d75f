/* The steps of a build. */
#ifndef FUZZ_PROGRAM_BUILD_STEPS_H
#define FUZZ_PROGRAM_BUILD_STEPS_H

#include "fuzz/program/build/build.h"
#include "fuzz/program/build/declarations.h"
#include "fuzz/program/build/objects.h"

/* How the allocator's code is instrumented. The replayer shares libFuzzer's objects. */
typedef enum {
    FLAVOUR_FUZZ,
    FLAVOUR_AFL,
    FLAVOUR_COVERAGE,
    FLAVOUR_ENVIRONMENT,
    FLAVOUR_RACE,
    FLAVOUR_SURVEY, /* only to be read: it describes even the functions and classes that nothing
                       uses */
} flavour;

/* cache.c */
uint64_t cache_hash(uint64_t seed, const void *data, size_t size);
uint64_t cache_hash_text(uint64_t seed, const char *text);
uint64_t cache_hash_stamp(uint64_t seed, const char *path); /* its identity, not its contents */
char *cache_path(uint64_t key, const char *suffix);
/* Whether the entry is there and whole. It is marked as used. */
bool cache_has(const char *path);
void cache_store(const char *made, const char *path); /* moves the file there */
void cache_store_text(const char *text, const char *path);
char *cache_text(const char *path); /* NULL unless cache_has */

/* toolchain.c */
unsigned target_bits(const target_spec *spec, flavour style);
/* The compiler, with the flags that the target as a whole needs at every step. */
command_line toolchain_command(const target_spec *spec, flavour style, bool cxx);
void toolchain_add_sanitizers(command_line *command, const target_spec *spec, flavour style);
/* How the sanitizers are to check the allocator's own code. */
void toolchain_add_checks(command_line *command, const target_spec *spec, flavour style);
/* So that the compiler does not reason about the allocator as if it were libc's. */
void toolchain_add_no_builtin_malloc(string_list *arguments);
void toolchain_add_compile_flags(command_line *command, const target_spec *spec, flavour style,
                                 bool instrumented);
void toolchain_add_user_flags(command_line *command, const target_spec *spec, bool cxx);
/* Whether the code calls the harness before each access, so that its threads can be paused. */
bool toolchain_makes_steps(const target_spec *spec, flavour style);
void toolchain_add_steps(command_line *command, const target_spec *spec, flavour style);
bool has_cxx_sources(const target_spec *spec);
bool toolchain_is_gcc(const target_spec *spec, flavour style);

/* manifest.c */
/* What the compiler's or the linker's dependency file lists. */
string_list files_of_compiler_rule(const char *rule);
string_list files_of_linker_rule(const char *rule);
/* Releases `files`. `started_marker` is a file that was written just before the tool started. */
char *manifest_of(string_list *files, const char *started_marker);
/* Appends the files, and returns whether none has changed. */
bool manifest_files(const char *manifest, string_list *files);

/* search_paths.c: what decides which files a command will read, beyond those that it read before.
 */
uint64_t hash_command_inputs(uint64_t key, const command_line *command, bool linking);
/* Which files could now be found in place of `headers`. */
uint64_t hash_header_rivals(uint64_t key, const command_line *command, const string_list *headers);

/* compile.c */
typedef struct {
    string_list objects;
    string_list files; /* all that the compiler read */
    uint64_t key;
    const char *warnings;
    const char *errors, *failed_source; /* of the first that does not compile; else NULL */
} compilation;

compilation try_to_compile(const target_spec *spec, flavour style);
compilation compile_sources(const target_spec *spec,
                            flavour style); /* dies where that has errors */
/* Whether the malloc lab's mem_sbrk was declared to take an int. */
bool compiled_with_narrow_mem_sbrk(const compilation *done);
/* Returns the object of some generated C, which is not instrumented. */
const char *compile_generated(const target_spec *spec, flavour style, const char *text);

/* detect.c: what sources with no adapter, or a library, offer. Each is a symbol or NULL. */
typedef struct {
    const char *symbols[ENTRY_COUNT];
    const char *library; /* its path, if the symbols are to be looked up in one */
    bool malloc_lab, init_returns_bool;
    size_t alignment;     /* that its kind of allocator must give; 0 for what C asks */
    uint64_t request_max; /* the most that its size parameters can hold; 0 for size_t */
    const char *problem;
    bool is_ambiguous; /* the problem is that there are several */
} detected_api;

/* Appends what it found to `notes`. If there is no such allocator, `problem` says why. */
detected_api detect_api(const target_spec *spec, const symbol_table *table,
                        const string_list *objects, byte_list *notes);

/* malloc_lab.c. The alignment that the course demands; `notes` says how that was decided. */
size_t malloc_lab_alignment(const target_spec *spec, bool init_returns_bool, byte_list *notes);
const char *malloc_lab_config(const target_spec *spec); /* where the handout's config.h would be */

/* glue.c */
char *glue_for(const target_spec *spec, const detected_api *api);

/* combine.c: one object that shows nothing but its adapter, and whose calls go to the harness. */
typedef struct {
    unsigned isolation, habits;
    bool foreign_memory, asks_os, has_thread_state, may_throw;
    target_contract contract;
    unsigned marked_variables;
    uint64_t largest_variable;
    LIST_OF(uint64_t) constants;
} object_facts;

typedef struct {
    const char *adapter_name;
    unsigned bits;
    bool narrow_mem_sbrk;
} combine_options;

/* sections.c. The nth marked variable lies between the symbols MARKn_start and MARKn_end. */
#define VARIABLE_MARK "allocfuzz_variable"
char *linker_script_for(const string_list *objects, object_facts *facts);

/* Adds what it learns to `facts`, and any fallback to `notes`. */
void combine_objects(const string_list *objects, const combine_options *options, const char *output,
                     object_facts *facts, byte_list *notes);
/* For a library's glue, which keeps its state and calls the real libc. */
void combine_library_glue(const char *object, const char *adapter_name, const char *output,
                          object_facts *facts);
/* Returns an object that defines the runner's image_facts. */
const char *assemble_facts(const object_facts *facts, unsigned bits);

#endif
