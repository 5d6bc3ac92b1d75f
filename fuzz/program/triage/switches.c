#include "fuzz/program/triage/switches.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/program/system/program.h"

#include <string.h>

enum { MOST_SWITCHES = 200 };

static const char *operation_of(const trace *program, uint32_t index) {
    if (index >= program->ops.count) {
        return "its call";
    }
    trace_op op = program->ops.items[index];
    op.thread = op.pause = 0;
    byte_list text = {0};
    trace_print_op(program, &op, &text);
    return string_from(&text);
}

/* An inlined helper, such as an atomic load, says little without its caller. */
static const char *where_it_stops(const replayer *judge, uint64_t address,
                                  source_place *innermost) {
    place_list places = {0};
    if (address != 0) {
        places_at(judge->program, address, &places);
    }
    size_t first = 0;
    while (first + 1 < places.count && starts_with(places.items[first].file, "/usr/")) {
        first++;
    }
    const char *text = "";
    if (places.count != 0) {
        *innermost = places.items[first];
        text = format(" in %s%s", place_text(innermost),
                      first + 1 < places.count
                          ? format(", from %s", place_text(&places.items[first + 1]))
                          : "");
    }
    LIST_RELEASE(&places);
    return text;
}

static thread_switch switch_from(const replayer *judge, const trace *program,
                                 const run_event *event) {
    thread_switch one = {event->op_index, event->op.thread, event->state, .place.file = ""};
    const char *const where = where_it_stops(judge, event->address, &one.place);
    one.text = one.kind == SWITCH_PAUSES  ? format("pauses%s", where)
               : one.kind == SWITCH_WAITS ? format("waits for %.31s%s", event->label, where)
               : one.kind == SWITCH_RESUMES
                   ? format("goes on with %s", operation_of(program, event->index))
                   : format("is not in the child, and leaves %s unfinished",
                            operation_of(program, event->index));
    return one;
}

switch_list switches_from(const replayer *judge, const trace *program, const event_list *events) {
    switch_list all = {0};
    const run_event *waited[TRACE_THREAD_LIMIT] = {0};
    for (size_t i = 0; i < events->count && all.count < MOST_SWITCHES; i++) {
        const run_event *const event = &events->items[i];
        if (event->type != EVENT_SWITCH || event->state > SWITCH_VANISHES) {
            continue;
        }
        /* A thread that spins comes back to wait in the same place again and again. */
        const run_event *const earlier = waited[event->op.thread];
        const bool follows_its_turn = all.count != 0 &&
                                      all.items[all.count - 1].kind == SWITCH_RESUMES &&
                                      all.items[all.count - 1].thread == event->op.thread;
        if (event->state == SWITCH_WAITS && earlier != NULL && earlier->index == event->index &&
            follows_its_turn &&
            (earlier->address == event->address || strncmp(event->label, "a ", 2) != 0)) {
            all.count--;
            continue;
        }
        waited[event->op.thread] = event->state == SWITCH_WAITS     ? event
                                   : event->state == SWITCH_RESUMES ? earlier
                                                                    : NULL;
        LIST_PUSH(&all, switch_from(judge, program, event));
    }
    return all;
}

const thread_switch *switches_failing(const switch_list *switches, const verdict *found) {
    const thread_switch *const last =
        switches->count != 0 ? &switches->items[switches->count - 1] : NULL;
    return last != NULL && last->kind == SWITCH_RESUMES && last->op_index == found->op_index ? last
                                                                                             : NULL;
}
