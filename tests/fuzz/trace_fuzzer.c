/* Fuzzes the readers of traces: what they accept survives both forms, and what they refuse gets a
 * message and a line. */
#include "tests/unit/round_trip.h"

#include <stdio.h>
#include <stdlib.h>

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static void require_no(const char *problem) {
    if (problem != NULL) {
        fprintf(stderr, "trace_fuzzer: %s\n", problem);
        abort();
    }
}

static const char *problem_with_error(const trace_error *error, const uint8_t *data, size_t size) {
    size_t lines = 1;
    for (size_t i = 0; i < size; i++) {
        lines += data[i] == '\n';
    }
    for (const char *at = error->message; *at != '\0'; at++) {
        if (*at < ' ' || *at >= 0x7f) {
            return "the message is not printable";
        }
    }
    return error->message[0] == '\0'                 ? "there is no message"
           : error->line == 0 || error->line > lines ? "there is no such line"
                                                     : NULL;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    static trace program;
    trace_error error = {0};
    /* Directly too, since only the engine's own buffer shows the sanitizer a read past the end. */
    require_no(trace_parse((const char *)data, size, &program, &error)
                   ? round_trip_loss(&program)
                   : problem_with_error(&error, data, size));
    trace_read_leniently(data, size, &program);
    require_no(round_trip_loss(&program));
    return 0;
}
