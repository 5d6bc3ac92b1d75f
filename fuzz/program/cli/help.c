#include "fuzz/program/cli/command.h"

#include <stdio.h>

const char TARGET_HELP[] =
    "TARGET is one of:\n"
    "  dl, v7, bins         a bundled allocator; dl-locked is dl behind a lock, for threads\n"
    "  DIRECTORY            a source tree, in which it finds the allocator; usually .\n"
    "  FILE...              C or C++ sources, headers, objects, archives or assembly\n"
    "  --lib FILE           a shared library, by path or soname\n"
    "  NAME                 a target of allocfuzz.ini\n"
    "  nothing              the targets of allocfuzz.ini, else dl, v7 and bins\n";

const char STATUS_HELP[] = "Exit status: 0 found nothing, or wrote its output; 1 found a "
                           "failure; 2 could not do the job.\n";

const char *option_short_form(const option *one) {
    return same(one->name, "output") ? "-o, " : same(one->name, "jobs") ? "-j, " : "";
}

static void print_options(const char *heading, const option *options) {
    printf("\n%s:\n", heading);
    for (const option *one = options; one->name != NULL; one++) {
        printf("  %-24s %s\n",
               format("%s--%s %s", option_short_form(one), one->name,
                      one->value != NULL ? one->value : ""),
               one->help);
    }
}

void print_help(void) {
    printf("allocfuzz finds bugs in memory allocators, and shows each as a short trace.\n\n"
           "Usage: allocfuzz COMMAND [ARGUMENTS]\n\nCommands:\n");
    for (const command *const *one = commands; *one != NULL; one++) {
        printf("  %-10s %s\n", (*one)->name, (*one)->summary);
    }
    printf("\n%s\n%s\nStart with 'allocfuzz run .'. Each command has --help, and the "
           "program "
           "has --version.\n",
           TARGET_HELP, STATUS_HELP);
}

void print_command_help(const command *chosen) {
    printf("Usage: allocfuzz %s %s\n\n%s\n", chosen->name, chosen->usage, chosen->details);
    if (chosen->options != NULL) {
        print_options("Options", chosen->options);
    }
    if (chosen->takes_target) {
        printf("\n%s", TARGET_HELP);
        print_options("Target options", target_options);
    }
    printf("\n%s", STATUS_HELP);
}
