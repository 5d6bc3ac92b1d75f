/* mprotect, and the calls that lock pages or ask about them. */
#include "fuzz/runtime/os/internal.h"

typedef struct {
    void *start;
    size_t size;
    int protection;
} static_change;

/* Made for real, in order, so a reset must undo them. */
static LIST_OF(static_change) static_changes;

void protection_reset(void) {
    for (size_t i = 0; i < static_changes.count; i++) {
        mprotect(static_changes.items[i].start, static_changes.items[i].size, READ_WRITE);
    }
    static_changes.count = 0;
}

void protection_save(snapshot *saved) {
    SNAPSHOT_LIST(saved, static_changes);
}

void protection_repeat(void) {
    for (size_t i = 0; i < static_changes.count; i++) {
        const static_change *const change = &static_changes.items[i];
        mprotect(change->start, change->size, change->protection);
    }
}

/* Linux works through a range in order, and stops at a hole. Returns where that is. */
static uintptr_t end_of_own_pages(uintptr_t start, uintptr_t end) {
    FOR_EACH_PIECE(piece, start, end) {
        if (piece.start > start) {
            break;
        }
        start = round_up(piece.end, os_now.page);
    }
    return start;
}

int allocfuzz_mprotect(void *address, size_t size, int protection) {
    const uintptr_t start = (uintptr_t)address, end = start + whole_pages(size);
    if (!is_page_aligned(address) || size == 0) {
        return is_page_aligned(address) ? 0 : fail_with(EINVAL);
    }
    if (end <= start || (protection & ~(READ_WRITE | PROT_EXEC | LINUX_PROT_SEM))) {
        return fail_with(end <= start ? ENOMEM : EINVAL);
    }
    protection &= ~LINUX_PROT_SEM;
    if (!(protection & PROT_WRITE)) {
        os_require_no_live_block("mprotect", start, end);
    }
    if (os_owner->is_static(start, end - start)) {
        LIST_PUSH(&static_changes, (static_change){address, end - start, protection});
        return mprotect(address, end - start, protection);
    }
    if (os_is_foreign(start)) {
        return mprotect(address, size, protection);
    }
    const uintptr_t reached = end_of_own_pages(start, end);
    if (reached == start || pages_would_split(start) || pages_would_split(end)) {
        return fail_with(reached == start ? ENOMEM : EINVAL);
    }
    /* Making pages writable commits memory, and so can fail. */
    if (!(protection & PROT_WRITE)) {
        os_current->releases++;
    } else if (!grants_cover(start, reached - start - os_now.page + 1, GRANT_ANY, READ_WRITE) &&
               !os_admit(reached - start)) {
        return -1;
    }
    FOR_EACH_PIECE(piece, start, reached) {
        piece.asked = (uint8_t)protection;
        if (!pages_change(&piece)) {
            return -1;
        }
    }
    return reached == end ? 0 : fail_with(ENOMEM);
}

static int set_locked(const void *address, size_t size, bool locked) {
    const uintptr_t start = round_down((uintptr_t)address, os_now.page);
    const uintptr_t end = whole_pages((uintptr_t)address + size),
                    reached = end_of_own_pages(start, end);
    if (grants_at(start) == NULL && !space_holds(start)) {
        return 0; /* static data, which a reset must be able to drop */
    }
    FOR_EACH_PIECE(piece, start, reached) {
        piece.traits = (uint16_t)((piece.traits & ~TRAIT_LOCKED) |
                                  (locked && !(piece.traits & TRAIT_DROPPABLE) ? TRAIT_LOCKED : 0));
        grants_change(&piece);
    }
    return reached == end ? 0 : fail_with(ENOMEM);
}

int allocfuzz_mlock(const void *address, size_t size) {
    return set_locked(address, size, true);
}

int allocfuzz_munlock(const void *address, size_t size) {
    return set_locked(address, size, false);
}

/* Every page is said to be in memory, as it would be if the client had used all of its blocks. */
int allocfuzz_mincore(void *address, size_t size, unsigned char *resident) {
    if (!space_holds((uintptr_t)address)) {
        return mincore(address, size, resident);
    }
    if (!is_page_aligned(address) ||
        (size != 0 && !pages_are_own((uintptr_t)address, whole_pages(size)))) {
        return fail_with(is_page_aligned(address) ? ENOMEM : EINVAL);
    }
    bulk_set((uintptr_t)resident, 1, whole_pages(size) / os_now.page);
    return 0;
}
