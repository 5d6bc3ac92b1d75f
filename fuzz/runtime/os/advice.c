/* madvise. */
#include "fuzz/runtime/os/internal.h"

typedef enum { ADVICE_UNKNOWN, ADVICE_KEEPS, ADVICE_DISCARDS, ADVICE_MAY_DISCARD } advice_effect;

typedef struct {
    advice_effect effect;
    uint16_t sets, clears;
    uint16_t refused_for; /* traits for which it is EINVAL */
    uint8_t needs;        /* protection, without which it is EINVAL */
} advice_rule;

/* For private, anonymous pages. The real kernel judges the others. */
static const advice_rule ADVICE[] = {
    [MADV_NORMAL] = {ADVICE_KEEPS, .clears = TRAIT_RANDOM | TRAIT_SEQUENTIAL},
    [MADV_RANDOM] = {ADVICE_KEEPS, TRAIT_RANDOM, TRAIT_SEQUENTIAL},
    [MADV_SEQUENTIAL] = {ADVICE_KEEPS, TRAIT_SEQUENTIAL, TRAIT_RANDOM},
    [MADV_WILLNEED] = {ADVICE_KEEPS},
    [MADV_DONTNEED] = {ADVICE_DISCARDS, .refused_for = TRAIT_LOCKED},
    [MADV_FREE] = {ADVICE_MAY_DISCARD, .refused_for = TRAIT_LOCKED | TRAIT_HUGE},
    [MADV_REMOVE] = {ADVICE_DISCARDS},
    [MADV_DONTFORK] = {ADVICE_KEEPS, TRAIT_NOT_INHERITED},
    [MADV_DOFORK] = {ADVICE_KEEPS, .clears = TRAIT_NOT_INHERITED},
    [MADV_MERGEABLE] = {ADVICE_KEEPS},
    [MADV_UNMERGEABLE] = {ADVICE_KEEPS},
    [MADV_HUGEPAGE] = {ADVICE_KEEPS, TRAIT_WANTS_HUGE, TRAIT_SHUNS_HUGE},
    [MADV_NOHUGEPAGE] = {ADVICE_KEEPS, TRAIT_SHUNS_HUGE, TRAIT_WANTS_HUGE},
    [MADV_DONTDUMP] = {ADVICE_KEEPS, TRAIT_NOT_DUMPED},
    [MADV_DODUMP] = {ADVICE_KEEPS, 0, TRAIT_NOT_DUMPED, TRAIT_DROPPABLE},
    [MADV_WIPEONFORK] = {ADVICE_KEEPS, TRAIT_WIPED_ON_FORK, 0, TRAIT_HUGE},
    [MADV_KEEPONFORK] = {ADVICE_KEEPS, 0, TRAIT_WIPED_ON_FORK, TRAIT_DROPPABLE},
    [LINUX_MADV_COLD] = {ADVICE_KEEPS, .refused_for = TRAIT_LOCKED | TRAIT_HUGE},
    [LINUX_MADV_PAGEOUT] = {ADVICE_KEEPS, .refused_for = TRAIT_LOCKED | TRAIT_HUGE},
    [LINUX_MADV_POPULATE_READ] = {ADVICE_KEEPS, .needs = PROT_READ},
    [LINUX_MADV_POPULATE_WRITE] = {ADVICE_KEEPS, .needs = PROT_WRITE},
    [LINUX_MADV_DONTNEED_LOCKED] = {ADVICE_DISCARDS},
    [LINUX_MADV_COLLAPSE] = {ADVICE_KEEPS, .refused_for = TRAIT_SHUNS_HUGE},
    [LINUX_MADV_GUARD_INSTALL] = {ADVICE_DISCARDS, TRAIT_GUARDED, 0, TRAIT_LOCKED | TRAIT_HUGE},
    [LINUX_MADV_GUARD_REMOVE] = {ADVICE_KEEPS, 0, TRAIT_GUARDED, TRAIT_HUGE},
};

/* After MADV_FREE each page may keep its contents or lose them; the trace chooses. */
static void reclaim(grant piece) {
    const uint32_t chosen = os_current->event != OS_NORMAL ? UINT32_MAX : os_now.system.reclaim;
    const uintptr_t end = piece.end;
    range_set_remove(&wear.touched, (address_range){piece.start, end});
    if (chosen == UINT32_MAX) {
        pages_discard(&piece);
        return;
    }
    /* The pages past these keep theirs, so that a huge range stays cheap. */
    const uintptr_t last = (uintptr_t)min_of(end, piece.start + 4 * MIB);
    for (; chosen != 0 && piece.start < last; piece.start += os_now.page) {
        piece.end = (uintptr_t)min_of(piece.start + os_now.page, end);
        if (chosen >> (piece.start / os_now.page % 32) & 1) {
            pages_discard(&piece);
        }
    }
}

static int refusal_of(const grant *piece, int advice) {
    const advice_rule *const rule = &ADVICE[advice];
    if ((piece->traits & rule->refused_for) || (piece->asked & rule->needs) != rule->needs ||
        (advice == MADV_REMOVE && !(piece->traits & TRAIT_SHARED)) ||
        (advice == LINUX_MADV_COLLAPSE && !os_now.system.huge_pages) ||
        (rule->effect == ADVICE_DISCARDS && pages_would_split(piece->start))) {
        return EINVAL;
    }
    return rule->needs != 0 && (piece->traits & TRAIT_GUARDED) ? EFAULT : 0;
}

static int advise_piece(grant piece, int advice) {
    const advice_rule *const rule = &ADVICE[advice];
    const bool is_backed = piece.traits & TRAIT_BACKED;
    const int error = !is_backed ? refusal_of(&piece, advice)
                      : madvise((void *)piece.start, piece.end - piece.start, advice) != 0 ? errno
                                                                                           : 0;
    if (error != 0) {
        return error;
    }
    if (rule->effect != ADVICE_KEEPS && (!(piece.traits & TRAIT_SHARED) || advice == MADV_REMOVE)) {
        grant lost = piece;
        lost.end =
            piece.traits & TRAIT_HUGE ? round_down(piece.end, pages_unit(piece.traits)) : piece.end;
        os_require_no_live_block("madvise", lost.start, lost.end);
        if (!is_backed && rule->effect == ADVICE_DISCARDS) {
            pages_discard(&lost);
        } else if (!is_backed) {
            reclaim(lost);
        }
    }
    const unsigned before = piece.traits;
    piece.traits =
        (uint16_t)(((before & ~rule->clears) | rule->sets) & ~(is_backed ? TRAIT_GUARDED : 0));
    return piece.traits == before || pages_change(&piece) ? 0 : errno;
}

int allocfuzz_madvise(void *address, size_t size, int advice) {
    const uintptr_t start = (uintptr_t)address, end = start + whole_pages(size);
    if (advice == LINUX_MADV_HWPOISON || advice == LINUX_MADV_SOFT_OFFLINE) {
        return fail_with(EPERM);
    }
    if (advice < 0 || advice >= (int)COUNT_OF(ADVICE) || ADVICE[advice].effect == ADVICE_UNKNOWN ||
        !is_page_aligned(address) || (size != 0 && end <= start)) {
        return fail_with(EINVAL);
    }
    const bool discards = ADVICE[advice].effect != ADVICE_KEEPS;
    if (size != 0 && os_owner->is_static(start, end - start)) {
        if (discards && advice != MADV_REMOVE && advice != LINUX_MADV_GUARD_INSTALL) {
            os_require_no_live_block("madvise", start, end);
            bulk_set(start, 0,
                     advice != MADV_FREE || os_current->event != OS_NORMAL ? end - start : 0);
        }
        return advice == MADV_REMOVE || advice == LINUX_MADV_GUARD_INSTALL ? fail_with(EINVAL) : 0;
    }
    if (os_is_foreign(start)) {
        return madvise(address, size, advice);
    }
    const bool is_whole = size == 0 || pages_are_own(start, end - start);
    if (!is_whole && discards) {
        os_misuse("madvise", start, end - start, "it discards pages that it has not mapped");
    }
    uintptr_t reached = start;
    FOR_EACH_PIECE(piece, start, end) {
        /* Only the advice that fills pages stops at a hole. */
        const int error = ADVICE[advice].needs != 0 && piece.start > reached
                              ? ENOMEM
                              : advise_piece(piece, advice);
        if (error != 0) {
            return fail_with(error);
        }
        reached = round_up(piece.end, os_now.page);
    }
    return is_whole ? 0 : fail_with(ENOMEM);
}

void os_after_fork(void) {
    FOR_EACH_PIECE(piece, 0, UINTPTR_MAX) {
        if (piece.traits & TRAIT_NOT_INHERITED) {
            pages_close(&piece);
            grants_remove(piece.start, piece.end);
        } else if (piece.traits & TRAIT_WIPED_ON_FORK) {
            pages_discard(&piece);
        }
    }
}
