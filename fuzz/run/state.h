/* The state of the run in progress, shared by the parts of the runner. It is a global because
 * signal handlers and the allocator's redirected calls have no other way to reach it. */
#ifndef FUZZ_RUN_STATE_H
#define FUZZ_RUN_STATE_H

#include "fuzz/os/os.h"
#include "fuzz/run/run.h"
#include "reference/model.h"

#include <pthread.h>
#include <signal.h>

/* What the runner knows of a live block beyond the model's address and size. */
typedef struct {
    size_t requested;
    uint64_t op_index;
    uint64_t call;    /* the call that made it */
    uint32_t pattern; /* selects its contents */
    uint32_t slot;
    uint32_t listed_in;    /* the latest walk that listed it */
    model_id older, newer; /* in order of allocation; `newer` also links the unused ids */
    bool aligned;          /* from allocate_aligned */
    bool poisoned;
} block_info;

typedef struct {
    allocfuzz_adapter adapter;
    const trace *program;
    run_options options;
    run_hooks hooks;
    run_result *result;
    allocfuzz_env env;
    void *heap;
    uint32_t ignore;
    bool foreign_memory;
    bool blocks_are_borrowed; /* one has lain in memory from libc's malloc */
    bool probing;             /* the calls are the runner's own questions, not the trace's */

    model live;
    block_info *info; /* parallel to live.blocks */
    model_id oldest, newest;
    uint64_t live_bytes;
    size_t peak_count;
    model_id *slots;
    uintptr_t first_address;
    size_t first_size;
    rng chance; /* for the allocator's own random numbers */
    /* Blocks given to a realloc to size 0 that returned NULL. C lets it have kept them. */
    LIST_OF(uintptr_t) maybe_kept;

    /* Read by signal handlers. */
    volatile sig_atomic_t in_target;
    volatile unsigned entries;    /* into the target's code, over all runs */
    volatile uint64_t call_bytes; /* that the current call asks for */
    volatile sig_atomic_t call_kind;
    volatile sig_atomic_t must_stop; /* a verdict or abandonment awaits the end of the call */
} run_state;

extern run_state run;

/* trap.c: getting out of a run. */

/* Runs `body`, and returns early if the run fails or is abandoned. */
void trap_run(void (*body)(void));
/* The same on a further thread, within a trap_run. False if it returned early. */
bool trap_run_on_this_thread(void (*body)(void));
_Noreturn void trap_escape(void);
_Noreturn void trap_abandon(void);
/* Records a failure, unless there already is one. */
void trap_record(finding_kind kind, const char *check, const char *message);
_Noreturn void run_fail(finding_kind kind, const char *check, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

static inline void enter_target(void) {
    run.entries++;
    run.in_target = true;
}

static inline void leave_target(void) {
    run.in_target = false;
    if (run.must_stop) {
        trap_escape();
    }
}

/* True if the trace has switched this check off. Else notes that it could, and the caller fails. */
static inline bool run_ignores(uint32_t check) {
    if (!(run.ignore & check)) {
        run.result->verdict.ignorable = check;
    }
    return run.ignore & check;
}

static inline void run_mark(uintptr_t address, size_t size, model_id other) {
    run.result->verdict.subject = (verdict_range){address, size};
    if (other != 0) {
        const model_block *const block = &run.live.blocks[other];
        run.result->verdict.other = (verdict_range){block->address, block->size};
    }
}

/* A size as a trace spells it, in which SIZE_MAX is the 64-bit one on any word size. */
static inline uint64_t portable_size(uint64_t size) {
    return size <= SIZE_MAX && SIZE_MAX - size < 16 * MIB ? UINT64_MAX - (SIZE_MAX - size) : size;
}

static inline bool run_is_observed(void) {
    return run.hooks.on_event != NULL && (!run.probing || run.options.observe_probes);
}

/* watchdog.c */
void watchdog_start(void); /* once in each process */
void watchdog_begin_run(void);
void watchdog_end_run(void);
void watchdog_follow_thread(pthread_t running);

/* describe.c: parts of messages. Each result lasts for the next seven calls. */
const char *describe_address(uintptr_t address);
const char *describe_range(uintptr_t address, size_t size);
const char *describe_size(uint64_t size);
const char *describe_block(model_id id);
const char *describe_slot(uint32_t slot);
/* Fails with a message from the adapter, whose "rule-name: " prefix or wording names the check. */
_Noreturn void fail_with_adapter_message(finding_kind kind, const char *message);
/* What the address is counted from when two allocators are compared. */
uintptr_t address_origin(uintptr_t address);

/* blocks.c: the table of live blocks. */
void blocks_reset(void);
model_id blocks_new_id(void);
void blocks_drop_id(model_id id);
/* For a block that is in the model: it becomes the newest, and the client's to keep. */
void blocks_adopt(model_id id);
/* Takes it out of the model, and lets the allocator touch it. */
void blocks_surrender(model_id id);

/* contents.c */
void contents_init(void);
void contents_fill(uintptr_t address, size_t size, uint32_t pattern);
/* The first offset below `limit` at which a block filled with `size` differs, or SIZE_MAX. */
size_t contents_first_changed(uintptr_t address, size_t size, size_t limit, uint32_t pattern);
/* Where a copy of `kept` bytes ends, which the samples of a large block need not include. */
void contents_fill_end(uintptr_t address, size_t kept, uint32_t pattern);
size_t contents_first_changed_at_end(uintptr_t address, size_t kept, uint32_t pattern);
unsigned contents_byte(uint32_t pattern, size_t offset);
size_t contents_first_nonzero(uintptr_t address, size_t size);
void contents_verify(model_id id);
void contents_verify_all(void);

/* calls.c: one checked call. `op` is plain: its slots hold block ids and it does not repeat. */
/* Returns the new block's id, or 0. `slot` is for messages. */
model_id call_allocate(const trace_op *op, uint32_t slot);
/* Returns false if it was refused. Else `*id` is the block that results, or 0. */
bool call_reallocate(const trace_op *op, uint32_t slot, model_id *id);
void call_release(const trace_op *op);
void call_operation(const trace_op *op, const allocfuzz_operation *operation);
void call_begin_phase(const char *operation);

/* results.c: the checks on a returned pointer. Adds the block to the model. */
void result_check(const trace_op *op, uintptr_t address, size_t size, model_id id, uint32_t slot);
bool memory_is_granted(uintptr_t address, size_t size);

/* walk.c */
void walk_reset(void);
void walk_check_guards(void);
bool walk_is_behind(void); /* a call has been made since the latest walk */
/* Checks the heap if it is due, and then judges `call`, which may be NULL. */
void walk_after_call(allocfuzz_call *call, bool force);

/* ending.c */
run_ending ending_now(void);

/* features.c */
void features_reset(void);
void features_note(const allocfuzz_call *call, model_id id);

/* ops.c: the trace's operations. */
void ops_run_all(void);
void ops_free_everything(void);

/* threads.c */
void threads_reset(void);
void threads_run(unsigned number, void (*body)(void));
bool threads_close(void); /* false if the trace used no further thread */

/* recovery.c: with nothing live, the promises about getting memory back. */
void recovery_note_fresh(void);
void recovery_check_growth(void);
void recovery_check_retained(void);
void recovery_check_capacity(void);
void recovery_check_closed(void);

/* run.c */
bool run_open_heap(void);
void run_close_heap(void);

#endif
