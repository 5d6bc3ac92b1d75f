/* The trace's operations as C, a line each, in the macros of repro/steps.c. Those quote the names,
 * so a trace may call its blocks anything. */
#include "fuzz/trace/formats.h"
#include "fuzz/triage/repro.h"

#include <inttypes.h>

static const char *const MACROS[OP_KIND_COUNT] = {
    [OP_MALLOC] = "MALLOC", [OP_FREE] = "FREE",         [OP_REALLOC] = "REALLOC",
    [OP_CALLOC] = "CALLOC", [OP_FILL] = "FILL",         [OP_ALIGNED] = "ALIGNED_ALLOC",
    [OP_CUSTOM] = "CALL",   [OP_FREE_ALL] = "FREE_ALL", [OP_CYCLE] = "MALLOC_AND_FREE",
};
static const char *const EVENTS[OS_EVENT_COUNT] = {
    [OS_FAIL] = "OS_FAIL",
    [OS_GAP] = "OS_GAP",
    [OS_FAIL_FIRST] = "OS_FAIL_FIRST",
    [OS_FAIL_LATER] = "OS_FAIL_LATER",
    [OS_ODD_GAP] = "OS_ODD_GAP",
    [OS_BELOW] = "OS_BELOW",
    [OS_ABOVE] = "OS_ABOVE",
};
static const char *const ORDERS[ORDER_COUNT] = {
    [ORDER_OLDEST] = "OLDEST", [ORDER_NEWEST] = "NEWEST", [ORDER_SHUFFLED] = "SHUFFLED"};

size_t repro_step_count(const finding *failure) {
    const uint64_t failing = failure->verdict.op_index;
    return failing == VERDICT_AT_OPEN
               ? 0
               : (size_t)min_of(saturating_add(failing, 1), failure->program.ops.count);
}

static const char *name_of(const trace *program, uint32_t slot) {
    byte_list name = {0};
    trace_print_name(program, slot, &name);
    return string_from(&name);
}

static const char *number_of(uint64_t value) {
    return format(value < MIB ? "%" PRIu64 : "0x%" PRIx64, value);
}

/* Numbers near 2^64 mean the same distance from SIZE_MAX on any word size; the rest saturate. */
static const char *size_of(const repro_plan *plan, uint64_t size) {
    const uint64_t below = UINT64_MAX - size;
    if (below < 2 * GIB) {
        return below != 0 ? format("SIZE_MAX - %" PRIu64, below) : "SIZE_MAX";
    }
    return plan->judge->spec->bits == 32 && size > UINT32_MAX ? "SIZE_MAX" : number_of(size);
}

static const char *arguments_of(const repro_plan *plan, const trace_op *op, string_list *features) {
    const trace *const program = &plan->failure->program;
    const char *const name = name_of(program, op->slot);
    const char *size = op->kind == OP_CUSTOM ? number_of(op->size) : size_of(plan, op->size);
    if (op->again != 0 && op->step != 0) {
        const bool wraps = op->size > UINT64_MAX - (uint64_t)op->again * op->step;
        size = format(wraps ? "SUM(%s, %u * i)" : "%s + %u * i", size, op->step);
        LIST_PUSH(features, wraps ? "SUM" : "");
    }
    switch (op->kind) {
    case OP_FREE:
        return format("%s%s", name, op->extra != 0 ? ", .sized = true" : "");
    case OP_REALLOC:
        return format("%s, %s, %s", name, name_of(program, op->source), size);
    case OP_CALLOC:
        return format("%s, %s, %s", name, size_of(plan, op->extra), size);
    case OP_ALIGNED:
        return format("%s, %s, %s", name, number_of(op->extra), size);
    case OP_CYCLE:
        return size;
    case OP_FREE_ALL:
        return format("%s%s", ORDERS[op->extra],
                      op->step != 0 ? format(", .every = %u", op->step + 1U) : "");
    case OP_CUSTOM:
        return format("%s, %s, %s", program->customs[op->source], number_of(op->extra), size);
    default:
        return format("%s, %s", name, size);
    }
}

static const char *statement_of(const repro_plan *plan, const trace_op *op, string_list *features) {
    const bool threaded =
        op->thread != 0 && plan->judge->description.promises & ALLOCFUZZ_THREAD_SAFE;
    const bool has_event = op->os != OS_NORMAL && strings_contain(features, "OS");
    const char *const call =
        format("%s(%s%s%s)", MACROS[op->kind], arguments_of(plan, op, features),
               has_event ? format(", .os = %s", EVENTS[op->os]) : "",
               threaded ? format(", .thread = %u", op->thread) : "");
    const char *const needed[] = {MACROS[op->kind], threaded ? "THREADS" : ""};
    for (size_t i = 0; i < COUNT_OF(needed); i++) {
        if (!strings_contain(features, needed[i])) {
            LIST_PUSH(features, needed[i]);
        }
    }
    return op->again != 0
               ? format("for (uint64_t i = 0; i < %u && %s; i++) {}", op->again + 1U, call)
               : format("%s;", call);
}

char *repro_steps(const repro_plan *plan, string_list *features) {
    const finding *const failure = plan->failure;
    const uint64_t failing = failure->verdict.op_index;
    const char *const mark =
        format("<-- FAILS HERE: %s", finding_kind_names[failure->verdict.kind]);
    byte_list out = {0};
    bytes_append_text(&out, "static void calls(void) {\n");
    for (size_t i = 0; i < repro_step_count(failure); i++) {
        bytes_printf(&out, "    %s%s\n",
                     statement_of(plan, &failure->program.ops.items[i], features),
                     i == failing ? format(" /* %s */", mark) : "");
    }
    if (failing >= failure->program.ops.count) {
        bytes_printf(&out, "    /* %s, %s */\n", mark,
                     failing == VERDICT_AT_OPEN ? "as the heap is opened, before any call"
                                                : "in the frees and the checks that follow");
    }
    bytes_append_text(&out, "}\n");
    return string_from(&out);
}
