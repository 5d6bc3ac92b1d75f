/* sbrk and brk. A gap is what another user of the break leaves behind, just before the call. */
#include "fuzz/os/internal.h"

enum { GAP_PAGES = 3, ODD_GAP_BYTES = 4133 };

static uintptr_t current;
static uintptr_t floor_of_own; /* the end of the latest gap */

void break_reset(void) {
    current = floor_of_own = space.break_start;
}

static size_t page_tail(uintptr_t address) {
    return round_up(address, space.page) - address;
}

static void open_gap(void) {
    if (os_current.event != OS_GAP && os_current.event != OS_ODD_GAP) {
        return;
    }
    const size_t gap = os_current.event == OS_GAP ? GAP_PAGES * space.page : ODD_GAP_BYTES;
    if (!os_current.break_moved && gap + space.page < space.break_end - current) {
        os_current.break_moved = true;
        current += gap;
        floor_of_own = current;
        /* The page that the break now lies in exists, though none of it is the allocator's. */
        if (page_tail(current) != 0) {
            space_open_fresh(round_down(current, space.page), current);
            space_close_warm(round_down(current, space.page), current);
        }
    }
}

static bool grow(const char *call, size_t bytes) {
    if (!os_admit(bytes)) {
        return false;
    }
    if (bytes > space.break_end - space.page - current ||
        !space_open_fresh(current, current + bytes)) {
        os_refuse();
        return false;
    }
    os_grant(call,
             (grant){current, current + bytes, space.break_start, 1, GRANT_BREAK, READ_WRITE});
    current += bytes;
    return true;
}

static bool shrink(const char *call, size_t bytes) {
    if (bytes > current - space.break_start) {
        errno = ENOMEM;
        return false;
    }
    if (!grants_cover(current - bytes, bytes, GRANT_BREAK, PROT_NONE)) {
        os_misuse(call, current - bytes, bytes, "it lowers the break over someone else's memory");
    }
    os_take_back(call, current - bytes, current);
    current -= bytes;
    return true;
}

static bool move_break(const char *call, bool up, size_t bytes) {
    if (bytes == 0) {
        return true;
    }
    if (!(up ? grow(call, bytes) : shrink(call, bytes))) {
        return false;
    }
    os_set_guard(BREAK_GUARD, current, (size_t)min_of(page_tail(current), GUARD_BYTES));
    return true;
}

void *allocfuzz_sbrk(intptr_t increment) {
    open_gap();
    const uintptr_t before = current;
    const size_t bytes = increment < 0 ? 0 - (size_t)increment : (size_t)increment;
    return move_break("sbrk", increment > 0, bytes) ? (void *)before : (void *)-1;
}

int allocfuzz_brk(void *address) {
    /* No gap opens here: brk is only safe after sbrk(0), or for the break's sole user. */
    os_current.break_moved = true;
    const uintptr_t wanted = (uintptr_t)address;
    const bool up = wanted > current;
    return move_break("brk", up, up ? wanted - current : current - wanted) ? 0 : -1;
}

uint64_t os_returnable_bytes(void) {
    uint64_t bytes = 0;
    for (size_t i = 0; i < grants.list.count; i++) {
        const grant *const held = &grants.list.items[i];
        const bool stranded = held->kind == GRANT_BREAK && held->end <= floor_of_own;
        bytes += held->kind == GRANT_ARENA || stranded ? 0 : held->end - held->start;
    }
    return bytes;
}

uintptr_t os_break(void) {
    return current;
}
