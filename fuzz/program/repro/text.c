/* The first comment of a reproducer, in either form. */
#include "fuzz/program/repro/repro.h"
#include "fuzz/program/system/outputs.h"

#include <inttypes.h>
#include <string.h>

enum { COMMENT_COLUMNS = 96 };

/* Parts each pair of characters that would end a comment, open another or begin a trigraph. */
static const char *for_comment(const char *text, const char *parting) {
    byte_list out = {0};
    bytes_append_text(&out, "");
    for (const char *at = printable(text); *at != '\0'; at++) {
        const bool joins = starts_with(at, "*/") || starts_with(at, "/*") || starts_with(at, "??");
        bytes_printf(&out, "%c%s", *at, joins ? parting : "");
    }
    return string_from(&out);
}

/* A word with such a pair is in single quotes, so it still means the same to a shell. */
static const char *command_in_comment(const string_list *words) {
    return for_comment(shell_command(words), "''");
}

static void append_paragraph(const char *text, byte_list *out) {
    char *rest = format("%s", for_comment(text, " "));
    size_t column = 0;
    bytes_append_text(out, " *");
    for (const char *word; (word = strtok_r(NULL, " ", &rest)) != NULL;) {
        if (column != 0 && column + strlen(word) > COMMENT_COLUMNS) {
            bytes_append_text(out, "\n *");
            column = 0;
        }
        bytes_printf(out, " %s", word);
        column += 1 + strlen(word);
    }
    bytes_append_text(out, "\n *\n");
}

static void append_first_comment(const repro_plan *plan, const char *source, const char *program,
                                 byte_list *out) {
    const string_list build = repro_build_command(plan, source, program);
    const string_list run = repro_run_command(plan, program);
    bytes_printf(out, "/* %s:\n", for_comment(finding_headline(plan->failure), " "));
    append_paragraph(plan->failure->message, out);
    append_paragraph(repro_follows_schedule(plan)
                         ? "The schedule counts loads and stores, so it needs this compiler and "
                           "these flags. Build and run it with:"
                     : plan->recipe.sanitized
                         ? "Only a sanitizer can see this fault: a plain build passes. Build and "
                           "run it with:"
                         : "Build and run it with:",
                     out);
    bytes_printf(out, " *     %s\n", command_in_comment(&build));
    bytes_printf(out, " *     %s\n *\n", command_in_comment(&run));
    bytes_append_text(
        out, " * It exits non-zero while the bug is there, and 0 once it is fixed. " REPRODUCER_MARK
             "\n */\n");
}

char *repro_text(const repro_plan *plan, const char *source, const char *program) {
    byte_list out = {0};
    append_first_comment(plan, source, program, &out);
    bytes_append_text(&out, plan->recipe.is_short ? repro_short_form(plan, false)
                                                  : repro_long_form(plan));
    return string_from(&out);
}
