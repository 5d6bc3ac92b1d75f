/* Ownership. Instrumented code comes here when it touches poison, in place of the sanitizer's
 * report. That names the block, lets a harmless read go on, and costs no symbolizing. */
#include "fuzz/runtime/libc/libc.h"
#include "fuzz/runtime/os/bulk.h"
#include "fuzz/runtime/os/shadow.h"
#include "fuzz/runtime/os/space.h"
#include "fuzz/runtime/run/describe.h"
#include "fuzz/runtime/run/image.h"
#include "fuzz/runtime/run/intercept.h"
#include "fuzz/runtime/run/races.h"
#include "fuzz/runtime/run/steps.h"
#include "fuzz/runtime/run/trap.h"

#include <sys/mman.h>

/* Above this, asking the ledger and the model is cheaper than reading the shadow. */
#define SCANNED_BYTES (64 * KIB)

static const char *verb(bool writing) {
    return writing ? "writes" : "reads";
}

static void check_not_foreign(run_state *run, uintptr_t address, size_t size, bool writing) {
    const uintptr_t end = size <= UINTPTR_MAX - address ? address + size : UINTPTR_MAX;
    const uintptr_t bad = shadow_first_poisoned(address, end, true);
    if (bad == end) {
        return;
    }
    const image_variable marked = image_variable_near(bad);
    run_mark(run, address, size, 0);
    if (marked.start != 0 && !model_within(bad, 1, marked.start, marked.end)) {
        run_fail(run, FINDING_OUT_OF_BOUNDS, "access",
                 "it %s %s, but its variable there is only %s", verb(writing),
                 describe_range(run, address, size),
                 describe_range(run, marked.start, marked.end - marked.start));
    }
    const shadow_object object = shadow_locate(bad);
    if (object.kind == NULL) {
        run_fail(run, FINDING_SANITIZER, "access", "it %s %s bytes of poisoned memory",
                 verb(writing), describe_size(size));
    }
    const bool inside = model_within(bad, 1, object.start, object.start + object.size);
    run_fail(run, FINDING_SANITIZER, "access",
             "it %s %s byte%s at offset %td of the %s object %s%s%zu bytes%s", verb(writing),
             describe_size(size), size == 1 ? "" : "s", (ptrdiff_t)(address - object.start),
             object.kind, object.name, object.name[0] != '\0' ? ", which has " : "of ", object.size,
             inside ? " and is no longer live" : "");
}

/* Poison stands in for the MMU here, so the allocator's handler gets the fault that it would. */
static bool is_accessible(uintptr_t address, size_t size, int access) {
    if (grants_cover(address, size, GRANT_ANY, access)) {
        return true;
    }
    for (uintptr_t at = address; at - address < size && signals_are_handled();
         at = round_down(at, space.page) + space.page) {
        siginfo_t fault = {.si_signo = SIGSEGV, .si_code = SEGV_ACCERR};
        fault.si_addr = (void *)at;
        if (!grants_cover(at, 1, GRANT_ANY, access) &&
            !trap_offer_fault(&fault, &(ucontext_t){0})) {
            return false;
        }
    }
    return grants_cover(address, size, GRANT_ANY, access);
}

static void judge_access(uintptr_t address, size_t size, bool writing) {
    run_state *const run = trap_run_in_target();
    if (run == NULL) {
        return;
    }
    if (!space_holds(address)) {
        check_not_foreign(run, address, size, writing);
    } else if (!is_accessible(address, size, writing ? PROT_WRITE : PROT_READ)) {
        const grant *const near = grants_nearest(address);
        run_mark(run, address, size, 0);
        run_fail(run, stray_access_kind(address), "access", "it %s %s, %s%s", verb(writing),
                 describe_range(run, address, size),
                 near != NULL ? "but the nearest memory that it holds is "
                              : "but it holds no memory",
                 near != NULL ? describe_range(run, near->start, near->end - near->start) : "");
    }
    if (!writing && !(run->adapter.promises & ALLOCFUZZ_NEVER_READS_BLOCKS)) {
        return;
    }
    /* A block of size 0 owns no byte, and one that is not poisoned is being checked in. */
    for (model_id id = model_overlap(&run->blocks.live, address, size);
         id != 0 && (block_at(&run->blocks, id)->address <= address ||
                     block_at(&run->blocks, id)->address - address < size);
         id = block_at(&run->blocks, id)->next) {
        const model_block *const block = block_at(&run->blocks, id);
        const bool is_only_watched = run->options.trusts_poison && size <= SCANNED_BYTES &&
                                     block->size > 2 * GUARDED_END_BYTES &&
                                     model_within(address, size, block->address + GUARDED_END_BYTES,
                                                  block->address + block->size - GUARDED_END_BYTES);
        run->blocks.info[id].was_reached = true;
        if (block->size != 0 && run->blocks.info[id].poisoned && !is_only_watched) {
            run_mark(run, address, size, id);
            run_fail(run, writing ? FINDING_CONTENTS_CHANGED : FINDING_SANITIZER,
                     writing ? "" : "reads-live-block", "it %s %s, but %s is live at %s",
                     verb(writing), describe_range(run, address, size), describe_block(run, id),
                     describe_place(run, id));
        }
    }
}

static void judge_instruction(uintptr_t address, size_t size, bool writing) {
    judge_access(address, size, writing);
    space_touch(address, size);
}

#define DEFINE_ACCESS_REPORTS(size)                                       \
    void allocfuzz_asan_report_load##size##_noabort(uintptr_t address) {  \
        judge_instruction(address, size, false);                          \
    }                                                                     \
    void allocfuzz_asan_report_store##size##_noabort(uintptr_t address) { \
        judge_instruction(address, size, true);                           \
    }
INTERCEPTED_ACCESS_SIZES(DEFINE_ACCESS_REPORTS)

/* In a concurrent target, the compiler calls these in place of looking at the shadow itself. */
static inline void step_and_check(uintptr_t address, size_t size, bool writing, const void *place) {
    step_take(address, writing, place);
    if ((*shadow_of(address) | *shadow_of(address + size - 1)) != 0 &&
        shadow_first_poisoned(address, address + size, false) != address + size) {
        judge_instruction(address, size, writing);
    }
}

void allocfuzz_asan_loadN_noabort(uintptr_t address, size_t size) {
    step_and_check(address, size, false, __builtin_return_address(0));
}
void allocfuzz_asan_storeN_noabort(uintptr_t address, size_t size) {
    step_and_check(address, size, true, __builtin_return_address(0));
}

/* The last two are for builds without AddressSanitizer. They miss compare-and-swap. */
#define DEFINE_ACCESS_STEPS(size)                                          \
    void allocfuzz_asan_load##size##_noabort(uintptr_t address) {          \
        step_and_check(address, size, false, __builtin_return_address(0)); \
    }                                                                      \
    void allocfuzz_asan_store##size##_noabort(uintptr_t address) {         \
        step_and_check(address, size, true, __builtin_return_address(0));  \
    }                                                                      \
    void allocfuzz_sanitizer_cov_load##size(uintptr_t address) {           \
        STEP_TAKE(address, false);                                         \
    }                                                                      \
    void allocfuzz_sanitizer_cov_store##size(uintptr_t address) {          \
        STEP_TAKE(address, true);                                          \
    }
INTERCEPTED_ACCESS_SIZES(DEFINE_ACCESS_STEPS)

/* For other sizes the compiler reports the first or the last byte, and does not say which. */
void allocfuzz_asan_report_load_n_noabort(uintptr_t address) {
    judge_instruction(address, 1, false);
}
void allocfuzz_asan_report_store_n_noabort(uintptr_t address) {
    judge_instruction(address, 1, true);
}

/* The kind is that of whatever the range runs into first, since signatures are stored. */
static void check_not_null(uintptr_t address, size_t size, const char *function) {
    run_state *const run = address < NULL_PAGE_BYTES && size != 0 ? trap_run_in_target() : NULL;
    if (run == NULL) {
        return;
    }
    const uintptr_t end = size <= UINTPTR_MAX - address ? address + size : UINTPTR_MAX;
    const uintptr_t bad = shadow_first_poisoned(address, end, true);
    const image_variable marked = image_variable_near(bad);
    const bool in_margin = marked.start != 0 && !model_within(bad, 1, marked.start, marked.end);
    run_fail(run,
             bad == end  ? FINDING_CRASH
             : in_margin ? FINDING_OUT_OF_BOUNDS
                         : FINDING_SANITIZER,
             bad == end ? "segfault" : "access", "%s is given NULL%s%.0zu, for %s bytes", function,
             address != 0 ? " + " : "", (size_t)address, describe_size(size));
}

/* Returns whether it is small and plainly open, which needs none of the care of bulk.h. */
static bool check_range(const char *function, const void *start, size_t size, bool writing,
                        void *place) {
    const uintptr_t address = (uintptr_t)start;
    check_not_null(address, size, function);
    if (size != 0 && (image_build_facts()->habits & HABIT_HAS_STEPS)) {
        step_take(address, writing, place);
        race_note_range(address, size, writing, place);
    }
    if (size <= SCANNED_BYTES &&
        shadow_first_poisoned(address, address + size, false) == address + size) {
        return true;
    }
    judge_access(address, size, writing);
    run_state *const run = writing && size > SCANNED_BYTES ? trap_run_in_target() : NULL;
    if (run != NULL && size > run->options.memory_bytes && space_holds(address)) {
        trap_give_up(run);
        trap_escape(run);
    }
    return false;
}

static void *move_checked(void *to, const void *from, size_t size, bool is_plain) {
    if (is_plain) {
        return raw_memmove(to, from, size);
    }
    bulk_move((uintptr_t)to, (uintptr_t)from, size);
    return to;
}

void *allocfuzz_memmove(void *to, const void *from, size_t size) {
    const bool is_plain = check_range("memmove", from, size, false, __builtin_return_address(0));
    return move_checked(to, from, size,
                        check_range("memmove", to, size, true, __builtin_return_address(0)) &&
                            is_plain);
}

void *allocfuzz_memcpy(void *to, const void *from, size_t size) {
    const uintptr_t distance = (uintptr_t)max_of((uintptr_t)to, (uintptr_t)from) -
                               (uintptr_t)min_of((uintptr_t)to, (uintptr_t)from);
    bool is_plain = check_range("memcpy", from, size, false, __builtin_return_address(0));
    is_plain = check_range("memcpy", to, size, true, __builtin_return_address(0)) && is_plain;
    /* Compilers copy a struct onto itself with memcpy. */
    run_state *const run = distance != 0 && distance < size ? trap_run_in_target() : NULL;
    if (run != NULL) {
        run_mark(run, (uintptr_t)to, size, 0);
        run_fail(run, FINDING_SANITIZER, "memcpy-overlap",
                 "it copies %s over %s with memcpy, not memmove",
                 describe_range(run, (uintptr_t)from, size),
                 describe_range(run, (uintptr_t)to, size));
    }
    return move_checked(to, from, size, is_plain);
}

void *allocfuzz_memset(void *to, int byte, size_t size) {
    if (check_range("memset", to, size, true, __builtin_return_address(0))) {
        return raw_memset(to, byte, size);
    }
    bulk_set((uintptr_t)to, byte, size);
    return to;
}

int allocfuzz_memcmp(const void *left, const void *right, size_t size) {
    check_range("memcmp", left, size, false, __builtin_return_address(0));
    check_range("memcmp", right, size, false, __builtin_return_address(0));
    return raw_memcmp(left, right, size);
}

void allocfuzz_bcopy(const void *from, void *to, size_t size) {
    allocfuzz_memmove(to, from, size);
}
void allocfuzz_bzero(void *to, size_t size) {
    allocfuzz_memset(to, 0, size);
}

/* C lets a pointer go one past the end of its object and no further. */
static void check_formed(uintptr_t pointer, const char *use) {
    const bool stray =
        space_holds(pointer)
            ? !grants_cover(pointer, 0, GRANT_ANY, PROT_NONE) && pointer != os_break()
            : image_holds_data(pointer, 0) &&
                  shadow_first_poisoned(pointer - 1, pointer, true) != pointer &&
                  shadow_first_poisoned(pointer, pointer + 1, true) == pointer;
    run_state *const run = trap_run_in_target();
    if (stray && run != NULL && !run_ignores(run, IGNORE_UNDEFINED)) {
        run_mark(run, pointer, 0, 0);
        run_fail(run, FINDING_SANITIZER, "pointer-compare",
                 "it %s the pointer %s, which lies outside all of its memory", use,
                 describe_address(run, pointer));
    }
}

void allocfuzz_sanitizer_ptr_cmp(uintptr_t left, uintptr_t right) {
    check_formed(left, "compares");
    check_formed(right, "compares");
}

void allocfuzz_sanitizer_ptr_sub(uintptr_t left, uintptr_t right) {
    check_formed(left, "subtracts from");
    check_formed(right, "subtracts");
}
