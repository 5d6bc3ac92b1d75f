#include "fuzz/program/system/process.h"

#include "fuzz/program/system/files.h"
#include "fuzz/program/system/packages.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/system/room.h"

#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/personality.h>
#include <sys/prctl.h>
#include <sys/wait.h>
#include <unistd.h>

enum { GRACE_MS = 1500, OLDEST_LLVM = 14, NEWEST_LLVM = 30, EXIT_NOT_RUN = 127 };

static LIST_OF(pid_t) running;

char *find_program(const char *name) {
    if (strchr(name, '/') != NULL) {
        return access(name, X_OK) == 0 ? format("%s", name) : NULL;
    }
    const char *const path = getenv("PATH");
    for (const char *at = path != NULL ? path : "/usr/bin:/bin"; *at != '\0'; at += *at == ':') {
        const int length = (int)strcspn(at, ":");
        char *const candidate = format("%.*s/%s", length, at, name);
        if (length != 0 && access(candidate, X_OK) == 0 && !is_directory(candidate)) {
            return candidate;
        }
        at += length;
    }
    return NULL;
}

const char *require_program(const char *name, const char *package) {
    const char *found = find_program(name);
    for (int version = NEWEST_LLVM; found == NULL && version >= OLDEST_LLVM; version--) {
        found = find_program(format("%s-%d", name, version));
    }
    if (found == NULL && packages_request(package)) {
        found = find_program(name);
    }
    if (found == NULL) {
        die("this needs %s, which is not installed; on Debian: apt-get install %s", name, package);
    }
    return found;
}

static _Noreturn void execute(const command_line *command) {
    for (size_t i = 0; i < command->environment.count; i++) {
        /* glibc takes a bare name as one to remove. */
        putenv((char *)command->environment.items[i]);
    }
    unsetenv(INSTALLER_VARIABLE); /* sudo could not ask for a password from here */
    signal(SIGPIPE, SIG_DFL);
    alarm(command->seconds);
    string_list arguments = {0};
    strings_add(&arguments, command->arguments.items, command->arguments.count);
    LIST_PUSH(&arguments, NULL);
    execvp(arguments.items[0], (char *const *)arguments.items);
    fprintf(stderr, "cannot run %s: %s\n", arguments.items[0], strerror(errno));
    _exit(EXIT_NOT_RUN);
}

_Noreturn void process_become(const command_line *command) {
    const int input = command->channel != 0 ? command->channel : open("/dev/null", O_RDONLY);
    const int output = open(command->output != NULL ? command->output : "/dev/null",
                            O_WRONLY | O_CREAT | O_APPEND, 0600);
    if (dup2(input, STDIN_FILENO) < 0 ||
        dup2(command->channel != 0 ? command->channel : output, STDOUT_FILENO) < 0 ||
        dup2(output, STDERR_FILENO) < 0 ||
        (command->directory != NULL && chdir(command->directory) != 0)) {
        _exit(EXIT_NOT_RUN);
    }
    if (command->has_fixed_addresses) {
        personality(ADDR_NO_RANDOMIZE);
    }
    execute(command);
}

int process_attend(const command_line *command) {
    fflush(NULL);
    const pid_t child = fork();
    if (child < 0) {
        die("cannot start %s: %s", command->arguments.items[0], strerror(errno));
    }
    if (child == 0) {
        prctl(PR_SET_PDEATHSIG, SIGTERM);
        execute(command);
    }
    struct sigaction before;
    sigaction(SIGINT, &(struct sigaction){.sa_handler = SIG_IGN}, &before);
    int status = 0;
    while (waitpid(child, &status, 0) < 0 && errno == EINTR) {
    }
    sigaction(SIGINT, &before, NULL);
    return WIFEXITED(status) ? WEXITSTATUS(status) : 128 + WTERMSIG(status);
}

pid_t process_start(const command_line *command) {
    const pid_t parent = getpid();
    const pid_t child = fork();
    if (child < 0) {
        die("cannot start %s: %s", command->arguments.items[0], strerror(errno));
    }
    setpgid(child, child); /* on both sides, so that it holds whichever runs first */
    if (child == 0) {
        signal(SIGTERM, SIG_DFL);
        /* SIGTERM lets an engine remove its shared memory. */
        if (prctl(PR_SET_PDEATHSIG, SIGTERM) != 0 || getppid() != parent) {
            _exit(EXIT_NOT_RUN);
        }
        process_become(command);
    }
    LIST_PUSH(&running, child);
    return child;
}

/* The id stays ours until the child is reaped, so its group is cleared just before that. */
static bool reap(pid_t process, int options, int *status) {
    siginfo_t ending = {0};
    if (waitid(P_PID, (id_t)process, &ending, WEXITED | WNOWAIT | options) != 0 ||
        ending.si_pid == 0) {
        return false;
    }
    kill(-process, SIGKILL);
    waitpid(process, NULL, 0);
    *status = ending.si_status + (ending.si_code == CLD_EXITED ? 0 : 128);
    for (size_t i = 0; i < running.count; i++) {
        if (running.items[i] == process) {
            running.items[i] = running.items[--running.count];
        }
    }
    return true;
}

bool process_has_ended(pid_t process, int *status) {
    return reap(process, WNOHANG, status);
}

int process_wait(pid_t process) {
    int status = 0;
    while (!reap(process, 0, &status)) {
        if (errno != EINTR || interrupted) {
            die("interrupted");
        }
    }
    return status;
}

void process_stop(pid_t process) {
    int status = 0;
    kill(process, SIGTERM);
    for (unsigned waited = 0; !process_has_ended(process, &status); waited += 2) {
        if (waited >= GRACE_MS) {
            kill(-process, SIGKILL);
        }
        sleep_ms(2);
    }
}

void process_stop_all(void) {
    while (running.count != 0) {
        process_stop(running.items[0]);
    }
}

typedef struct {
    pid_t process;
    int output; /* a file in memory, so that a complaint about a full disk is not lost to it */
} capture;

static capture start_captured(command_line *command) {
    const int output = memfd_create("output", MFD_CLOEXEC);
    if (output < 0) {
        die("cannot start %s: %s", command->arguments.items[0], strerror(errno));
    }
    command->output = format("/proc/self/fd/%d", output);
    return (capture){process_start(command), output};
}

static int finish_captured(const command_line *command, capture started, char **printed) {
    const int status = process_wait(started.process);
    *printed = read_text_or_die(command->output);
    close(started.output);
    return status;
}

static void release_lists(command_line *command) {
    LIST_RELEASE(&command->arguments);
    LIST_RELEASE(&command->environment);
}

int process_run(command_line *command, char **printed) {
    const int status = finish_captured(command, start_captured(command), printed);
    release_lists(command);
    return status;
}

static _Noreturn void fail_step(const command_line *command, const char *step, const char *output) {
    const char *const shortage = room_shortage(&command->arguments, output);
    status_line_clear();
    fputs(output, stderr);
    if (shortage == NULL) {
        die("%s failed", step);
    }
    const char *const guess = strstr(step, " (");
    die("%.*s failed: %s", (int)(guess != NULL ? (size_t)(guess - step) : strlen(step)), step,
        shortage);
}

void process_run_all(command_line *commands, size_t count, const char *step, char **printed,
                     bool *failed) {
    const long processors = sysconf(_SC_NPROCESSORS_ONLN);
    LIST_OF(capture) started = {0};
    for (size_t done = 0; done < count; done++) {
        /* One to spare, since the oldest may well be the slowest. */
        while (started.count < count && (long)(started.count - done) <= processors) {
            LIST_PUSH(&started, start_captured(&commands[started.count]));
        }
        char *output = NULL;
        const bool fails = finish_captured(&commands[done], started.items[done], &output) != 0;
        if (fails && (failed == NULL || room_shortage(&commands[done].arguments, output) != NULL)) {
            fail_step(&commands[done], step, output);
        }
        release_lists(&commands[done]);
        if (failed != NULL) {
            failed[done] = fails;
        }
        if (printed != NULL) {
            printed[done] = output;
        }
    }
    LIST_RELEASE(&started);
}

char *process_run_or_die(command_line *command, const char *step) {
    char *printed = NULL;
    process_run_all(command, 1, step, &printed, NULL);
    return printed;
}

uint64_t process_resident_bytes(pid_t process) {
    byte_list text = {0};
    uint64_t bytes = 0;
    if (read_file(format("/proc/%d/statm", process), SIZE_MAX, &text) &&
        strchr(text.items, ' ') != NULL) {
        bytes = strtoumax(strchr(text.items, ' '), NULL, 10) * (uint64_t)sysconf(_SC_PAGESIZE);
    }
    if (read_file(format("/proc/%d/task/%d/children", process, process), SIZE_MAX, &text)) {
        char *at = text.items;
        for (long child; (child = strtol(at, &at, 10)) != 0;) {
            bytes += process_resident_bytes((pid_t)child);
        }
    }
    LIST_RELEASE(&text);
    return bytes;
}
