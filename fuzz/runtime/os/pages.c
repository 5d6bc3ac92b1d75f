#include "fuzz/runtime/os/internal.h"

/* The break's last page belongs to it whole, as far as the calls on pages go. */
bool pages_are_own(uintptr_t start, size_t size) {
    return size != 0 && grants_cover(start, size - os_now.page + 1, GRANT_ANY, PROT_NONE);
}

void pages_require_mapping(const char *call, const void *address, size_t size) {
    const uintptr_t start = (uintptr_t)address;
    if (!is_page_aligned(address)) {
        os_misuse(call, start, size, "the address is not the start of a page");
    }
    if (whole_pages(size) == 0 ||
        !grants_cover(start, whole_pages(size), GRANT_MAPPING, PROT_NONE)) {
        os_misuse(call, start, size, "that range includes pages that it has not mapped");
    }
}

size_t pages_unit(unsigned traits) {
    return traits & TRAIT_GIGANTIC ? GIB : traits & TRAIT_HUGE ? 2 * MIB : os_now.page;
}

bool pages_would_split(uintptr_t address) {
    const grant *const there = os_now.system.huge_pages ? grants_at(address) : NULL;
    return there != NULL && address % pages_unit(there->traits) != 0;
}

bool pages_are_real(const grant *piece) {
    return (piece->traits & TRAIT_BACKED) || !space_holds(piece->start);
}

int pages_protection(const grant *piece) {
    return piece->traits & TRAIT_BACKED ? piece->asked : grant_access(piece);
}

/* The guard after the break shares its page with granted bytes, and goes the way that page does. */
static void lift_break_guard(const grant *piece) {
    if (piece->kind == GRANT_BREAK) {
        os_set_guard(BREAK_GUARD, piece->start, 0);
    }
}

static address_range real_pages(const grant *piece) {
    return (address_range){round_down(piece->start, space.page), round_up(piece->end, space.page)};
}

static void forget_wear(address_range pages) {
    range_set_remove(&wear.dirty, pages);
    range_set_remove(&wear.touched, pages);
}

bool pages_change(const grant *piece) {
    const address_range pages = real_pages(piece);
    const int access = pages_protection(piece);
    const bool is_backed = piece->traits & TRAIT_BACKED;
    if (is_backed || access != grant_access(grants_at(piece->start))) {
        lift_break_guard(piece);
        /* A file's own permissions can forbid it. */
        if (pages_are_real(piece) &&
            mprotect((void *)pages.start, pages.end - pages.start, access) != 0) {
            return false;
        }
        if (space_holds(piece->start) && !space_protect(piece->start, piece->end, access)) {
            return false;
        }
    }
    grants_change(piece);
    return true;
}

void pages_discard(const grant *piece) {
    const address_range pages = real_pages(piece);
    lift_break_guard(piece);
    forget_wear(pages);
    if (pages_are_real(piece)) {
        madvise((void *)pages.start, pages.end - pages.start, MADV_DONTNEED);
    } else {
        space_discard(pages.start, pages.end);
    }
}

void pages_close(const grant *piece) {
    if (piece->kind == GRANT_OFFSETS) {
        return; /* they have neither pages nor shadow */
    }
    const address_range pages = real_pages(piece);
    forget_wear((address_range){round_up(piece->start, space.page), pages.end});
    if (!space_holds(piece->start)) {
        munmap((void *)pages.start, pages.end - pages.start);
    } else if (piece->traits & TRAIT_BACKED) {
        space_restore(pages.start, pages.end);
    } else {
        space_close(piece->start, piece->end);
    }
}
