/* Walkers and specification models both report "rule-name: details". */
#ifndef TESTS_ALLOCATOR_NAMED_RULE_H
#define TESTS_ALLOCATOR_NAMED_RULE_H

#include <stdbool.h>
#include <stdio.h>
#include <string.h>

/* Whether `message` names `rule`, or both are NULL. If not, shows what was there instead. */
static inline bool names_rule(const char *message, const char *rule) {
    const bool matches =
        message == NULL || rule == NULL
            ? message == rule
            : strncmp(message, rule, strlen(rule)) == 0 && message[strlen(rule)] == ':';
    if (!matches) {
        fprintf(stderr, "saw %s\n", message == NULL ? "no violation" : message);
    }
    return matches;
}

#endif
