/* The start of a reproducer. It goes through the calls once to read them, and then again, as often
 * as the runner asks, to make them. So a debugger shows the line that is being run. */
#include "fuzz/runtime/standalone/standalone.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/runtime/run/host_thread.h"

#include <stdio.h>
#include <string.h>
#include <unistd.h>

static run_state *the_run; /* NULL while the calls are being read */
static byte_list trace_text;
static LIST_OF(int) op_lines;

void allocfuzz_step(const char *text, int line) {
    const bool is_operation = strchr(text, '(') != NULL;
    if (the_run == NULL) {
        bytes_printf(&trace_text, "%s\n", text);
    }
    if (is_operation) {
        the_run == NULL ? LIST_PUSH(&op_lines, line) : run_next_operations(the_run, 1);
    }
}

static int report(const trace *program, const run_result *result) {
    const verdict *const found = &result->verdict;
    if (found->kind == FINDING_NONE) {
        const bool tested =
            !result->totals.abandoned && (!result->totals.declined || program->ops.count == 0);
        fputs(tested ? "PASS: every check holds\n"
                     : "Nothing was tested: it declines the heap, or needs too much memory\n",
              stderr);
        return tested ? 0 : 2;
    }
    byte_list message = {0};
    bytes_printf(&message, "FAIL %s, in %s", finding_kind_names[found->kind], found->operation);
    if (found->op_index < op_lines.count) {
        bytes_printf(&message, " on line %d", op_lines.items[found->op_index]);
    }
    bytes_append_text(&message, ": ");
    verdict_print_message(found, program, &message);
    fprintf(stderr, "%s\n", message.items);
    return 1;
}

/* It comes before the allocator's constructors, because the runner calls those as it opens a heap.
 */
__attribute__((constructor(101))) static void reproduce(void) {
    if (the_run != NULL) {
        return; /* the runner is calling every constructor */
    }
    trace program = {0};
    trace_error error;
    run_result result;
    this_thread.number = 0;
    allocfuzz_calls();
    if (!trace_parse(trace_text.items, trace_text.count, &program, &error)) {
        fprintf(stderr, "call %zu: %s\n", error.line, error.message);
        _exit(2);
    }
    the_run = run_create(&allocfuzz_target);
    run_trace(the_run, &allocfuzz_target, &program, &allocfuzz_options,
              &(run_hooks){.script = allocfuzz_calls}, &result);
    const int status = report(&program, &result);
    fflush(NULL);
    _exit(status);
}

/* Never reached. It is weak because the allocator's sources may have one. */
__attribute__((weak)) int main(void) {
    return 2;
}
