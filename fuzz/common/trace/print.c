#include "fuzz/common/trace/formats.h"

#include <inttypes.h>

/* Slots 1 to 26 are a to z, and then come a1 to z1, a2 and so on. None is a C keyword. */
void trace_print_name(const trace *self, uint32_t slot, byte_list *out) {
    if (slot == TRACE_NULL) {
        bytes_append_text(out, "NULL");
    } else if (slot < self->name_at.count) {
        bytes_append_text(out, self->name_text.items + self->name_at.items[slot]);
    } else if (slot <= 26) {
        bytes_printf(out, "%c", 'a' + (int)slot - 1);
    } else {
        bytes_printf(out, "%c%" PRIu32, 'a' + (int)((slot - 1) % 26), (slot - 1) / 26);
    }
}

void trace_print_size(uint64_t size, byte_list *out) {
    if (size == UINT64_MAX) {
        bytes_append_text(out, "SIZE_MAX");
    } else if (UINT64_MAX - size < 2 * GIB) {
        bytes_printf(out, "SIZE_MAX-%" PRIu64, UINT64_MAX - size);
    } else if (size >= MIB) {
        bytes_printf(out, "0x%" PRIx64, size);
    } else {
        bytes_printf(out, "%" PRIu64, size);
    }
}

static void print_heap_size(const char *key, uint64_t size, byte_list *out) {
    if (size != 0) {
        bytes_printf(out, " %s=", key);
        trace_print_size(size, out);
    }
}

void trace_print_heap(const trace_heap *heap, byte_list *out) {
    if ((heap->arena | heap->memory | heap->config | heap->offset | heap->extra_regions |
         heap->ignore | trace_system_pack(&heap->system)) == 0) {
        return;
    }
    bytes_append_text(out, "heap");
    print_heap_size("arena", heap->arena, out);
    print_heap_size("offset", heap->offset, out);
    print_heap_size("regions", heap->extra_regions != 0 ? heap->extra_regions + 1 : 0, out);
    if (heap->config != 0) {
        bytes_printf(out, " config=0x%" PRIx32, heap->config);
    }
    print_heap_size("memory", heap->memory, out);
    const trace_system *const system = &heap->system;
    print_heap_size("page", system->page_step != 0 ? trace_page_size(system) : 0, out);
    print_heap_size("align", system->align_power != 0 ? (uint64_t)1 << system->align_power : 0,
                    out);
    print_heap_size("huge", system->huge_pages, out);
    if (system->reclaim != 0) {
        bytes_printf(out, " reclaim=0x%" PRIx32, system->reclaim);
    }
    const char *separator = " ignore=";
    for (unsigned i = 0; i < IGNORE_COUNT; i++) {
        if (heap->ignore >> i & 1) {
            bytes_printf(out, "%s%s", separator, trace_ignore_names[i]);
            separator = ",";
        }
    }
}

/* A last argument of 0 is left out. */
static void print_heap_arguments(const trace_op *op, byte_list *out) {
    const bool sized = op->kind == OP_ADD_REGION || op->kind == OP_EXTEND_REGION;
    const uint64_t first = trace_op_names_heap(op) ? op->heap : sized ? op->size : op->extra;
    const uint64_t second = op->kind == OP_CREATE_HEAP ? op->size : sized ? op->extra : 0;
    if (first != 0 || sized) {
        trace_print_size(first, out);
    }
    if (second != 0) {
        bytes_append_text(out, ", ");
        trace_print_size(second, out);
    }
}

static void print_call(const trace *self, const trace_op *op, byte_list *out) {
    if (op->kind == OP_CUSTOM) {
        bytes_printf(out, "call %s(", self->customs[op->source]);
    } else if (op->via != VIA_USUAL) {
        bytes_printf(out, "%s(", trace_via_names[op->via]);
    } else {
        const bool sized = op->kind == OP_FREE && op->extra != 0;
        bytes_printf(out, "%s(", sized ? "free_sized" : trace_op_names[op->kind]);
    }

    if (trace_op_is_on_heap(op)) {
        print_heap_arguments(op, out);
    } else if (op->kind > OP_SLEEP) {
        bytes_append_text(out, "");
    } else if (op->kind == OP_FREE) {
        trace_print_name(self, op->slot, out);
    } else if (op->kind == OP_FREE_ALL) {
        bytes_append_text(out, op->extra == ORDER_OLDEST ? "" : trace_order_names[op->extra]);
    } else if (op->kind == OP_SLEEP || (op->kind == OP_CUSTOM && op->size == 0)) {
        trace_print_size(op->extra, out);
    } else {
        if (op->kind == OP_REALLOC) {
            trace_print_name(self, op->source, out);
            bytes_append_text(out, ", ");
        }
        if (trace_op_has_count(op) || op->kind == OP_CUSTOM ||
            (op->kind == OP_ALIGNED && op->via < VIA_VALLOC)) {
            trace_print_size(op->extra, out);
            bytes_append_text(out, ", ");
        }
        trace_print_size(op->size, out);
    }
    bytes_append_text(out, op->kind == OP_CYCLE ? "))" : ")");
}

void trace_print_op(const trace *self, const trace_op *op, byte_list *out) {
    if (trace_op_assigns(op) && op->slot != TRACE_NULL) {
        trace_print_name(self, op->slot, out);
        bytes_append_text(out, " = ");
    }
    print_call(self, op, out);
    if (op->again != 0) {
        bytes_printf(out, " repeat=%u", op->again + 1U);
    }
    if (op->step != 0) {
        const bool every = op->kind == OP_FREE_ALL;
        bytes_printf(out, " %s=%u", every ? "every" : "step", op->step + (unsigned)every);
    }
    if (op->heap != 0 && !trace_op_names_heap(op)) {
        bytes_printf(out, " heap=%u", op->heap);
    }
    if (op->os != OS_NORMAL) {
        bytes_printf(out, " os=%s", trace_os_names[op->os]);
    }
    if (op->thread != 0) {
        bytes_printf(out, " thread=%u", op->thread);
    }
    if (op->pause != 0) {
        bytes_printf(out, " pause=%u", op->pause);
    }
}

void trace_print(const trace *self, byte_list *out) {
    bytes_printf(out, "allocfuzz-trace %u\n", trace_version(self));
    const size_t before_heap = out->count;
    trace_print_heap(&self->heap, out);
    if (out->count != before_heap) {
        bytes_append_text(out, "\n");
    }
    for (size_t i = 0; i < self->ops.count; i++) {
        trace_print_op(self, &self->ops.items[i], out);
        bytes_append_text(out, "\n");
    }
}
