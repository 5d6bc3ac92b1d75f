/* Child processes. No shell is involved, each child dies with this process, and only processes that
 * were started here are ever signalled. */
#ifndef FUZZ_PROGRAM_SYSTEM_PROCESS_H
#define FUZZ_PROGRAM_SYSTEM_PROCESS_H

#include "fuzz/program/system/strings.h"

#include <sys/types.h>

typedef struct {
    string_list arguments;   /* the first is looked up in PATH */
    string_list environment; /* "NAME=value" to set, "NAME" to unset */
    const char *output;      /* a file for standard output and error; NULL discards them */
    unsigned seconds;        /* of real time, after which SIGALRM ends it; 0 for no limit */
    int channel;             /* if not 0, a descriptor that becomes its standard input and output */
    const char *directory;   /* to run in; NULL for this one */
    bool has_fixed_addresses; /* ThreadSanitizer cannot start if the kernel scatters them widely */
} command_line;

/* The full path of a program, or NULL. */
char *find_program(const char *name);
/* Tries NAME-14 and the like too. If the program is missing, asks for its Debian package (see
 * packages.h), and failing that dies and names the package. */
const char *require_program(const char *name, const char *package);

pid_t process_start(const command_line *command);
/* Applies the command to the calling process, which is a child that the caller forked. */
_Noreturn void process_become(const command_line *command);

/* The exit status, or 128 + the signal. Dies if the user interrupts the wait. */
int process_wait(pid_t process);
bool process_has_ended(pid_t process, int *status);
/* Asks it to end, and insists after a moment. Its own children go with it. */
void process_stop(pid_t process);
void process_stop_all(void);

/* Runs it to the end on the user's own terminal, where Ctrl-C is for it. Returns as process_wait.
 */
int process_attend(const command_line *command);

/* Runs it to the end, and gives what it printed on both streams. Releases the command's lists. */
int process_run(command_line *command, char **printed);
/* The same for a step that must succeed: if it fails, shows its output as it is, and dies.
 * `step` may end with a guess at the cause in brackets, which gives way to a lack of disk space. */
char *process_run_or_die(command_line *command, const char *step);
/* Runs several steps, a processor each. Their outputs go to `printed`, which may be NULL. With
 * `failed`, only a full disk is fatal; without it, any failure is. */
void process_run_all(command_line *commands, size_t count, const char *step, char **printed,
                     bool *failed);

uint64_t process_resident_bytes(pid_t process); /* with its descendants */

#endif
