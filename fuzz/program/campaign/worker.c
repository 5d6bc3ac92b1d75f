#include "fuzz/program/campaign/worker.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/places.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/schedules.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

enum { LOG_LIMIT_BYTES = 1 << 20, LOG_TAIL_BYTES = 2000 };

worker worker_for(const replayer *judge) {
    worker self = {.control_path = scratch_path("control"), .log = scratch_path("log")};
    const int file = open(self.control_path, O_RDWR | O_CREAT | O_CLOEXEC, 0600);
    /* Allocated now, because a full disk would otherwise show as a fault in the target. */
    errno = file < 0 ? errno : posix_fallocate(file, 0, sizeof(control_file));
    self.shared =
        errno == 0 ? mmap(NULL, sizeof(control_file), PROT_READ | PROT_WRITE, MAP_SHARED, file, 0)
                   : MAP_FAILED;
    if (self.shared == MAP_FAILED) {
        die("cannot write %s: %s", self.control_path, strerror(errno));
    }
    close(file);
    self.shared->options = run_options_for_fuzzing();
    self.shared->options.checks = judge->options.checks;
    self.shared->options.exact = judge->options.exact;
    self.shared->options.muted = judge->options.muted;
    self.shared->options.hang_ms = judge->options.hang_ms;
    return self;
}

void worker_start(worker *self, command_line *command) {
    LIST_PUSH(&command->environment, format(CONTROL_VARIABLE "=%s", self->control_path));
    command->output = self->log;
    self->process = process_start(command);
    LIST_RELEASE(&command->arguments);
    LIST_RELEASE(&command->environment);
}

void worker_stop(worker *self) {
    if (self->process != 0) {
        process_stop(self->process);
        self->process = 0;
    }
    self->shared->input_size = 0;
}

static char *report_path(const worker *self, uint64_t number) {
    return format("%s.found-%" PRIu64, self->control_path, number);
}

bool worker_has_ended(worker *self) {
    int status = 0;
    if (self->process == 0 || !process_has_ended(self->process, &status)) {
        return self->process == 0;
    }
    self->process = 0;
    control_file *const shared = self->shared;
    if (shared->input_size != 0) {
        byte_list report = {0};
        bytes_append(&report, &(verdict){0}, sizeof(verdict));
        bytes_append(&report, shared->input,
                     (size_t)min_of(shared->input_size, CONTROL_INPUT_BYTES));
        write_file_or_die(report_path(self, shared->found_count++), report.items, report.count);
        LIST_RELEASE(&report);
        shared->input_size = 0;
    }
    return true;
}

static void gather_reports(worker *self) {
    for (byte_list bytes = {0}; self->found_taken < self->shared->found_count;
         LIST_RELEASE(&bytes)) {
        const char *const path = report_path(self, self->found_taken++);
        if (!read_file(path, TRACE_MAX_FILE_BYTES, &bytes) || bytes.count < sizeof(verdict)) {
            die("cannot read the fuzzer's report %s", path);
        }
        worker_report report = {.number = self->found_taken};
        memcpy(&report.seen, bytes.items, sizeof report.seen);
        trace_read_leniently(bytes.items + sizeof report.seen, bytes.count - sizeof report.seen,
                             &report.program);
        LIST_PUSH(&self->waiting, report);
        unlink(path);
    }
}

/* One bug may send dozens, so a kind that is new goes first, and then whatever fails soonest. */
static uint64_t place_in_line(const worker_report *report, const reporter *reports) {
    uint64_t alike = 0;
    for (size_t i = 0; i < reports->settled.count; i++) {
        alike += reports->settled.items[i].verdict.kind == report->seen.kind;
    }
    return !reports->goes_on ? report->number
                             : (alike + (report->seen.kind == FINDING_HANG)) << 32 |
                                   min_of(report->seen.call, UINT32_MAX);
}

uint64_t worker_take_report(worker *self, reporter *reports) {
    gather_reports(self);
    if (self->waiting.count == 0) {
        return 0;
    }
    worker_report *next = self->waiting.items;
    for (size_t i = 1; i < self->waiting.count; i++) {
        next = place_in_line(&self->waiting.items[i], reports) < place_in_line(next, reports)
                   ? &self->waiting.items[i]
                   : next;
    }
    worker_report report = *next;
    *next = self->waiting.items[--self->waiting.count];
    /* AFL++'s compiler may give the same code other steps. */
    if (self->has_own_steps && report.seen.kind != FINDING_NONE &&
        replayer_judge(reports->judge, &report.program, &reports->judge->options, 0).verdict.kind ==
            FINDING_NONE) {
        schedules_find_failure(reports->judge, &report.program);
    }
    const bool came_back = reporter_take_failure(reports, &report.program, &report.seen);
    if (!came_back && report.seen.kind != FINDING_HANG &&
        (report.seen.took_shortcuts || report.seen.kind == FINDING_NONE) &&
        self->shared->options.takes_shortcuts) {
        /* If they were not the cause, it will be reported again without them. */
        self->shared->options.takes_shortcuts = false;
        for (size_t i = 0; i < CONTROL_FAILURE_LIMIT; i++) {
            self->shared->failures[i].hits = 0;
        }
    }
    if (report.seen.kind == FINDING_HANG || reporter_knows_a_hang(reports)) {
        self->shared->has_hung = reporter_knows_a_hang(reports);
    }
    trace_release(&report.program);
    return report.number;
}

size_t worker_queue_reports(worker *self, const char *corpus) {
    size_t count = 0;
    gather_reports(self);
    for (size_t i = 0; i < self->waiting.count; i++) {
        count += corpus_add_to_queue(corpus, &self->waiting.items[i].program) != NULL;
    }
    return count;
}

void worker_drop_reports(worker *self) {
    for (size_t i = 0; i < self->waiting.count; i++) {
        trace_release(&self->waiting.items[i].program);
    }
    LIST_RELEASE(&self->waiting);
}

char *worker_log_tail(const worker *self) {
    const char *const text = read_text_or_die(self->log);
    return format("%s", text + strlen(text) - min_of(strlen(text), LOG_TAIL_BYTES));
}

void worker_trim_log(const worker *self) {
    struct stat status;
    if (stat(self->log, &status) == 0 && status.st_size > LOG_LIMIT_BYTES &&
        truncate(self->log, 0) != 0) {
        die("cannot write %s: %s", self->log, strerror(errno));
    }
}

void worker_release(worker *self) {
    worker_stop(self);
    worker_drop_reports(self);
    munmap(self->shared, sizeof *self->shared);
    unlink(self->control_path);
    unlink(self->log);
}
