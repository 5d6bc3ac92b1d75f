/* The ways in which the target, or a sanitizer, says that something is wrong. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/intercept.h"
#include "fuzz/runtime/run/start_up.h"
#include "fuzz/runtime/run/trap.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

void __ubsan_get_current_report_data(const char **kind, const char **message, const char **file,
                                     unsigned *line, unsigned *column, char **address)
    __attribute__((weak));
const char *__asan_get_report_description(void) __attribute__((weak));
static __typeof__(__asan_get_report_description) ASAN_INDIRECT describe_report =
    __asan_get_report_description;

const char *__asan_default_options(void) {
    /* Nothing that the harness frees is worth a quarantine, which would only make it grow. */
    return "detect_leaks=0:allocator_may_return_null=1:quarantine_size_mb=8:malloc_context_size=2:"
           "detect_stack_use_after_return=0:detect_odr_violation=0:print_summary=0:"
           "allocator_release_to_os_interval_ms=-1";
}

const char *__ubsan_default_options(void) {
    return "print_summary=0";
}

static const char *after_prefix(const char *text, const char *prefix) {
    return strncmp(text, prefix, strlen(prefix)) == 0 ? text + strlen(prefix) : NULL;
}

/* Addresses differ between builds, so they stay out of the verdict. */
static void copy_without_addresses(const run_state *run, char *to, size_t room, const char *from) {
    static const char MISALIGNED[] = "misaligned address ";
    size_t length = 0;
    while (*from != '\0' && length + 1 < room) {
        char *end = NULL;
        const unsigned long long value = strncmp(from, "0x", 2) == 0 ? strtoull(from, &end, 16) : 0;
        /* A place such as heap+0 does not show that it is misaligned. */
        if (after_prefix(from, MISALIGNED) != NULL) {
            const unsigned long long address = strtoull(from + strlen(MISALIGNED), &end, 16);
            snprintf(to + length, room - length, "a misaligned address (%s, aligned to %llu)",
                     describe_address(run, (uintptr_t)address), address & (0 - address));
        } else if (end != NULL) {
            snprintf(to + length, room - length, "%s", describe_address(run, (uintptr_t)value));
        } else {
            to[length++] = *from++;
            continue;
        }
        length += strlen(to + length);
        from = end;
    }
    to[length] = '\0';
}

/* Whether a report is of `&((type *)0)->member`. Clang's object-size check reports the way to the
 * member, even with the null check off. A real access still gets a report of its own, or faults.
 *
 * If the member is an element of a leading array, a second report from the same line follows, of an
 * offset from NULL. That offset is positive, whereas that of `container_of(NULL)` is negative. */
static bool is_handmade_offsetof(const char *message, const char *file, unsigned line) {
    enum { REMEMBERED_LINES = 64 };
    static uint64_t lines[REMEMBERED_LINES];
    static size_t noted;
    const uint64_t here = hash_text(line, file);
    if (after_prefix(message, "Member access within null pointer") != NULL ||
        after_prefix(message, "Upcast of null pointer") != NULL) {
        lines[noted++ % REMEMBERED_LINES] = here;
        return true;
    }
    const char *const offset = after_prefix(message, "Applying non-zero offset ");
    if (offset == NULL || strstr(offset, " to null pointer") == NULL ||
        strtoull(offset, NULL, 10) > PTRDIFF_MAX) {
        return false;
    }
    for (size_t i = 0; i < REMEMBERED_LINES; i++) {
        if (lines[i] == here) {
            return true;
        }
    }
    return false;
}

/* The sanitizer holds a lock here, so the jump out waits until the call has returned. */
void __ubsan_on_report(void) {
    const char *kind, *message, *file;
    unsigned line, column;
    char *address;
    run_state *const run = trap_run_in_target();
    if (run == NULL || run->result->verdict.kind != FINDING_NONE) {
        return;
    }
    __ubsan_get_current_report_data(&kind, &message, &file, &line, &column, &address);
    /* NULL + 0 is defined in C++ and in the next C, and empty heaps compute it all the time. */
    const bool is_defined = strcmp(kind, "nullptr-with-offset") == 0;
    if (is_handmade_offsetof(message, file, line)) {
        return;
    }
    const uint32_t site = 1 | (uint32_t)hash_text(hash_mix(line, column), file);
    if (site_is_muted(&run->options.muted, site) ||
        (strcmp(kind, MISALIGNED_USE) == 0 &&
         site_is_muted(&run->options.muted, EVERY_MISALIGNED_SITE))) {
        /* The sanitizer marks a site that it has reported. Left so, it costs next to nothing. */
        if (run->options.give_up_ms != 0) {
            image_keep_word(line, column);
            start_up_forget();
        }
    } else if (!is_defined && !run_ignores(run, IGNORE_UNDEFINED)) {
        char text[VERDICT_MESSAGE_SIZE] = "undefined behaviour: ";
        copy_without_addresses(run, text + strlen(text), sizeof text - strlen(text), message);
        run->result->verdict.site = site;
        trap_record(run, FINDING_SANITIZER, kind, text);
    }
}

/* The process ends after this one. Its parent finds the verdict in shared memory. */
void __asan_on_error(void) {
    run_state *const run = trap_run_in_target();
    if (run == NULL) {
        return;
    }
    const char *const kind = describe_report();
    if (strcmp(kind, "allocation-size-too-big") == 0 || strcmp(kind, "out-of-memory") == 0) {
        /* The sanitizer's operator new dies where the real one throws. */
        trap_give_up(run);
        return;
    }
    char text[VERDICT_MESSAGE_SIZE];
    snprintf(text, sizeof text, "AddressSanitizer reports %s", kind);
    trap_record(run, FINDING_SANITIZER, kind, text);
}

/* A thread of the allocator's own may fail between two runs. */
static run_state *failing_run(void) {
    if (trap_current_run() == NULL) {
        _exit(1);
    }
    return trap_current_run();
}

_Noreturn void allocfuzz_assert_fail(const char *condition, const char *file, unsigned line,
                                     const char *function) {
    (void)file, (void)line, (void)function;
    run_fail(failing_run(), FINDING_CRASH, condition, "its assertion fails: %s", condition);
}

_Noreturn void allocfuzz_abort(void) {
    if (is_allocators_child) {
        abort();
    }
    run_fail(failing_run(), FINDING_CRASH, "abort", "it calls abort()");
}

_Noreturn void allocfuzz_exit(int status) {
    if (is_allocators_child) {
        fflush(NULL);
        _exit(status);
    }
    run_fail(failing_run(), FINDING_CRASH, "exit", "it calls exit(%d)", status);
}

_Noreturn void allocfuzz_missing(const char *name) {
    run_state *const run = failing_run();
    fprintf(stderr, MISSING_FUNCTION_NOTE "%s\n", name);
    run->result->totals.skipped++;
    trap_escape(run);
}

int allocfuzz_do_nothing(void) {
    return 0;
}
