/* The byte form. What these bytes mean is frozen: a change needs a new version after the magic. */
#include "fuzz/common/trace/formats.h"

#include <stdio.h>
#include <string.h>

static const unsigned char MAGIC[6] = TRACE_MAGIC_TEXT "\0\n";

/* The low five bits of an opcode. Common calls repeat, so that random bytes are a fair program. */
static const uint8_t KIND_OF_OPCODE[32] = {
    OP_MALLOC, OP_FREE,   OP_REALLOC, OP_CALLOC,  OP_ALIGNED, OP_CYCLE,   OP_FILL,   OP_FREE_ALL,
    OP_CUSTOM, OP_MALLOC, OP_MALLOC,  OP_MALLOC,  OP_MALLOC,  OP_MALLOC,  OP_MALLOC, OP_MALLOC,
    OP_MALLOC, OP_MALLOC, OP_FREE,    OP_FREE,    OP_FREE,    OP_FREE,    OP_FREE,   OP_FREE,
    OP_FREE,   OP_FREE,   OP_REALLOC, OP_REALLOC, OP_REALLOC, OP_REALLOC, OP_CALLOC, OP_ALIGNED,
};

static const char NAME_ALPHABET[] =
    "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ_0123456789";
enum { NAME_LETTERS = 53, NAME_CHARACTERS = 63 };

enum {
    OPCODE_MODIFIED = 0xe0, /* all three bits set: a modifier byte follows */
    MODIFIER_OS = 0x07,
    MODIFIER_THREAD = 0x08,
    MODIFIER_AGAIN = 0x10,
    MODIFIER_STEP = 0x20,
    MODIFIER_MORE = 0x40, /* from version 2: a byte with the entry point and the heap */
    MORE_PAUSE = 0x80,    /* in that byte: a number follows */
};

/* The first byte of a number selects its form. */
enum {
    NUMBER_NEAR_POWER = 0x80, /* 2^(low six bits) plus a signed byte; lower tags are the value */
    NUMBER_13_BITS = 0xc0,
    NUMBER_NEAR_MAX = 0xe0, /* 2^64 - 1 less twelve bits */
    NUMBER_PLAIN = 0xf0,    /* one to eight bytes, least significant first */
};

enum { SLOT_13_BITS = 0xc0, SLOT_24_BITS = 0xe0, SLOT_SHORT_LIMIT = 32 };
enum { HEAP_FIELDS = 7, FIRST_VERSIONS_HEAP_FIELDS = 6, OP_MOST_BYTES = 80 };

typedef struct {
    const unsigned char *at, *end;
    unsigned version;
} reader;

/* Bytes past the end read as zero. */
static unsigned read_byte(reader *in) {
    return in->at < in->end ? *in->at++ : 0;
}

static uint64_t read_little_endian(reader *in, unsigned bytes) {
    uint64_t value = 0;
    for (unsigned i = 0; i < bytes; i++) {
        value |= (uint64_t)read_byte(in) << 8 * i;
    }
    return value;
}

static uint64_t read_number(reader *in) {
    const unsigned tag = read_byte(in);
    if (tag < NUMBER_NEAR_POWER) {
        return tag;
    }
    if (tag < NUMBER_13_BITS) {
        return ((uint64_t)1 << (tag & 0x3f)) + (uint64_t)(int8_t)read_byte(in);
    }
    if (tag < NUMBER_NEAR_MAX) {
        return (tag & 0x1f) << 8 | read_byte(in);
    }
    if (tag < NUMBER_PLAIN) {
        return UINT64_MAX - ((tag & 0x0f) << 8 | read_byte(in));
    }
    return read_little_endian(in, (tag & 7) + 1);
}

static uint32_t read_slot(reader *in) {
    const unsigned tag = read_byte(in);
    if (tag < SLOT_13_BITS) {
        return tag % SLOT_SHORT_LIMIT;
    }
    if (tag < SLOT_24_BITS) {
        return (tag & 0x1f) << 8 | read_byte(in);
    }
    return (uint32_t)read_little_endian(in, 3);
}

static uint32_t read_custom(reader *in, trace *out) {
    char name[TRACE_CUSTOM_NAME_SIZE] = {0};
    const unsigned length = read_byte(in) % (TRACE_CUSTOM_NAME_SIZE - 1) + 1;
    for (unsigned i = 0; i < length; i++) {
        name[i] = NAME_ALPHABET[read_byte(in) % (i == 0 ? NAME_LETTERS : NAME_CHARACTERS)];
    }
    const int index = trace_custom_index(out, name);
    return index < 0 ? 0 : (uint32_t)index;
}

static trace_heap read_heap(reader *in) {
    const unsigned present = read_byte(in);
    uint64_t fields[HEAP_FIELDS];
    for (unsigned i = 0; i < HEAP_FIELDS; i++) {
        const bool exists = i < FIRST_VERSIONS_HEAP_FIELDS || in->version >= 2;
        fields[i] = exists && (present >> i & 1) ? read_number(in) : 0;
    }
    return (trace_heap){
        .arena = fields[0],
        .offset = (uint32_t)(fields[1] % TRACE_OFFSET_LIMIT),
        .config = (uint32_t)fields[2],
        .memory = fields[3],
        .extra_regions = (uint32_t)(fields[4] % TRACE_REGION_LIMIT),
        .ignore = (uint32_t)(fields[5] % (1 << IGNORE_COUNT)),
        .system = trace_system_unpack(fields[6]),
    };
}

static bool has_slot(const trace_op *op) {
    return trace_op_assigns(op) || op->kind == OP_FREE;
}

static bool has_extra(const trace_op *op) {
    return trace_op_has_count(op) || op->kind == OP_FREE_ALL || op->kind == OP_CUSTOM ||
           op->kind == OP_MARK || op->kind == OP_REWIND || op->kind == OP_ADD_REGION ||
           op->kind == OP_SLEEP;
}

static trace_op read_op(reader *in, trace *out) {
    const unsigned opcode = read_byte(in);
    const unsigned code = opcode % COUNT_OF(KIND_OF_OPCODE);
    trace_op op = {.kind = in->version >= 2 && code < OP_KIND_COUNT ? code : KIND_OF_OPCODE[code]};
    if ((opcode & OPCODE_MODIFIED) == OPCODE_MODIFIED) {
        const unsigned modifier = read_byte(in);
        op.os = modifier & MODIFIER_OS;
        op.thread = modifier & MODIFIER_THREAD ? read_byte(in) : 0;
        op.again = modifier & MODIFIER_AGAIN ? (uint16_t)read_number(in) : 0;
        op.step = modifier & MODIFIER_STEP ? (uint16_t)read_number(in) : 0;
        const unsigned more = in->version >= 2 && (modifier & MODIFIER_MORE) ? read_byte(in) : 0;
        op.heap = more >> 4 & (TRACE_HEAP_LIMIT - 1);
        op.pause = more & MORE_PAUSE ? read_number(in) & TRACE_MAX_PAUSE : 0;
        op.via = more % 16 % VIA_COUNT;
        op.via = op.kind == (op.via == VIA_REALLOCARRAY ? OP_REALLOC : OP_ALIGNED) ? op.via : 0;
        op.extra = modifier >> 7; /* the sized form of free */
    }
    if (has_slot(&op)) {
        op.slot = read_slot(in);
    }
    if (op.kind == OP_REALLOC) {
        op.source = read_slot(in);
    } else if (op.kind == OP_CUSTOM) {
        op.source = read_custom(in, out);
    } else if (op.kind == OP_ALIGNED) {
        op.extra = (uint64_t)1 << read_byte(in) % 64;
    }
    if (has_extra(&op)) {
        op.extra = read_number(in);
    }
    if (trace_op_has_size(&op)) {
        op.size = read_number(in);
    }
    trace_normalise_op(&op);
    return op;
}

bool trace_has_magic(const void *data, size_t size) {
    return size > sizeof MAGIC && memcmp(data, MAGIC, sizeof MAGIC) == 0;
}

bool trace_decode(const void *data, size_t size, trace *out, trace_error *error) {
    trace_clear(out);
    error->line = 0;
    if (size == 0) {
        return true;
    }
    reader in = {data, (const unsigned char *)data + size, 1};
    if (trace_has_magic(data, size)) {
        in.at += sizeof MAGIC;
        in.version = read_byte(&in);
        if (in.version == 0 || in.version > TRACE_VERSION) {
            snprintf(error->message, sizeof error->message,
                     "this input has format version %u, and this release reads up to version %d",
                     in.version, TRACE_VERSION);
            return false;
        }
    }
    out->heap = read_heap(&in);

    uint32_t bulk_left = TRACE_MAX_BULK_CALLS;
    while (in.at < in.end) {
        if (out->ops.count == TRACE_MAX_OPS) {
            snprintf(error->message, sizeof error->message, "more than the limit of %d operations",
                     TRACE_MAX_OPS);
            return false;
        }
        trace_op op = read_op(&in, out);
        if (trace_bulk_calls(&op) > bulk_left) {
            op.kind = op.kind == OP_FILL ? OP_MALLOC : op.kind;
            op.again = op.step = 0;
        }
        bulk_left -= trace_bulk_calls(&op);
        LIST_PUSH(&out->ops, op);
    }
    return true;
}

/* The caller has reserved the room. */
static void write_byte(byte_list *out, uint64_t value) {
    out->items[out->count++] = (char)value;
}

static void write_little_endian(byte_list *out, uint64_t value, unsigned bytes) {
    for (unsigned i = 0; i < bytes; i++) {
        write_byte(out, value >> 8 * i);
    }
}

static void write_number(byte_list *out, uint64_t value) {
    const unsigned power = bit_width((value + 128) | 1) - 1;
    if (value < NUMBER_NEAR_POWER) {
        write_byte(out, value);
    } else if (value < 1 << 13) {
        write_byte(out, NUMBER_13_BITS | value >> 8);
        write_byte(out, value);
    } else if (UINT64_MAX - value < 1 << 12) {
        write_byte(out, NUMBER_NEAR_MAX | (UINT64_MAX - value) >> 8);
        write_byte(out, UINT64_MAX - value);
    } else if (value + 128 - ((uint64_t)1 << power) < 256) {
        write_byte(out, NUMBER_NEAR_POWER | power);
        write_byte(out, value - ((uint64_t)1 << power));
    } else {
        const unsigned bytes = (bit_width(value) + 7) / 8;
        write_byte(out, NUMBER_PLAIN | (bytes - 1));
        write_little_endian(out, value, bytes);
    }
}

static void write_slot(byte_list *out, uint32_t slot) {
    if (slot < SLOT_SHORT_LIMIT) {
        write_byte(out, slot);
    } else if (slot < 1 << 13) {
        write_byte(out, SLOT_13_BITS | slot >> 8);
        write_byte(out, slot);
    } else {
        write_byte(out, SLOT_24_BITS);
        write_little_endian(out, slot, 3);
    }
}

static void write_heap(byte_list *out, const trace_heap *heap) {
    const uint64_t fields[HEAP_FIELDS] = {heap->arena,
                                          heap->offset,
                                          heap->config,
                                          heap->memory,
                                          heap->extra_regions,
                                          heap->ignore,
                                          trace_system_pack(&heap->system)};
    unsigned present = 0;
    for (unsigned i = 0; i < HEAP_FIELDS; i++) {
        present |= (unsigned)(fields[i] != 0) << i;
    }
    write_byte(out, present);
    for (unsigned i = 0; i < HEAP_FIELDS; i++) {
        if (fields[i] != 0) {
            write_number(out, fields[i]);
        }
    }
}

static void write_opcode(byte_list *out, const trace_op *op) {
    const unsigned modifier = op->os | (op->thread != 0 ? MODIFIER_THREAD : 0) |
                              (op->again != 0 ? MODIFIER_AGAIN : 0) |
                              (op->step != 0 ? MODIFIER_STEP : 0) |
                              ((op->via | op->heap | op->pause) != 0 ? MODIFIER_MORE : 0) |
                              (op->kind == OP_FREE ? (unsigned)op->extra << 7 : 0);
    if (modifier == 0) {
        write_byte(out, op->kind);
        return;
    }
    write_byte(out, OPCODE_MODIFIED | op->kind);
    write_byte(out, modifier);
    if (op->thread != 0) {
        write_byte(out, op->thread);
    }
    if (op->again != 0) {
        write_number(out, op->again);
    }
    if (op->step != 0) {
        write_number(out, op->step);
    }
    if (modifier & MODIFIER_MORE) {
        write_byte(out, op->via | op->heap << 4 | (op->pause != 0 ? MORE_PAUSE : 0));
    }
    if (op->pause != 0) {
        write_number(out, op->pause);
    }
}

static void write_op(byte_list *out, const trace *self, const trace_op *op) {
    write_opcode(out, op);
    if (has_slot(op)) {
        write_slot(out, op->slot);
    }
    if (op->kind == OP_REALLOC) {
        write_slot(out, op->source);
    } else if (op->kind == OP_CUSTOM) {
        const char *const name = self->customs[op->source];
        write_byte(out, strlen(name) - 1);
        for (const char *at = name; *at != '\0'; at++) {
            write_byte(out, (uint64_t)(strchr(NAME_ALPHABET, *at) - NAME_ALPHABET));
        }
    } else if (op->kind == OP_ALIGNED) {
        write_byte(out, bit_width(op->extra) - 1);
    }
    if (has_extra(op)) {
        write_number(out, op->extra);
    }
    if (trace_op_has_size(op)) {
        write_number(out, op->size);
    }
}

void trace_encode(const trace *self, byte_list *out) {
    bytes_append(out, MAGIC, sizeof MAGIC);
    LIST_RESERVE(out, out->count + OP_MOST_BYTES);
    write_byte(out, trace_version(self));
    write_heap(out, &self->heap);
    for (size_t i = 0; i < self->ops.count; i++) {
        LIST_RESERVE(out, out->count + OP_MOST_BYTES);
        write_op(out, self, &self->ops.items[i]);
    }
}
