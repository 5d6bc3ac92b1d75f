/* The log of a run, and the plain trace that it spells out. */
#include "fuzz/program/system/program.h"
#include "fuzz/program/triage/replayer.h"

#include <errno.h>
#include <string.h>
#include <unistd.h>

run_result replayer_log(replayer *self, const trace *program, const run_options *options,
                        unsigned flags, event_list *events) {
    /* A late failure is first traced back, so that the log stops at the call that is to blame. */
    const verdict judged = replayer_judge(self, program, options, SANDBOX_FRESH).verdict;
    return replayer_log_again(self, program, options, flags, &judged, events);
}

run_result replayer_log_again(replayer *self, const trace *program, const run_options *options,
                              unsigned flags, const verdict *judged, event_list *events) {
    const int log = judged->kind == FINDING_RACE ? self->race_box.link.log : self->box.link.log;
    run_options focused = *options;
    focused.builds = build_that_finds(judged);
    focused.observe_probes = judged->in_probe;
    focused.hang_ms = judged->kind == FINDING_HANG
                          ? (uint32_t)min_of(options->hang_ms, brief_hang_ms(self))
                          : options->hang_ms;
    if (judged->kind != FINDING_NONE && judged->call != 0) {
        focused.focus_from = judged->call - 1;
        focused.focus_every = 1;
    }
    if (ftruncate(log, 0) != 0 || lseek(log, 0, SEEK_SET) != 0) {
        die("cannot reset the log of calls: %s", strerror(errno));
    }
    const run_result result =
        *replayer_run(self, program, &focused, flags | SANDBOX_LOG | SANDBOX_FRESH);

    run_event chunk[256];
    events->count = 0;
    ssize_t got;
    for (off_t at = 0; (got = pread(log, chunk, sizeof chunk, at)) > 0; at += got) {
        for (size_t i = 0; i < (size_t)got / sizeof *chunk; i++) {
            LIST_PUSH(events, chunk[i]);
            events->count = chunk[i].type == EVENT_RESTART ? 0 : events->count;
        }
    }
    return result;
}

/* `latest` is the index of the thread's latest operation. */
static void spell_switch(const run_event *event, size_t *latest, trace *flat) {
    static const op_kind kinds[] = {
        [SWITCH_RESUMES] = OP_RESUME, [SWITCH_EXITS] = OP_EXIT_THREAD, [SWITCH_FORKS] = OP_FORK};
    if (event->state == SWITCH_PAUSES && *latest < flat->ops.count) {
        flat->ops.items[*latest].pause = (uint32_t)min_of(event->size, TRACE_MAX_PAUSE);
    } else if (event->state < COUNT_OF(kinds) && kinds[event->state] != 0 &&
               (event->op.thread != 0 || event->state == SWITCH_FORKS)) {
        *latest = flat->ops.count;
        LIST_PUSH(&flat->ops, (trace_op){.kind = kinds[event->state], .thread = event->op.thread});
    }
}

void events_to_trace(const event_list *events, const trace *original, trace *flat) {
    LIST_OF(uint32_t) slot_of_id = {0};
    uint32_t slots = 0, slot_of_thread[TRACE_THREAD_LIMIT] = {0};
    size_t latest_of_thread[TRACE_THREAD_LIMIT] = {0};
    trace_copy(flat, original);
    flat->ops.count = 0;
    LIST_RESERVE(&slot_of_id, 1);
    for (size_t i = 0; i < events->count; i++) {
        const run_event *const event = &events->items[i];
        trace_op op = event->op;
        if (event->type == EVENT_RETURN && event->index != 0) {
            LIST_RESERVE(&slot_of_id, (size_t)event->index + 1);
            slot_of_id.items[event->index] = slot_of_thread[op.thread];
        } else if (event->type == EVENT_SWITCH) {
            spell_switch(event, &latest_of_thread[op.thread], flat);
        } else if (event->type == EVENT_SLEEP) {
            LIST_PUSH(&flat->ops, op);
        }
        if (event->type != EVENT_CALL) {
            continue;
        }
        if (op.kind == OP_FREE) {
            op.slot = slot_of_id.items[op.slot];
        } else if (op.kind == OP_REALLOC && op.source != 0) {
            op.slot = op.source = slot_of_id.items[op.source];
        } else if (trace_op_assigns(&op)) {
            op.slot = ++slots;
        }
        slot_of_thread[op.thread] = op.slot;
        latest_of_thread[op.thread] = flat->ops.count;
        LIST_PUSH(&flat->ops, op);
    }
    LIST_RELEASE(&slot_of_id);
}
