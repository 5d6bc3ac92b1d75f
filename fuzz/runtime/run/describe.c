#include "fuzz/runtime/run/describe.h"

#include "fuzz/common/trace/formats.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/trap.h"

#include <ctype.h>
#include <inttypes.h>
#include <string.h>

static byte_list *next_text(void) {
    static byte_list texts[8];
    static size_t turn;
    byte_list *const text = &texts[turn++ % COUNT_OF(texts)];
    text->count = 0;
    return text;
}

static void print_address(const run_state *run, uintptr_t address, byte_list *out) {
    if (run->blocks.are_offsets && address / OFFSETS_PER_HEAP / TRACE_HEAP_LIMIT == 1) {
        const unsigned heap = (unsigned)(address / OFFSETS_PER_HEAP % TRACE_HEAP_LIMIT);
        bytes_printf(out, "heap%.0u+%" PRIuPTR, heap, address % OFFSETS_PER_HEAP);
        return;
    }
    if (os_describe(address, out)) {
        return;
    }
    if (image_holds_data(address, 0)) {
        bytes_printf(out, "heap%+" PRIdPTR, (intptr_t)(address - image_origin(address)));
    } else if (run->foreign_memory && run->first_address != 0) {
        bytes_printf(out, "first%+" PRIdPTR, (intptr_t)(address - run->first_address));
    } else if (space_holds(address) || address + MIB < 2 * MIB) {
        bytes_printf(out, "0x%" PRIxPTR, address);
    } else {
        bytes_append_text(out, "(wild)");
    }
}

const char *describe_address(const run_state *run, uintptr_t address) {
    byte_list *const text = next_text();
    print_address(run, address, text);
    return text->items;
}

const char *describe_size(uint64_t size) {
    byte_list *const text = next_text();
    trace_print_size(portable_size(size), text);
    return text->items;
}

const char *describe_range(const run_state *run, uintptr_t address, size_t size) {
    const char *const start = describe_address(run, address);
    const size_t origin_length = strcspn(start, "+-");
    byte_list *const text = next_text();
    if (size == 0 || size > GIB || start[origin_length] == '\0') {
        bytes_printf(text, "%s bytes at %s", describe_size(size), start);
    } else {
        const intmax_t end = strtoimax(start + origin_length, NULL, 10) + (intmax_t)size;
        bytes_printf(text, "[%s, %.*s%+jd)", start, (int)origin_length, start, end);
    }
    return text->items;
}

const char *describe_place(const run_state *run, model_id id) {
    return describe_range(run, block_at(&run->blocks, id)->address,
                          block_at(&run->blocks, id)->size);
}

const char *describe_thread(unsigned number) {
    if (number >= TRACE_THREAD_LIMIT) {
        return "a thread of its own";
    }
    byte_list *const text = next_text();
    bytes_printf(text, "thread %u", number);
    return text->items;
}

const char *describe_slot(uint32_t slot) {
    if (slot == TRACE_NULL) {
        return "the new block";
    }
    byte_list *const text = next_text();
    bytes_printf(text, "%c%" PRIu32 "%c", VERDICT_SLOT_OPEN, slot, VERDICT_SLOT_CLOSE);
    return text->items;
}

const char *describe_block(const run_state *run, model_id id) {
    const block_info *const info = &run->blocks.info[id];
    if (run->slots.items[info->slot] == id || info->call == run->result->verdict.call) {
        return describe_slot(info->slot);
    }
    if (info->op_index == VERDICT_AT_END) {
        return "an earlier block";
    }
    byte_list *const text = next_text();
    bytes_printf(text, "a block from operation %" PRIu64, info->op_index + 1);
    return text->items;
}

_Noreturn void fail_with_adapter_message(run_state *run, finding_kind kind, const char *message) {
    /* Words with a digit in them are details, which vary from one trace to the next. */
    char check[VERDICT_NAME_SIZE] = {0};
    size_t length = 0;
    for (const char *at = message; *at != '\0' && (*at != ':' || length == 0);) {
        size_t span = 0;
        bool numeric = false;
        for (; isalnum((unsigned char)at[span]) || at[span] == '_'; span++) {
            numeric = numeric || isdigit((unsigned char)at[span]);
        }
        if (span != 0 && !numeric && length + span + 2 < sizeof check) {
            check[length] = '-';
            length += length != 0;
            memcpy(check + length, at, span);
            length += span;
        }
        at += span != 0 ? span : 1;
    }
    run_fail(run, kind, check, "%s",
             *message != '\0' ? message : "the allocator's own check fails");
}
