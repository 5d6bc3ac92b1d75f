#include "fuzz/program/triage/replayer.h"

#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/symbols.h"

#include <errno.h>
#include <fcntl.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

enum { NARROWING = 32, SLOW_RUN_SECONDS = 1, PATIENCE_IN_RUNS = 3, OUTPUT_LIMIT_BYTES = 1 << 20 };

static void become_server(sandbox_link link, void *context) {
    command_line *const command = context;
    const int descriptors[] = {link.socket, link.shared, link.log};
    LIST_PUSH(&command->arguments, "--serve");
    for (size_t i = 0; i < COUNT_OF(descriptors); i++) {
        /* A copy is open across exec, and clear of the standard streams. */
        LIST_PUSH(&command->arguments, format("%d", fcntl(descriptors[i], F_DUPFD, 10)));
    }
    process_become(command);
}

static bool is_late(const replayer *self) {
    return interrupted || (self->deadline != 0 && seconds_now() > self->deadline);
}

bool replayer_is_too_slow(const replayer *self) {
    return is_late(self) && self->longest_run > SLOW_RUN_SECONDS + self->options.hang_ms / 1000.0;
}

static bool is_out_of_time(void *context, uint64_t waited_ms) {
    const replayer *const self = context;
    return is_late(self) &&
           (double)waited_ms / 1000 >= SLOW_RUN_SECONDS + PATIENCE_IN_RUNS * self->longest_run;
}

static void ask(replayer *self, const trace *program, const run_options *options, unsigned flags) {
    struct stat status;
    if (program != NULL && stat(self->output, &status) == 0 &&
        status.st_size > (flags & SANDBOX_FRESH ? 0 : OUTPUT_LIMIT_BYTES) &&
        truncate(self->output, 0) != 0) {
        die("cannot write %s: %s", self->output, strerror(errno));
    }
    const double began = seconds_now();
    self->box.calls_off = options->is_expendable ? is_out_of_time : NULL;
    self->box.context = self;
    if (!sandbox_ask(&self->box, program, options, flags)) {
        die("cannot run %s:\n%s", spec_label(self->spec), replayer_output(self));
    }
    const bool was_ordinary = !options->is_expendable && program != NULL &&
                              self->box.channel->result.verdict.kind != FINDING_HANG;
    if (was_ordinary && seconds_now() - began > self->longest_run) {
        self->longest_run = seconds_now() - began;
    }
}

static const char *start_race_build(replayer *self) {
    command_line command = launch_race_command(self->spec);
    command.output = scratch_path("race-output");
    write_text_or_die(command.output, "");
    symbols_note_race_build(self->program, command.arguments.items[0]);
    if (!sandbox_start(&self->race_box, become_server, &command) ||
        !sandbox_ask(&self->race_box, NULL, &self->options, 0) ||
        self->race_box.channel->description.names[0][0] == '\0') {
        sandbox_stop(&self->race_box);
        return format("ThreadSanitizer does not start here:\n%s", read_text_or_die(command.output));
    }
    return NULL;
}

static bool has_several_threads(const trace *program) {
    bool any = false;
    for (size_t i = 0; i < program->ops.count && !any; i++) {
        any = program->ops.items[i].thread != 0 || program->ops.items[i].kind == OP_SLEEP;
    }
    return any;
}

static void look_for_race(replayer *self, const trace *program, const run_options *options,
                          unsigned flags) {
    run_result *const result = &self->box.channel->result;
    if (self->race_box.server <= 0 || result->verdict.kind != FINDING_NONE ||
        result->totals.abandoned || options->builds == BUILDS_FIRST ||
        options->asked.kind != INQUIRY_NONE || (flags & SANDBOX_COVERAGE) ||
        !has_several_threads(program)) {
        return;
    }
    if (!sandbox_ask(&self->race_box, program, options, flags)) {
        die("cannot run %s under ThreadSanitizer", spec_label(self->spec));
    }
    if (self->race_box.channel->result.verdict.kind == FINDING_RACE) {
        *result = self->race_box.channel->result;
    }
}

static void tell_notes(const target_spec *spec) {
    for (size_t side = 0; side < 1 + (spec->rival != NULL); side++) {
        char *rest = format("%s", build_findings_of(spec, side).notes);
        for (const char *line; (line = strtok_r(NULL, "\n", &rest)) != NULL;) {
            say("%s: %s", spec_label(side == 0 ? spec : spec->rival), line);
        }
    }
}

static void describe(replayer *self) {
    ask(self, NULL, &self->options, 0);
    self->description = self->box.channel->description;
    const target_description *const found = &self->description;
    if (found->problem[0] != '\0') {
        die("%s: %s", spec_label(self->spec), found->problem);
    }
    if (found->names[0][0] == '\0') {
        die("cannot start %s:\n%s", spec_label(self->spec), replayer_output(self));
    }
    const target_spec *const spec = self->spec;
    self->name = spec->name != NULL ? spec->name : format("%s", found->names[0]);
    if (spec->rival != NULL) {
        self->name = format("%s-vs-%s", self->name,
                            spec->rival->name != NULL ? spec->rival->name : found->names[1]);
    }
}

/* The first release named a target after its first file. */
static const char *default_corpus(const replayer *self) {
    const char *const corpus = directory_for("corpus", self->name), *const first_label =
                                                                        self->spec->first_label;
    const bool was_renamed = first_label != NULL && !path_exists(corpus);
    return was_renamed && path_exists(directory_for("corpus", first_label))
               ? directory_for("corpus", first_label)
               : corpus;
}

static void gather_words(replayer *self) {
    const target_spec *const spec = self->spec;
    strings_add(&self->words, spec->words.items, spec->words.count);
    if (spec->rival != NULL) {
        LIST_PUSH(&self->words, "--against");
        strings_add(&self->words, spec->rival->words.items, spec->rival->words.count);
    }
    if (self->options.exact) {
        LIST_PUSH(&self->words, "--exact");
    }
    if (self->options.checks != CHECKS_ALL) {
        STRINGS_ADD(&self->words, "--checks",
                    self->options.checks == CHECKS_MODEL ? "model" : "walker");
    }
    if (self->options.hang_ms != run_options_for_replay().hang_ms) {
        STRINGS_ADD(&self->words, "--hang-time", format("%g", self->options.hang_ms / 1000.0));
    }
}

void replayer_start(replayer *self, const target_spec *spec, const run_options *options,
                    program_kind kind) {
    *self = (replayer){
        .spec = spec,
        .options = *options,
        .program = build_program(spec, kind == PROGRAM_REPLAY ? judging_program(spec) : kind)};
    command_line command = launch_command(spec, self->program);
    command.output = self->output = scratch_path("target-output");
    write_text_or_die(self->output, "");
    if (kind == PROGRAM_COVERAGE) {
        self->profile_dir = scratch_path("profiles");
        LIST_PUSH(&command.environment,
                  format("LLVM_PROFILE_FILE=%s/%%m.profraw", self->profile_dir));
    }
    if (!sandbox_start(&self->box, become_server, &command)) {
        die("cannot start %s: %s", spec_label(spec), strerror(errno));
    }
    describe(self);
    gather_words(self);
}

void replayer_open(replayer *self, const target_spec *spec, const run_options *options,
                   program_kind kind) {
    const bool has_races = kind == PROGRAM_REPLAY && has_race_build(spec);
    build_programs(spec, (kind == PROGRAM_REPLAY ? judging_program(spec) : kind) |
                             (has_races ? PROGRAM_RACE : 0));
    tell_notes(spec);
    replayer_start(self, spec, options, kind);
    if (kind == PROGRAM_REPLAY && (self->description.promises & ALLOCFUZZ_CONCURRENT)) {
        const char *const problem =
            has_races ? start_race_build(self) : "ThreadSanitizer needs 64 bits";
        if (problem != NULL) {
            say("%s: a data race is seen only if it does harm, because %s", self->name, problem);
        }
    }
    const target_description *const found = &self->description;
    const char *const left_out = contract_left_out(&found->contract);
    if (left_out[0] != '\0') {
        say("%s: left out by its contract: %s", spec_label(self->spec), left_out);
    }
    if (found->contract.pins_config && !found->has_open) {
        say("allocfuzz: --config has no effect, because %s has no `open`", spec_label(self->spec));
    }
    self->corpus = spec->corpus != NULL ? spec->corpus : default_corpus(self);
}

void replayer_close(replayer *self) {
    sandbox_stop(&self->race_box);
    sandbox_stop(&self->box);
}

const run_result *replayer_run(replayer *self, const trace *program, const run_options *options,
                               unsigned flags) {
    if (self->description.isolation == ISOLATION_BATCH && !(flags & SANDBOX_COVERAGE)) {
        flags |= SANDBOX_FRESH;
    }
    if (options->is_expendable && replayer_is_too_slow(self)) {
        self->box.channel->result = (run_result){.totals.abandoned = true};
    } else if (options->builds == BUILDS_RACE) {
        self->box.channel->result = (run_result){0};
    } else {
        ask(self, program, options, flags);
    }
    look_for_race(self, program, options, flags);
    /* The target could write anywhere in its process, so nothing that comes from there is trusted.
     */
    verdict *const found = &self->box.channel->result.verdict;
    found->kind = found->kind < FINDING_KIND_COUNT ? found->kind : FINDING_CRASH;
    found->check[sizeof found->check - 1] = found->operation[sizeof found->operation - 1] = '\0';
    found->target[sizeof found->target - 1] = found->message[sizeof found->message - 1] = '\0';
    return &self->box.channel->result;
}

static bool was_noticed_late(const verdict *found) {
    /* A failure in the call after the last clean one is on time, and so is one at the final check
     * if that call was the only one unchecked. */
    return found->kind != FINDING_NONE && found->kind != FINDING_HANG &&
           found->kind != FINDING_LEAK && found->kind != FINDING_RACE &&
           found->kind != FINDING_DEADLOCK && found->call > found->last_clean_call &&
           (found->call > found->last_clean_call + 1 || same(found->operation, "end"));
}

run_result replayer_judge(replayer *self, const trace *program, const run_options *options,
                          unsigned flags) {
    run_result result = *replayer_run(self, program, options, flags);
    run_options focused = *options;
    while (was_noticed_late(&result.verdict) && focused.focus_every != 1) {
        const uint64_t window = result.verdict.call - result.verdict.last_clean_call;
        const uint64_t every = (window + NARROWING - 1) / NARROWING;
        focused.focus_from = result.verdict.last_clean_call;
        focused.focus_every =
            focused.focus_every != 0 ? min_of(every, focused.focus_every / 2) : every;
        const run_result *const closer = replayer_run(self, program, &focused, flags);
        if (closer->verdict.kind == FINDING_NONE) {
            break;
        }
        result = *closer;
    }
    return result;
}

char *replayer_output(const replayer *self) {
    char text[OUTPUT_TAIL_BYTES];
    const int file = open(self->output, O_RDONLY | O_CLOEXEC);
    const off_t size = file >= 0 ? lseek(file, 0, SEEK_END) : 0;
    const ssize_t got =
        pread(file, text, sizeof text, size > OUTPUT_TAIL_BYTES ? size - OUTPUT_TAIL_BYTES : 0);
    if (file >= 0) {
        close(file);
    }
    return format("%.*s", got > 0 ? (int)got : 0, text);
}

bool replayer_ever_allocates(replayer *self) {
    trace probe = {0};
    bool served = false;
    for (uint64_t size = 1; size <= 64 * KIB; size *= 2) {
        LIST_PUSH(&probe.ops,
                  (trace_op){.kind = OP_CYCLE,
                             .size = max_of(size, self->description.contract.request_min)});
    }
    rng random = {0};
    for (unsigned tries = 0; tries < 64 && !served; tries++) {
        const run_result *const result = replayer_run(self, &probe, &self->options, SANDBOX_FRESH);
        served = result->totals.successes != 0 || result->verdict.kind != FINDING_NONE;
        probe.heap =
            (trace_heap){.config = (uint32_t)rng_next(&random), .arena = rng_scaled(&random, MIB)};
    }
    trace_release(&probe);
    return served;
}
