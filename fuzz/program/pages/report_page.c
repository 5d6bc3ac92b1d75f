/* All that is text is written here, so that it can be read with scripts off. */
#include "fuzz/program/pages/report_page.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/program/pages/drawing.h"
#include "fuzz/program/pages/page.h"

/* The log is held in memory: two events for each call and, with the listings, some fifty more. */
enum { MOST_LISTED_CALLS = 20000, MOST_LOGGED_CALLS = 3000000 };
enum { MOST_LINES = 2000, MOST_UNREACHED_LINES = 50, MOST_LANE_ROWS = 60 };

static bool has_failed(const finding *shown) {
    return shown->verdict.kind != FINDING_NONE;
}

static const char *outcome_of(const finding *shown, const run_totals *totals) {
    return has_failed(shown)                         ? "fail"
           : totals->abandoned || totals->calls == 0 ? "untested"
                                                     : "pass";
}

char *report_headline(const finding *shown, const run_totals *totals) {
    const char *const target = printable(shown->target);
    if (has_failed(shown)) {
        return finding_headline(shown);
    }
    if (totals->abandoned) {
        return format("the trace needs too much memory to finish on %s", target);
    }
    if (totals->calls == 0) {
        return format(totals->declined ? "%s declined the heap" : "no call was made to %s", target);
    }
    return format("nothing wrong in %s, over %s", target,
                  counted(shown->program.ops.count, "operation"));
}

static void append_line(size_t line, const char *classes, const char *text, byte_list *out) {
    bytes_printf(out, "<li data-line='%zu' class='%s'>%s</li>\n", line, classes,
                 markup_escaped(text));
}

/* Line 0 opens the heap, line n is the nth operation, and one more stands for the end. */
static const char *trace_markup(const finding *shown, string_list *omissions) {
    const trace *const program = &shown->program;
    const size_t count = program->ops.count;
    const uint64_t index = shown->verdict.op_index;
    const size_t failing = !has_failed(shown)         ? count + 2
                           : index == VERDICT_AT_OPEN ? 0
                                                      : (size_t)min_of(index, count) + 1;
    const size_t last =
        count <= MOST_LINES ? count : (size_t)min_of(count, failing + MOST_UNREACHED_LINES);
    const size_t first = last > MOST_LINES ? last - MOST_LINES + 1 : 1;
    if (first != 1 || last != count) {
        LIST_PUSH(omissions,
                  format("Of %s, only operations %s to %s are listed.", counted(count, "operation"),
                         with_commas(first), with_commas(last)));
    }
    byte_list out = {0}, text = {0};
    trace_print_heap(&program->heap, &text);
    append_line(0, failing == 0 ? "phase failing" : "phase",
                text.count != 0 ? text.items : "# the heap is opened", &out);
    for (size_t line = first; line <= last; line++) {
        const size_t mark = strings_mark();
        text.count = 0;
        trace_print_op(program, &program->ops.items[line - 1], &text);
        append_line(line,
                    line == failing  ? "failing"
                    : line > failing ? "unreached"
                                     : "",
                    text.items, &out);
        strings_release(mark);
    }
    if (failing > count) {
        append_line(count + 1, failing == count + 1 ? "phase failing" : "phase",
                    "# the rest is freed", &out);
    }
    LIST_RELEASE(&text);
    return string_from(&out);
}

static void append_places(const place_list *places, bool is_stack, const char *first_word,
                          byte_list *out) {
    for (size_t i = 0; i < places->count; i++) {
        const source_place *const place = &places->items[i];
        bytes_printf(out,
                     "<div class='frame'><code>%s%s</code> <code class='source'>%s</code></div>\n",
                     i != 0 && is_stack ? "from " : first_word, markup_escaped(place_text(place)),
                     markup_escaped(place_source(place)));
    }
}

static void append_lane_row(unsigned threads, unsigned thread, const char *classes,
                            const char *cell, byte_list *out) {
    bytes_append_text(out, "<tr>");
    for (unsigned lane = 0; lane < TRACE_THREAD_LIMIT; lane++) {
        if (threads >> lane & 1) {
            bytes_append_text(out, lane == thread ? format("<td class='%s'>%s</td>", classes, cell)
                                                  : "<td></td>");
        }
    }
    bytes_append_text(out, "</tr>\n");
}

/* A column for each thread, with time running down. */
static const char *lanes_markup(const finding *shown) {
    const trace *const program = &shown->program;
    const size_t count =
        (size_t)min_of(program->ops.count, saturating_add(shown->verdict.op_index, 1));
    const thread_switch *const failing = switches_failing(&shown->switches, &shown->verdict);
    unsigned threads = 0;
    for (size_t i = 0; i < count; i++) {
        threads |= 1U << program->ops.items[i].thread;
    }
    if (shown->switches.count == 0 && shown->verdict.kind != FINDING_RACE) {
        return "";
    }
    byte_list out = {0};
    bytes_append_text(&out, "<details open id='schedule'><summary>Schedule</summary><table>\n<tr>");
    for (unsigned lane = 0; lane < TRACE_THREAD_LIMIT; lane++) {
        bytes_append_text(&out, threads >> lane & 1 ? format("<th scope='col'>Thread %u</th>", lane)
                                                    : "");
    }
    bytes_append_text(&out, "</tr>\n");
    for (size_t i = count - (size_t)min_of(count, MOST_LANE_ROWS); i < count; i++) {
        trace_op op = program->ops.items[i];
        const unsigned thread = op.thread;
        byte_list text = {0};
        op.thread = op.pause = 0;
        trace_print_op(program, &op, &text);
        if (op.kind != OP_RESUME) {
            append_lane_row(threads, thread,
                            i == shown->verdict.op_index && failing == NULL ? "call failing"
                                                                            : "call",
                            markup_escaped(string_from(&text)), &out);
        }
        for (const thread_switch *one = shown->switches.items;
             one < shown->switches.items + shown->switches.count; one++) {
            if (one->op_index == i) {
                append_lane_row(threads, one->thread,
                                one == failing                ? "call failing"
                                : one->kind == SWITCH_RESUMES ? "call"
                                                              : "stop",
                                format("%s<code>%s</code>", markup_escaped(one->text),
                                       markup_escaped(place_source(&one->place))),
                                &out);
            }
        }
    }
    bytes_append_text(&out, "</table></details>\n");
    return string_from(&out);
}

static const char *explanation_markup(const finding *shown, const run_totals *totals) {
    byte_list out = {0};
    if (!has_failed(shown)) {
        return format("<p id='message'>%s made and checked, %s skipped, at most %s live.</p>",
                      counted(totals->calls, "call"), with_commas(totals->skipped),
                      byte_size(totals->peak_live_bytes));
    }
    bytes_printf(&out, "<p id='message'>%s</p>\n", markup_escaped(shown->message));
    append_places(&shown->frames, true, "in ", &out);
    for (size_t i = 0; i < shown->clues.count; i++) {
        const clue *const one = &shown->clues.items[i];
        bytes_append_text(&out, one->lead != NULL ? format("<div class='clue'>%s:</div>\n",
                                                           markup_escaped(one->lead))
                                                  : "");
        append_places(&one->places, one->is_stack, "", &out);
    }
    if (shown->advice.count != 0) {
        bytes_printf(&out, "<p id='advice'>%s</p>\n",
                     markup_escaped(strings_join(&shown->advice, " ")));
    }
    bytes_append_text(&out, lanes_markup(shown));
    if (shown->printed.count != 0) {
        bytes_append_text(&out, "<details><summary>What it printed</summary><pre>");
        for (size_t i = 0; i < shown->printed.count; i++) {
            bytes_append_text(&out, markup_escaped(shown->printed.items[i].text));
        }
        bytes_append_text(&out, "</pre></details>\n");
    }
    return string_from(&out);
}

static json_t *log_and_draw(replayer *judge, const finding *shown, uint64_t calls,
                            string_list *omissions) {
    if (calls > MOST_LOGGED_CALLS) {
        LIST_PUSH(omissions, format("The heap is not drawn for a run of over %s calls.",
                                    with_commas(MOST_LOGGED_CALLS)));
        return json_null();
    }
    const bool listing = calls <= MOST_LISTED_CALLS;
    if (!listing && judge->description.has_walk) {
        LIST_PUSH(omissions,
                  format("Free blocks and bins are not drawn for a run of over %s calls.",
                         with_commas(MOST_LISTED_CALLS)));
    }
    run_options options = judge->options;
    options.muted.count = 0;

    if (!listing && !has_failed(shown)) {
        options.checks = CHECKS_MODEL; /* the walks are most of the cost, and have passed already */
    }
    event_list events = {0};
    const run_result again =
        replayer_log_again(judge, &shown->program, &options, listing ? SANDBOX_LIST_BLOCKS : 0,
                           &shown->verdict, &events);
    json_t *data = json_null();
    if (again.verdict.kind == shown->verdict.kind &&
        again.verdict.op_index == shown->verdict.op_index) {
        finding logged = *shown;
        logged.verdict = again.verdict; /* a library's addresses differ between processes */
        data = drawing_data(judge, &logged, &events, omissions);
    } else {
        LIST_PUSH(omissions, "The heap is not drawn, because a second run ended differently.");
    }
    LIST_RELEASE(&events);
    return data;
}

char *report_page(replayer *judge, const finding *shown, const run_totals *totals) {
    string_list omissions = {0};
    const char *const lines = trace_markup(shown, &omissions);
    const char *const data = page_json(log_and_draw(judge, shown, totals->calls, &omissions));
    const char *const notice =
        omissions.count == 0
            ? ""
            : format("<p id='omissions'>%s%s</p>", strings_join(&omissions, " "),
                     has_failed(shown) ? " <code>allocfuzz shrink</code> makes a shorter trace."
                                       : "");
    LIST_RELEASE(&omissions);
    return page_fill("report.html",
                     (const page_field[]){
                         {"outcome", outcome_of(shown, totals)},
                         {"headline", markup_escaped(report_headline(shown, totals))},
                         {"explanation", explanation_markup(shown, totals)},
                         {"rerun", markup_escaped(finding_command(shown, "replay"))},
                         {"omissions", notice},
                         {"trace", lines},
                         {"data", data},
                         {NULL},
                     });
}
