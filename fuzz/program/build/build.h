/* From a target's sources to programs that run it. Everything is cached by content. */
#ifndef FUZZ_PROGRAM_BUILD_BUILD_H
#define FUZZ_PROGRAM_BUILD_BUILD_H

#include "fuzz/common/protocol/entry_points.h"
#include "fuzz/program/build/objects.h"
#include "fuzz/program/build/spec.h"
#include "fuzz/program/system/process.h"

#define LIBRARY_TUNABLE "glibc.rtld.optional_static_tls=65536"

typedef enum {
    PROGRAM_REPLAY = 1 << 0,
    PROGRAM_LIBFUZZER = 1 << 1,
    PROGRAM_AFL = 1 << 2,
    PROGRAM_COVERAGE = 1 << 3, /* a replayer that writes llvm-cov's profiles */
    /* Built with $CC, $CXX, $CFLAGS, $CXXFLAGS and $LIB_FUZZING_ENGINE, as OSS-Fuzz asks. */
    PROGRAM_ENVIRONMENT = 1 << 4,
    PROGRAM_RACE = 1 << 5, /* libFuzzer's, with ThreadSanitizer as its only sanitizer */
} program_kind;
enum { PROGRAM_KIND_COUNT = 6 };

static inline bool has_race_build(const target_spec *spec) {
    return spec_is_concurrent(spec) && spec->bits != 32;
}

/* The program that judges traces for the command line. libFuzzer's can, so one link serves both;
 * but another compiler's objects are judged with that compiler's own sanitizers. */
static inline program_kind judging_program(const target_spec *spec) {
    return spec->compiler == NULL ? PROGRAM_LIBFUZZER : PROGRAM_REPLAY;
}

/* Makes sure that these programs exist. On any failure, shows the tool's own output and dies. */
void build_programs(const target_spec *spec, unsigned kinds);
/* The path of one program, built if need be. */
const char *build_program(const target_spec *spec, program_kind kind);

/* Starts a command that runs such a program, under an emulator if it needs one. */
command_line launch_command(const target_spec *spec, const char *program);

/* The same for PROGRAM_RACE, with the user's suppressions. */
command_line launch_race_command(const target_spec *spec);

/* What the build found out about one side of a target. */
typedef struct {
    const char *notes; /* lines for the user: what was detected, and any fallback */
    const char *glue;  /* the adapter that was written for it, or "" if it has its own */
    const char *entries[ENTRY_COUNT]; /* the symbols that such an adapter calls */
    symbol_table symbols;             /* of its own sources; empty for a library */
    bool includes_our_header;
    bool narrow_mem_sbrk; /* the malloc lab's mem_sbrk takes an int */
} build_findings;

/* Side 0 is the target, and side 1 its rival. */
build_findings build_findings_of(const target_spec *spec, size_t side);

#endif
