#include "fuzz/program/triage/finding.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/program/system/files.h"
#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/signature.h"

#include <string.h>

enum { MOST_SHOWN_OPS = 40, MOST_SHOWN_FRAMES = 6, MOST_OUTPUT_LINES = 8 };

finding finding_from(const replayer *judge, trace *program, const verdict *found,
                     const char *path) {
    byte_list message = {0};
    verdict_print_message(found, program, &message);
    char *const unnamed =
        found->kind == FINDING_RACE ? strstr(message.items, UNNAMED_VARIABLE) : NULL;
    const char *const variable =
        unnamed != NULL ? variable_of_race_at(judge->program, found->at_fault.address) : NULL;
    if (variable != NULL) {
        const char *const rest = format("%s%s", variable, unnamed + strlen(UNNAMED_VARIABLE));
        message.count = (size_t)(unnamed - message.items);
        bytes_append_text(&message, rest);
    }
    const bool one_of_pair =
        judge->spec->rival != NULL && found->kind != FINDING_MISMATCH && found->target[0] != '\0';
    finding self = {
        .verdict = *found,
        .program = *program,
        .target = one_of_pair ? format("%s", found->target) : judge->name,
        .signature = signature_of(judge, found),
        .message = printable(string_from(&message)),
        .path = path,
        .arguments = shell_command(&judge->words),
    };
    places_of_frames(judge->program, found->frames, &self.frames);
    *program = (trace){0};
    return self;
}

char *finding_command(const finding *self, const char *command) {
    const char *const input = same(self->path, "-") ? self->path : as_operand(self->path);
    return format("%s %s %s %s", shell_quoted(invocation()), command, self->arguments,
                  shell_quoted(input));
}

bool finding_is_ordinary(const finding *self) {
    return self->extremes == 0 && !self->is_harmless;
}

char *finding_headline(const finding *self) {
    const uint64_t index = self->verdict.op_index;
    const size_t count = self->program.ops.count;
    const char *const where =
        index == VERDICT_AT_OPEN ? "as the heap is opened"
        : index >= count
            ? format("once %s %s run and %s freed", counted(count, "operation"),
                     count == 1 ? "has" : "have",
                     same(self->verdict.operation, "free") ? "the rest is being" : "everything is")
            : format("at operation %s of %s", with_commas(index + 1), with_commas(count));
    return format("%s in %s, %s", finding_kind_names[self->verdict.kind], printable(self->target),
                  where);
}

static void append_switches(const finding *self, uint64_t op_index, byte_list *out) {
    for (size_t i = 0; i < self->switches.count; i++) {
        const thread_switch *const one = &self->switches.items[i];
        const char *const source = one->op_index == op_index ? place_source(&one->place) : "";
        if (one->op_index == op_index) {
            bytes_printf(out, "  %c   # thread %u %s\n",
                         one == switches_failing(&self->switches, &self->verdict) ? '>' : ' ',
                         one->thread, printable(one->text));
        }
        if (source[0] != '\0') {
            bytes_printf(out, "      #   %u: %s\n", one->place.line, printable(source));
        }
    }
}

static void append_trace(const finding *self, byte_list *out) {
    const trace *const program = &self->program;
    const uint64_t failing = self->verdict.op_index;
    const size_t end = failing == VERDICT_AT_OPEN
                           ? 0
                           : (size_t)min_of(saturating_add(failing, 1), program->ops.count);
    const size_t start = end > MOST_SHOWN_OPS ? end - MOST_SHOWN_OPS / 2 : 0;
    byte_list heap = {0};
    trace_print_heap(&program->heap, &heap);
    const printed_list *const printed = &self->printed;
    if (heap.count != 0 || failing == VERDICT_AT_OPEN ||
        (printed->count != 0 && printed->items[0].op_index == VERDICT_AT_OPEN)) {
        bytes_printf(out, "  %c %s\n", failing == VERDICT_AT_OPEN ? '>' : ' ',
                     heap.count != 0 ? heap.items : "heap");
    }
    LIST_RELEASE(&heap);
    printed_append(printed, VERDICT_AT_OPEN, MOST_OUTPUT_LINES, out);
    if (start != 0) {
        bytes_printf(out, "    # %s\n", counted(start, "earlier operation"));
    }
    for (size_t i = start; i < end; i++) {
        bytes_append_text(out,
                          i == failing && switches_failing(&self->switches, &self->verdict) == NULL
                              ? "  > "
                              : "    ");
        trace_print_op(program, &program->ops.items[i], out);
        bytes_append_text(out, program->ops.items[i].kind == OP_FILL
                                   ? "  # malloc until refused, then half the size, and so on\n"
                                   : "\n");
        append_switches(self, i, out);
        printed_append(printed, i, MOST_OUTPUT_LINES, out);
    }
    if (failing == VERDICT_AT_END && !self->verdict.in_probe &&
        same(self->verdict.operation, "free")) {
        const uint32_t slot = (uint32_t)self->verdict.freed_slot;
        bytes_append_text(out, "    # then what is left is freed, one by one\n  > free(");
        slot != TRACE_NULL ? trace_print_name(program, slot, out)
                           : bytes_append_text(out, "a block with no name");
        bytes_append_text(out, ")\n");
    }
    printed_append(printed, VERDICT_AT_END, MOST_OUTPUT_LINES, out);
}

static void append_places(const place_list *places, bool is_stack, const char *first_word,
                          byte_list *out) {
    for (size_t i = 0; i < min_of(places->count, MOST_SHOWN_FRAMES); i++) {
        const source_place *const place = &places->items[i];
        const char *const source = i == 0 || !is_stack ? place_source(place) : "";
        bytes_printf(out, "    %s%s\n", i != 0 && is_stack ? "from " : first_word,
                     printable(place_text(place)));
        if (source[0] != '\0') {
            bytes_printf(out, "      %u: %s\n", place->line, printable(source));
        }
    }
}

static void append_next_steps(const finding *self, byte_list *out) {
    bytes_printf(out, "  %s   %s\n", self->newly_saved ? "saved" : "input", printable(self->path));
    bytes_printf(out, "  re-run  %s\n", finding_command(self, "replay"));
    if (self->is_unfinished) {
        bytes_printf(
            out,
            "  Shrinking ran out of time, so this may not be the shortest trace. To finish:\n"
            "  shrink  %s --time 0 -o shrunk.trace\n",
            finding_command(self, "shrink"));
    }
    bytes_printf(out, "  debug   %s --debug\n", finding_command(self, "replay"));
    bytes_printf(out, "  draw    %s -o bug.html\n", finding_command(self, "report"));
    if (self->verdict.kind != FINDING_MISMATCH && self->verdict.kind != FINDING_RACE) {
        bytes_printf(out, "  share   %s -o bug.c\n", finding_command(self, "repro"));
    }
}

char *finding_text(const finding *self) {
    byte_list out = {0};
    bytes_printf(&out, "%s  %s", self->known != NULL ? "KNOWN" : "FAIL", finding_headline(self));
    if (self->shrunk_from > self->program.ops.count) {
        bytes_printf(&out, " (shrunk from %s)", with_commas(self->shrunk_from));
    }
    bytes_printf(&out, "%s\n\n",
                 self->flaky ? " (flaky: it does not fail again in a fresh process)" : "");
    append_trace(self, &out);
    bytes_printf(&out, "\n  %s\n", self->message);
    append_places(&self->frames, true, "in ", &out);
    for (size_t i = 0; i < self->clues.count; i++) {
        const clue *const one = &self->clues.items[i];
        bytes_append_text(&out, one->lead != NULL ? format("  %s:\n", printable(one->lead)) : "");
        append_places(&one->places, one->is_stack, "", &out);
    }
    bytes_append_text(&out, "\n");
    for (size_t i = 0; i < self->advice.count; i++) {
        bytes_printf(&out, "  %s\n%s", self->advice.items[i],
                     i + 1 == self->advice.count ? "\n" : "");
    }
    if (self->known != NULL) {
        bytes_printf(&out, "  reason  %s\n", printable(self->known));
    }
    if (self->path != NULL) {
        append_next_steps(self, &out);
    }
    return string_from(&out);
}

void finding_print(const finding *self) {
    status_line_clear();
    printf("\n%s\n", finding_text(self));
    fflush(stdout);
}
