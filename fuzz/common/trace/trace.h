/* A trace: the heap to start from and the operations to run on it. docs/traces.md is the
 * specification of both stored forms, bytes and text. */
#ifndef FUZZ_COMMON_TRACE_TRACE_H
#define FUZZ_COMMON_TRACE_TRACE_H

#include "fuzz/common/base/buffer.h"
#include "fuzz/common/base/numbers.h"

enum {
    TRACE_VERSION = 2, /* the newest; a trace is written in the oldest that can hold it */
    TRACE_MAX_OPS = 16000000,
    TRACE_MAX_FILE_BYTES = 512 << 20,
    TRACE_SLOT_LIMIT = 1 << 24,
    TRACE_THREAD_LIMIT = 16,
    TRACE_MAX_REPEAT = 65535,
    TRACE_MAX_STEP = 65535,
    TRACE_MAX_PAUSE = 16383,
    TRACE_FILL_CALLS = 4096,        /* the most calls that one fill makes */
    TRACE_MAX_BULK_CALLS = 1 << 20, /* repeats and fills of a whole trace */
    TRACE_OFFSET_LIMIT = 4096,
    TRACE_PAGE = 4096,
    TRACE_LEAST_ALIGN_POWER = 13,
    TRACE_MOST_ALIGN_POWER = 30,
    TRACE_REGION_LIMIT = 8,
    TRACE_HEAP_LIMIT = 8,
    TRACE_MARK_LIMIT = 8,
    TRACE_CUSTOM_LIMIT = 16,
    TRACE_CUSTOM_NAME_SIZE = 32,
    TRACE_NULL = 0, /* the slot that always holds NULL; a block assigned to it has no name */
};

/* The values of these enumerations are stored in corpus files. */
typedef enum {
    OP_MALLOC,   /* slot = malloc(size) */
    OP_FREE,     /* free(slot); `extra` is 1 for the sized form */
    OP_REALLOC,  /* slot = realloc(source, size) */
    OP_CALLOC,   /* slot = calloc(extra, size) */
    OP_ALIGNED,  /* slot = aligned_alloc(extra, size); `extra` is a power of two */
    OP_CYCLE,    /* free(malloc(size)) */
    OP_FILL,     /* slot = fill(size) */
    OP_FREE_ALL, /* every (step + 1)th live block, in the free_order `extra` */
    OP_CUSTOM,   /* call customs[source](extra, size) */
    /* From version 2. Each acts on the heap whose number is `heap`. */
    OP_RESET,
    OP_MARK,          /* under the number `extra` */
    OP_REWIND,        /* to the mark `extra` */
    OP_ADD_REGION,    /* of `size` bytes, `extra` past a page boundary */
    OP_EXTEND_REGION, /* by `size` bytes */
    OP_CREATE_HEAP,   /* with an arena of `size` bytes, if it takes one */
    OP_DESTROY_HEAP,
    OP_DELETE_HEAP,
    OP_SLEEP,  /* `extra` milliseconds pass; it is no call, and has no heap */
    OP_RESUME, /* the thread's unfinished operation goes on */
    OP_EXIT_THREAD,
    OP_FORK, /* by the first thread; the trace goes on in the child */
    OP_KIND_COUNT,
} op_kind;

/* Which of libc's functions an OP_ALIGNED or OP_REALLOC goes through. */
typedef enum {
    VIA_USUAL,         /* realloc; or one of the next three, chosen by the arguments */
    VIA_ALIGNED_ALLOC, /* whatever the size */
    VIA_POSIX_MEMALIGN,
    VIA_MEMALIGN,
    VIA_VALLOC, /* this and the next align to a page, so `extra` is TRACE_PAGE */
    VIA_PVALLOC,
    VIA_REALLOCARRAY, /* `extra` is the count */
    VIA_COUNT,
} op_via;
enum {
    VIAS_OF_ALIGNED_ALLOC = 1 << VIA_ALIGNED_ALLOC | 1 << VIA_POSIX_MEMALIGN | 1 << VIA_MEMALIGN
};

typedef enum {
    OS_NORMAL,
    OS_FAIL,
    OS_GAP,
    OS_FAIL_FIRST,
    OS_FAIL_LATER,
    OS_ODD_GAP,
    OS_BELOW,
    OS_ABOVE,
    OS_EVENT_COUNT,
} os_event;

typedef enum { ORDER_OLDEST, ORDER_NEWEST, ORDER_SHUFFLED, ORDER_COUNT } free_order;

/* Checks that a trace can switch off, to reach what lies behind a known fault. */
enum {
    IGNORE_MISALIGNED = 1 << 0,
    IGNORE_CALLOC_NONZERO = 1 << 1,
    IGNORE_ERRNO = 1 << 2,
    IGNORE_POLICY = 1 << 3,
    IGNORE_UNDEFINED = 1 << 4,
    IGNORE_LEAK = 1 << 5,
    IGNORE_INVARIANT = 1 << 6,
    IGNORE_REALLOC_CONTENTS = 1 << 7,
    IGNORE_COUNT = 8,
};

/* Members that a kind does not use are zero, so equal operations are equal bytes. */
typedef struct {
    uint64_t size;
    uint64_t extra;
    uint32_t slot;
    uint32_t source;
    uint16_t again; /* calls after the first: the text's `repeat` less one */
    uint16_t step;  /* added to `size` at each repeat */
    uint32_t kind : 5, os : 3, thread : 4, heap : 3, via : 3;
    uint32_t pause : 14; /* the thread stops before this step of the operation; 0 for none */
} trace_op;

/* How one Linux machine differs from another. From version 2. */
typedef struct {
    uint32_t reclaim;    /* MADV_FREE drops the pages whose number, mod 32, is a bit of this */
    uint8_t page_step;   /* 0, 1 or 2, for pages of 4, 16 or 64 KiB */
    uint8_t align_power; /* mappings start at multiples of 2 to this, or of their size if less */
    uint16_t huge_pages; /* 1 if MAP_HUGETLB is granted */
} trace_system;

static inline size_t trace_page_size(const trace_system *system) {
    return (size_t)TRACE_PAGE << 2 * system->page_step;
}

/* As the byte form holds it; 0 for the default. */
uint64_t trace_system_pack(const trace_system *system);
trace_system trace_system_unpack(uint64_t number);

/* Zero means the default, in each member. */
typedef struct {
    uint64_t arena;
    uint64_t memory; /* the OS refuses any call that would bring the live bytes above this */
    uint32_t config;
    uint32_t offset;
    uint32_t extra_regions;
    uint32_t ignore;
    trace_system system;
} trace_heap;

/* All zero is an empty trace. */
typedef struct {
    trace_heap heap;
    LIST_OF(trace_op) ops;
    char customs[TRACE_CUSTOM_LIMIT][TRACE_CUSTOM_NAME_SIZE];
    uint32_t custom_count;
    /* Only for a trace read from text: the name of slot n is at name_text + name_at[n]. */
    byte_list name_text;
    LIST_OF(uint32_t) name_at;
} trace;

extern const char *const trace_os_names[OS_EVENT_COUNT];
extern const char *const trace_op_names[OP_KIND_COUNT];
extern const char *const trace_via_names[VIA_COUNT];
extern const char *const trace_order_names[ORDER_COUNT];
extern const char *const trace_ignore_names[IGNORE_COUNT];

void trace_clear(trace *self); /* empties it and keeps its storage */
void trace_release(trace *self);
void trace_copy(trace *to, const trace *from); /* without the names */
bool trace_equal(const trace *a, const trace *b);

void trace_insert(trace *self, size_t at, const trace_op *ops, size_t count);
void trace_remove(trace *self, size_t at, size_t count);

/* Zeroes what the kind does not use, and brings the rest into range. */
void trace_normalise_op(trace_op *op);
/* Calls beyond the first that the operation may make, as counted by TRACE_MAX_BULK_CALLS. */
uint32_t trace_bulk_calls(const trace_op *op);
static inline bool trace_op_assigns(const trace_op *op) {
    return op->kind == OP_MALLOC || op->kind == OP_REALLOC || op->kind == OP_CALLOC ||
           op->kind == OP_ALIGNED || op->kind == OP_FILL;
}

/* Whether it is about a heap as a whole, and not about blocks. */
static inline bool trace_op_is_on_heap(const trace_op *op) {
    return op->kind >= OP_RESET && op->kind <= OP_DELETE_HEAP;
}

/* Whether its heap is an argument, and not a setting after it. */
static inline bool trace_op_names_heap(const trace_op *op) {
    return op->kind >= OP_CREATE_HEAP && op->kind <= OP_DELETE_HEAP;
}

/* Whether it is about time or threads, and asks nothing of the allocator. */
static inline bool trace_op_is_event(const trace_op *op) {
    return op->kind >= OP_SLEEP;
}

/* On any thread but the first, which runs the trace. */
static inline bool trace_op_can_pause(const trace_op *op) {
    return op->thread != 0 &&
           (op->kind <= OP_CYCLE || op->kind == OP_RESUME || op->kind == OP_EXIT_THREAD);
}

/* Not a free or a realloc, which go to the block's own heap. */
bool trace_op_has_heap(const trace_op *op);
bool trace_op_has_size(const trace_op *op);
bool trace_op_repeats(const trace_op *op);
/* The bytes that it asks for; UINT64_MAX if that is a product that overflows. */
uint64_t trace_op_bytes(const trace_op *op);
bool trace_op_has_count(const trace_op *op);
unsigned trace_op_version(const trace_op *op); /* the oldest that has it */
unsigned trace_version(const trace *self);
uint32_t trace_slot_count(const trace *self);
size_t trace_pause_count(const trace *self);

/* The index of a custom operation's name, added if new; -1 if the table is full. */
int trace_custom_index(trace *self, const char *name);

/* Numbers the slots in order of first mention, and drops the names. */
void trace_renumber(trace *self);

#endif
