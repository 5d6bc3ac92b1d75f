#include "fuzz/program/campaign/engines.h"

#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"

#include <inttypes.h>

/* The harness has its own limits, which give a verdict; the engine's are only a backstop. */
enum { BACKSTOP_FACTOR = 10, BACKSTOP_SECONDS = 10, BACKSTOP_MIB = 4096 };

program_kind engine_of(const engine_job *job) {
    if (job->looks_for_races) {
        return PROGRAM_RACE;
    }
    if (job->settings->engines == (PROGRAM_LIBFUZZER | PROGRAM_AFL)) {
        return job->index % 2 == 0 ? PROGRAM_LIBFUZZER : PROGRAM_AFL;
    }
    return job->settings->engines;
}

/* Never 0, which libFuzzer takes to mean the clock. */
static uint32_t seed_of(const engine_job *job) {
    return (uint32_t)(hash_mix(job->settings->seed, job->index + ((uint64_t)job->restarts << 32)) %
                      INT32_MAX) +
           1;
}

static uint64_t backstop_seconds(const engine_job *job) {
    return (uint64_t)job->judge->options.hang_ms * BACKSTOP_FACTOR / 1000 + BACKSTOP_SECONDS;
}

static char *afl_name(const engine_job *job) {
    return format("job%u-%u", job->index, job->restarts);
}

const char *engine_queue(const engine_job *job) {
    return engine_of(job) == PROGRAM_AFL ? format("%s/%s/queue", job->directory, afl_name(job))
                                         : job->pool;
}

static command_line libfuzzer_command(const engine_job *job) {
    const target_spec *const spec = job->judge->spec;
    command_line command = job->looks_for_races
                               ? launch_race_command(spec)
                               : launch_command(spec, build_program(spec, PROGRAM_LIBFUZZER));
    /* One job alone reloads nothing, so that its seed decides all that it does. */
    STRINGS_ADD(&command.arguments, format("-seed=%" PRIu32, seed_of(job)),
                format("-reload=%d", job->looks_for_races      ? 1
                                     : job->settings->jobs > 1 ? 2
                                                               : 0),
                format("-max_len=%d", CONTROL_INPUT_BYTES),
                /* The signal of its timer is not safe under qemu-i386; see the watchdog. */
                format("-timeout=%" PRIu64, spec->bits == 32 ? 0 : backstop_seconds(job)),
                format("-rss_limit_mb=%d", BACKSTOP_MIB), "-malloc_limit_mb=2000000000",
                "-detect_leaks=0", "-close_fd_mask=3", "-verbosity=0", "-entropic=0",
                "-print_funcs=0", "-use_cmp=0", "-use_memmem=0", "-purge_allocator_interval=-1",
                "-handle_term=0", format("-artifact_prefix=%s/", job->directory), job->pool);
    return command;
}

static command_line afl_command(const engine_job *job) {
    const target_spec *const spec = job->judge->spec;
    command_line command = launch_command(spec, require_program("afl-fuzz", "afl++"));
    STRINGS_ADD(&command.environment, "AFL_NO_UI=1", "AFL_SKIP_CPUFREQ=1", "AFL_NO_AFFINITY=1",
                "AFL_I_DONT_CARE_ABOUT_MISSING_CRASHES=1", "AFL_CUSTOM_MUTATOR_ONLY=1",
                "AFL_DISABLE_TRIM=1", "AFL_FAST_CAL=1", "AFL_SYNC_TIME=1",
                "AFL_FORKSRV_INIT_TMOUT=60000",
                format("AFL_CUSTOM_MUTATOR_LIBRARY=%s", library_path("libafl_mutator.so")));
    STRINGS_ADD(&command.arguments, "-i", job->pool, "-o", job->directory, "-s",
                format("%" PRIu32, seed_of(job)), "-t",
                format("%" PRIu64, backstop_seconds(job) * 1000), "-m", "none", "-G",
                format("%d", CONTROL_INPUT_BYTES));
    /* Only a main node imports from another engine's directory. */
    if (job->settings->engines != PROGRAM_AFL && job->index == 1) {
        STRINGS_ADD(&command.arguments, "-M", afl_name(job), "-F", job->pool);
    } else {
        STRINGS_ADD(&command.arguments, "-S", afl_name(job));
    }
    STRINGS_ADD(&command.arguments, "--", build_program(spec, PROGRAM_AFL));
    return command;
}

command_line engine_command(const engine_job *job) {
    return engine_of(job) == PROGRAM_AFL ? afl_command(job) : libfuzzer_command(job);
}
