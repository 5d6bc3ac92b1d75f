/* sbrk and brk. A gap is what another user of the break leaves behind, just before the call. */
#include "fuzz/runtime/os/internal.h"

enum { BREAK_GAP_PAGES = 3, ODD_GAP_BYTES = 4133 };

static size_t page_tail(uintptr_t address) {
    return round_up(address, space.page) - address;
}

static void open_gap(void) {
    if (os_current->event != OS_GAP && os_current->event != OS_ODD_GAP) {
        return;
    }
    const size_t gap = os_current->event == OS_GAP ? BREAK_GAP_PAGES * os_now.page : ODD_GAP_BYTES;
    if (!os_current->break_moved && gap + space.page < space.break_end - os_now.program_break) {
        os_current->break_moved = true;
        os_now.program_break += gap;
        os_now.floor_of_own = os_now.program_break;
        /* The page that the break now lies in exists, though none of it is the allocator's. */
        if (page_tail(os_now.program_break) != 0) {
            space_open_fresh(round_down(os_now.program_break, space.page), os_now.program_break,
                             READ_WRITE);
            space_poison(round_down(os_now.program_break, space.page), os_now.program_break);
        }
    }
}

static bool grow(const char *call, size_t bytes) {
    if (!os_admit(bytes)) {
        return false;
    }
    if (bytes > space.break_end - os_now.page - os_now.program_break) {
        os_refuse();
        return false;
    }
    const uintptr_t end = os_now.program_break + bytes;
    /* The rest of the last page stays as the allocator has made it. */
    const grant *const last = grants_at(os_now.program_break - 1);
    if (last != NULL && (last->asked != READ_WRITE || last->traits != 0)) {
        grant rest = *last;
        rest.start = os_now.program_break;
        rest.end = os_now.program_break = (uintptr_t)min_of(end, whole_pages(rest.start));
        if (rest.start != rest.end) {
            space_protect(rest.start, rest.end, grant_access(&rest));
            os_grant(call, rest);
        }
    }
    if (os_now.program_break != end && !space_open_fresh(os_now.program_break, end, READ_WRITE)) {
        os_refuse();
        return false;
    }
    if (os_now.program_break != end) {
        os_grant(call,
                 (grant){os_now.program_break, end, space.break_start, 1, GRANT_BREAK, READ_WRITE});
    }
    os_now.program_break = end;
    return true;
}

static bool shrink(const char *call, size_t bytes) {
    if (bytes > os_now.program_break - space.break_start) {
        errno = ENOMEM;
        return false;
    }
    if (!grants_cover(os_now.program_break - bytes, bytes, GRANT_BREAK, PROT_NONE)) {
        os_misuse(call, os_now.program_break - bytes, bytes,
                  "it lowers the break over someone else's memory");
    }
    os_take_back(call, os_now.program_break - bytes, os_now.program_break);
    os_now.program_break -= bytes;
    return true;
}

static bool move_break(const char *call, bool up, size_t bytes) {
    if (bytes == 0) {
        return true;
    }
    if (!(up ? grow(call, bytes) : shrink(call, bytes))) {
        return false;
    }
    const grant *const last = grants_at(os_now.program_break - 1);
    const bool is_readable = last == NULL || grant_access(last) != PROT_NONE;
    os_set_guard(BREAK_GUARD, os_now.program_break,
                 is_readable ? (size_t)min_of(page_tail(os_now.program_break), GUARD_BYTES) : 0);
    return true;
}

void *allocfuzz_sbrk(intptr_t increment) {
    open_gap();
    const uintptr_t before = os_now.program_break;
    const size_t bytes = increment < 0 ? 0 - (size_t)increment : (size_t)increment;
    return move_break("sbrk", increment > 0, bytes) ? (void *)before : (void *)-1;
}

int allocfuzz_brk(void *address) {
    /* No gap opens here: brk is only safe after sbrk(0), or for the break's sole user. */
    os_current->break_moved = true;
    const uintptr_t wanted = (uintptr_t)address;
    const bool up = wanted > os_now.program_break;
    return move_break("brk", up, up ? wanted - os_now.program_break : os_now.program_break - wanted)
               ? 0
               : -1;
}

uint64_t os_returnable_bytes(void) {
    uint64_t bytes = 0;
    for (size_t i = 0; i < grants.list.count; i++) {
        const grant *const held = &grants.list.items[i];
        const bool stranded = held->kind == GRANT_BREAK && held->end <= os_now.floor_of_own;
        bytes += held->kind == GRANT_ARENA || held->kind == GRANT_OFFSETS || stranded
                     ? 0
                     : held->end - held->start;
    }
    return bytes;
}

uintptr_t os_break(void) {
    return os_now.program_break;
}
