/* One random call on both twins, and what may differ between them. */
#include "fuzz/runtime/os/grants.h"
#include "fuzz/runtime/os/linux.h"
#include "tests/os/twins.h"

#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/syscall.h>
#include <unistd.h>

enum { MOST_PAGES = 8, READ_WRITE = PROT_READ | PROT_WRITE };

typedef struct {
    const char *name;
    long number;
    long arguments[6];
    unsigned in_window; /* a bit for each argument that is an offset into it */
    const int *files;   /* for each side, if the fifth argument is one */
} twin_call;

static long below(twins *self, uint64_t bound) {
    return (long)rng_below(&self->random, bound);
}

static bool one_in(twins *self, uint64_t odds) {
    return rng_one_in(&self->random, odds);
}

static long any_offset(twins *self) {
    return below(self, WINDOW_PAGES - MOST_PAGES) * PAGE + one_in(self, 40);
}

static long any_size(twins *self) {
    return one_in(self, 40) ? 0
                            : (1 + below(self, one_in(self, 2) ? 2 : MOST_PAGES - 1)) * PAGE -
                                  (one_in(self, 8) ? below(self, PAGE) : 0);
}

static long any_protection(twins *self) {
    return one_in(self, 2) ? READ_WRITE : below(self, one_in(self, 16) ? 32 : 8);
}

/* Mostly one that is all mapped, or few calls would get far. */
static void choose_range(twins *self, twin_call *call) {
    for (unsigned tries = one_in(self, 6) ? 1 : 12; tries > 0; tries--) {
        call->arguments[0] = any_offset(self);
        call->arguments[1] = any_size(self);
        if (grants_cover((uintptr_t)(self->window[SIMULATED] + call->arguments[0]),
                         (size_t)call->arguments[1], GRANT_ANY, PROT_NONE)) {
            return;
        }
    }
}

static outcome make_call(const twins *self, const twin_call *call, int side) {
    long arguments[6];
    for (unsigned i = 0; i < COUNT_OF(arguments); i++) {
        arguments[i] =
            call->arguments[i] + (call->in_window >> i & 1 ? (long)self->window[side] : 0);
    }
    arguments[4] = call->files != NULL ? call->files[side] : arguments[4];
    if (side == SIMULATED) {
        note("%s(%#lx, %#lx, %#lx, %#lx, %#lx, %#lx)", call->name, call->arguments[0], arguments[1],
             arguments[2], arguments[3], call->files != NULL ? arguments[4] : call->arguments[4],
             arguments[5]);
    }
    const outcome got = call_on(side, call->number, arguments);
    note(got.is_misuse ? " misuse\n" : " = %#lx, errno %d%s", got.value, got.error,
         side == REAL ? "\n" : ";");
    return got;
}

static bool is_all_mapped(const twins *self, long offset, long size) {
    return offset % PAGE == 0 && really_mapped(self->window[REAL] + offset, (size_t)size);
}

static bool is_partly_mapped(const twins *self, long offset, long size) {
    bool any = false;
    for (long at = 0; at < size; at += PAGE) {
        any = any || is_all_mapped(self, offset + at, 1);
    }
    return any && !is_all_mapped(self, offset, size);
}

/* False if the simulation reports misuse, which it may only where `is_misuse`. */
static bool call_both(twins *self, const twin_call *call, bool is_misuse, outcome got[SIDES]) {
    got[SIMULATED] = make_call(self, call, SIMULATED);
    if (got[SIMULATED].is_misuse) {
        require(is_misuse, "a call on its own pages is reported as misuse");
        return false;
    }
    got[REAL] = make_call(self, call, REAL);
    return true;
}

/* Which of two faults in one call is named differs between kernels. */
static void require_same_result(const outcome got[SIDES], bool has_two_faults) {
    require((got[SIMULATED].error == 0) == (got[REAL].error == 0), "only one side fails");
    require(has_two_faults || got[SIMULATED].error == got[REAL].error, "errno differs");
}

static void mark_doubt(twins *self, long offset, long size, bool may_be_zero) {
    for (long at = 0; at < size; at += PAGE) {
        self->may_be_zero[(offset + at) / PAGE] = may_be_zero;
    }
}

/* A result that is not where it was asked for is compared, and then dropped. */
static void compare_and_unmap(const outcome got[SIDES], long size, bool may_be_zero) {
    for (long at = 0; at < size; at += PAGE) {
        compare_page((char *[]){(char *)got[SIMULATED].value + at, (char *)got[REAL].value + at},
                     may_be_zero);
    }
    for (int side = 0; side < SIDES; side++) {
        const outcome gone = call_on(side, SYS_munmap, (long[6]){got[side].value, size});
        require(!gone.is_misuse && gone.value == 0, "a new mapping cannot be unmapped");
    }
}

static bool kernel_knows_droppable(void) {
    const long mapped = syscall(SYS_mmap, 0L, (long)PAGE, (long)PROT_NONE,
                                (long)(LINUX_MAP_DROPPABLE | MAP_ANONYMOUS), -1L, 0L);
    return mapped != -1 && syscall(SYS_munmap, mapped, (long)PAGE) == 0;
}

static long any_flags(twins *self, bool is_file) {
    static const long others[] = {MAP_NORESERVE, MAP_POPULATE,  MAP_NONBLOCK,   MAP_STACK,
                                  MAP_LOCKED,    MAP_DENYWRITE, MAP_EXECUTABLE, MAP_SYNC,
                                  MAP_GROWSDOWN, MAP_HUGETLB,   LINUX_MAP_LOW,  0x200};
    static const long places[] = {MAP_FIXED,           MAP_FIXED,           MAP_FIXED,
                                  MAP_FIXED_NOREPLACE, MAP_FIXED_NOREPLACE, 0};
    long type = one_in(self, 16)  ? below(self, MAP_TYPE + 1)
                : one_in(self, 3) ? MAP_SHARED
                                  : MAP_PRIVATE;
    if ((!self->has_files && (type == MAP_SHARED || type == MAP_SHARED_VALIDATE)) ||
        (type == LINUX_MAP_DROPPABLE && !kernel_knows_droppable())) {
        type = MAP_PRIVATE;
    }
    long flags = type | (is_file ? 0 : MAP_ANONYMOUS) | places[below(self, COUNT_OF(places))];
    while (one_in(self, 3)) {
        flags |= others[below(self, COUNT_OF(others))];
    }
    /* Pages that grow down take what is touched below them, and huge ones do not fit the window. */
    return flags & (MAP_GROWSDOWN | MAP_HUGETLB)
               ? flags & ~(MAP_FIXED | MAP_FIXED_NOREPLACE | MAP_NORESERVE)
               : flags;
}

static void step_mmap(twins *self) {
    const bool is_file = self->has_files && one_in(self, 3);
    const long offset = any_offset(self), size = any_size(self), flags = any_flags(self, is_file);
    const bool is_fixed = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE);
    const bool has_address =
        is_fixed || (!(flags & (MAP_GROWSDOWN | MAP_HUGETLB | LINUX_MAP_LOW)) &&
                     !self->is_of_break && (uintptr_t)self->window[SIMULATED] > UINT32_MAX);
    const int *const files = !is_file           ? NULL
                             : one_in(self, 16) ? (const int[]){-1, -1}
                             : one_in(self, 4)  ? self->read_only_file
                                                : self->file;
    const long place = is_file ? below(self, FILE_PAGES) * PAGE + one_in(self, 40) : 0;
    const twin_call call = {
        "mmap",
        SYS_mmap,
        {has_address ? offset : 0, size, any_protection(self), flags, -1, place},
        has_address,
        files};
    if (self->is_of_break && is_fixed &&
        (is_file || (flags & MAP_TYPE) != MAP_PRIVATE ||
         offset + size > (long)round_down(self->break_bytes, PAGE))) {
        return; /* the simulation keeps the break's addresses for the break */
    }
    const bool is_taken = is_partly_mapped(self, offset, size) || is_all_mapped(self, offset, size);
    outcome got[SIDES];
    if (!call_both(self, &call, is_partly_mapped(self, offset, size), got)) {
        return;
    }
    if ((flags & MAP_HUGETLB) && got[REAL].error == 0) {
        syscall(SYS_munmap, got[REAL].value, 2 * MIB); /* this machine has some */
        return;
    }
    if (files != NULL && (flags & MAP_TYPE) == MAP_SHARED_VALIDATE &&
        (flags & MAP_FIXED_NOREPLACE)) {
        self->has_parted = true; /* some kernels know both flags, but not together */
        return;
    }
    require_same_result(got, size == 0 || (is_fixed && (offset % PAGE != 0 || is_taken)) ||
                                 (flags & MAP_HUGETLB));
    if (got[REAL].error != 0) {
        /* Linux may have unmapped the range before it failed. */
        self->has_parted =
            (flags & MAP_FIXED) && is_taken && (is_file || (flags & MAP_TYPE) != MAP_PRIVATE);
        return;
    }
    const long at = offset - offset % PAGE;
    const bool is_there = got[SIMULATED].value == (long)self->window[SIMULATED] + at;
    require(is_there == (got[REAL].value == (long)self->window[REAL] + at),
            "only one side takes the address");
    require(is_fixed || !(flags & LINUX_MAP_LOW) || got[SIMULATED].value + size <= (long)(2 * GIB),
            "MAP_32BIT gives a high address");
    if (is_there) {
        mark_doubt(self, at, size, (flags & MAP_TYPE) == LINUX_MAP_DROPPABLE);
    } else {
        compare_and_unmap(got, size, false);
    }
}

static void step_munmap(twins *self) {
    twin_call call = {"munmap", SYS_munmap, .in_window = 1};
    choose_range(self, &call);
    outcome got[SIDES];
    if (call_both(self, &call, !is_all_mapped(self, call.arguments[0], call.arguments[1]), got)) {
        require_same_result(got, false);
    }
}

static void step_mprotect(twins *self) {
    twin_call call = {"mprotect", SYS_mprotect, {0, 0, any_protection(self)}, 1};
    choose_range(self, &call);
    outcome got[SIDES];
    call_both(self, &call, false, got);
    require_same_result(got, false);
}

static void step_mlock(twins *self) {
    twin_call call = {"munlock", SYS_munlock, .in_window = 1};
    choose_range(self, &call);
    const uintptr_t start = (uintptr_t)self->window[SIMULATED] + (uintptr_t)call.arguments[0];
    /* Locking also fills the pages, and fails after the fact where it cannot. */
    if (!self->has_files && grants_cover(start, (size_t)call.arguments[1], GRANT_ANY, READ_WRITE)) {
        call.name = "mlock";
        call.number = SYS_mlock;
    }
    outcome got[SIDES];
    if (call.arguments[1] != 0 && !self->has_files &&
        (uintptr_t)self->window[SIMULATED] > UINT32_MAX) {
        call_both(self, &call, false, got);
        require_same_result(got, false);
    }
}

static long any_advice(twins *self) {
    static const long common[] = {MADV_DONTNEED,
                                  MADV_FREE,
                                  MADV_REMOVE,
                                  LINUX_MADV_DONTNEED_LOCKED,
                                  LINUX_MADV_GUARD_INSTALL,
                                  LINUX_MADV_GUARD_REMOVE};
    /* The two that take physical pages out of service are never given to the real kernel. */
    return one_in(self, 2) ? common[below(self, COUNT_OF(common))] : below(self, 29) - 1;
}

static void step_madvise(twins *self) {
    const long advice = any_advice(self);
    twin_call call = {"madvise", SYS_madvise, {0, 0, advice}, 1};
    choose_range(self, &call);
    /* This kernel may be older or built without it. Collapsing depends on the machine's memory. */
    const bool is_known = advice != 5 && advice != 6 && advice != 7 && advice >= 0 &&
                          (advice <= LINUX_MADV_COLLAPSE || advice >= LINUX_MADV_GUARD_INSTALL);
    if (is_known && syscall(SYS_madvise, 0L, 0L, advice) != 0) {
        return;
    }
    outcome got[SIDES];
    if (!call_both(self, &call, !is_all_mapped(self, call.arguments[0], call.arguments[1]), got) ||
        advice == LINUX_MADV_COLLAPSE) {
        return;
    }
    require_same_result(got, false);
    if (advice == MADV_FREE) {
        mark_doubt(self, call.arguments[0], call.arguments[1], true);
    }
}

/* Whether Linux holds the range as more than one mapping, as it may even where they are alike. */
static bool kernel_splits(const char *start, long size) {
    FILE *const maps = fopen("/proc/self/maps", "r");
    bool splits = false;
    for (char line[512]; fgets(line, sizeof line, maps) != NULL;) {
        const uintptr_t from = strtoul(line, NULL, 16);
        splits = splits || (from > (uintptr_t)start && from < (uintptr_t)(start + size));
    }
    fclose(maps);
    return splits;
}

/* Whether Linux has parted two locked pages that are alike. It unlocks by its own mappings. */
static bool kernel_splits_locked(const twins *self) {
    bool splits = false;
    for (long at = PAGE; at < (long)WINDOW_PAGES * PAGE && !splits; at += PAGE) {
        const grant *const below = grants_at((uintptr_t)(self->window[SIMULATED] + at - 1));
        const grant *const above = grants_at((uintptr_t)(self->window[SIMULATED] + at));
        splits = below != NULL && above != NULL && (below->traits & above->traits & TRAIT_LOCKED) &&
                 below->asked == above->asked && kernel_splits(self->window[REAL] + at - 1, 2);
    }
    return splits;
}

static void step_mremap(twins *self) {
    static const long choices[] = {0,
                                   0,
                                   MREMAP_MAYMOVE,
                                   MREMAP_MAYMOVE,
                                   MREMAP_MAYMOVE | MREMAP_FIXED,
                                   MREMAP_MAYMOVE | MREMAP_FIXED,
                                   MREMAP_MAYMOVE | MREMAP_FIXED | LINUX_MREMAP_DONTUNMAP};
    const long flags = one_in(self, 8) ? below(self, 9) : choices[below(self, COUNT_OF(choices))];
    const bool is_fixed = flags & MREMAP_FIXED;
    twin_call call = {"mremap",
                      SYS_mremap,
                      {0, 0, 0, flags, is_fixed ? any_offset(self) : 0},
                      is_fixed ? 0x11 : 1};
    choose_range(self, &call);
    const long from = call.arguments[0], old_size = call.arguments[1], to = call.arguments[4];
    const long size = call.arguments[2] =
        one_in(self, flags & LINUX_MREMAP_DONTUNMAP ? 8 : 1) ? any_size(self) : old_size;
    const bool is_whole = is_all_mapped(self, from, old_size != 0 ? old_size : 1);
    const bool is_split = kernel_splits(self->window[REAL] + from, old_size);
    const bool is_hemmed_in = is_all_mapped(self, from + (long)round_up((uintptr_t)size, PAGE), 1);
    const bool is_unlocking = flags & LINUX_MREMAP_DONTUNMAP;
    const bool were_locks_split = is_unlocking && kernel_splits_locked(self);
    bool may_be_zero = false;
    for (long at = 0; at < old_size; at += PAGE) {
        may_be_zero = may_be_zero || self->may_be_zero[(from + at) / PAGE];
    }
    outcome got[SIDES];
    if (!call_both(self, &call, !is_whole || (is_fixed && is_partly_mapped(self, to, size)), got)) {
        return;
    }
    /* The simulation keeps a free page after a mapping, as another's mapping there might. */
    const bool stays[] = {got[SIMULATED].value == (long)self->window[SIMULATED] + from,
                          got[REAL].value == (long)self->window[REAL] + from};
    if ((is_split && got[REAL].error == EFAULT && (is_fixed || got[SIMULATED].error != EFAULT)) ||
        (is_hemmed_in && stays[REAL] && !stays[SIMULATED])) {
        self->has_parted = true;
        return;
    }
    require_same_result(got, !is_whole);
    if (got[REAL].error != 0) {
        self->has_parted = is_fixed && got[REAL].error != EINVAL; /* the goal may be unmapped */
        return;
    }
    self->has_parted = were_locks_split;
    require(stays[SIMULATED] == stays[REAL], "only one side moves it");
    if (is_fixed || stays[REAL]) {
        require(!is_fixed || got[SIMULATED].value == (long)self->window[SIMULATED] + to,
                "it moves elsewhere");
        mark_doubt(self, is_fixed ? to : from, size, may_be_zero);
    } else {
        compare_and_unmap(got, size, may_be_zero);
    }
}

static void step_brk(twins *self) {
    const long wanted = below(self, (uint64_t)(WINDOW_PAGES - 1) * PAGE);
    const twin_call call = {"brk", SYS_brk, {one_in(self, 2) ? wanted - wanted % PAGE : wanted}, 1};
    outcome got[SIDES];
    call_both(self, &call, false, got);
    self->break_bytes = (size_t)(got[REAL].value - (long)self->window[REAL]);
    require(got[SIMULATED].value == (long)(self->window[SIMULATED] + self->break_bytes),
            "the breaks differ");
}

static void step_touch(twins *self) {
    for (unsigned count = 0; count < 4; count++) {
        const size_t page = (size_t)below(self, WINDOW_PAGES - MOST_PAGES / 2),
                     offset = (size_t)below(self, PAGE);
        char *const pages[] = {self->window[SIMULATED] + page * PAGE,
                               self->window[REAL] + page * PAGE};
        const bool is_cut =
            self->is_of_break && page == self->break_bytes / PAGE && self->break_bytes % PAGE != 0;
        if (!is_cut) {
            note("touch(%#zx)\n", page * PAGE);
            compare_page(pages, self->may_be_zero[page]);
        }
        if (!is_cut || offset < self->break_bytes % PAGE) {
            write_page(pages, offset, (char)(1 + below(self, 255)));
        }
    }
}

void take_step(twins *self) {
    static void (*const on_mappings[])(twins *) = {
        step_mmap,     step_mmap,    step_mmap,    step_munmap,  step_mprotect,
        step_mprotect, step_madvise, step_madvise, step_madvise, step_mremap,
        step_mremap,   step_touch,   step_touch,   step_touch,   step_mlock};
    static void (*const on_break[])(twins *) = {step_brk,     step_brk,   step_mmap, step_mprotect,
                                                step_madvise, step_touch, step_touch};
    const bool is_empty =
        !grants_any_in((uintptr_t)self->window[SIMULATED],
                       (uintptr_t)self->window[SIMULATED] + (size_t)WINDOW_PAGES * PAGE);
    (self->is_of_break ? on_break[is_empty ? 0 : below(self, COUNT_OF(on_break))]
                       : on_mappings[is_empty ? 0 : below(self, COUNT_OF(on_mappings))])(self);
}
