/* mremap. */
#include "fuzz/runtime/os/internal.h"

#include <stdarg.h>

typedef struct {
    uintptr_t from, to; /* `to` is 0 until there is a place */
    size_t old_size, new_size;
    int flags;
} remapping;

/* Linux keeps pages in one mapping only if they are alike in all but their guards. */
static bool are_alike(const grant *a, const grant *b) {
    return a->asked == b->asked && ((a->traits ^ b->traits) & ~TRAIT_GUARDED) == 0;
}

static bool is_one_mapping(uintptr_t start, size_t size) {
    const grant first = *grants_at(start);
    FOR_EACH_PIECE(piece, start, start + size) {
        if (!are_alike(&piece, &first)) {
            return false;
        }
    }
    return true;
}

/* MREMAP_DONTUNMAP unlocks all of each mapping that it takes pages from, and not those alone. The
 * new mapping is another one, even where it touches the old. */
static void unlock_mapping_at(const remapping *asked, uintptr_t address) {
    const grant first = *grants_at(address);
    address_range whole = {first.start, first.end};
    for (const grant *below; (below = grants_at(whole.start - 1)) && are_alike(below, &first);) {
        whole.start = below->start;
    }
    for (const grant *above; (above = grants_at(whole.end)) && are_alike(above, &first);) {
        whole.end = above->end;
    }
    if (asked->to < address) {
        whole.start = (uintptr_t)max_of(whole.start, asked->to + asked->new_size);
    } else {
        whole.end = (uintptr_t)min_of(whole.end, asked->to);
    }
    FOR_EACH_PIECE(piece, whole.start, whole.end) {
        piece.traits &= ~TRAIT_LOCKED;
        grants_change(&piece);
    }
}

/* The pages that it gains, if it stays. */
static grant growth_of(const remapping *asked) {
    grant more = *grants_at(asked->from + asked->old_size - (asked->old_size != 0));
    more.start = asked->from + asked->old_size;
    more.end = asked->from + asked->new_size;
    more.traits &= ~TRAIT_GUARDED;
    return more;
}

static bool grow_in_place(const remapping *asked) {
    const grant more = growth_of(asked);
    const size_t size = more.end - more.start;
    const bool is_ours = space_holds(asked->from);
    /* Any event is a reason to move, and so is the loss of the unmapped page that follows. */
    if (os_current->event != OS_NORMAL || more.end < more.start ||
        (is_ours && !placement_is_free(
                        more.start, (size_t)min_of(saturating_add(size, os_now.page), SIZE_MAX)))) {
        return false;
    }
    if (!(more.traits & TRAIT_BACKED)) {
        return !grants_any_in(more.start, more.end) && mapping_put("mremap", more);
    }
    if (is_ours) {
        munmap((void *)more.start, size);
    }
    if (mremap((void *)asked->from, asked->old_size, asked->new_size, 0) != MAP_FAILED) {
        return mapping_put("mremap", more);
    }
    if (is_ours) {
        space_restore(more.start, more.end);
    }
    return false;
}

/* `piece` is of the old mapping. If it is the last, the new one has `gained` more bytes after it.
 */
static bool move_piece(const remapping *asked, grant piece, size_t gained) {
    const size_t size = piece.end - piece.start;
    const bool stays = (asked->flags & LINUX_MREMAP_DONTUNMAP) || size == 0;
    grant moved = piece;
    moved.start += asked->to - asked->from;
    moved.end = moved.start + size + gained;
    moved.origin = asked->to;
    moved.ordinal = os_now.ordinal;
    if (piece.traits & TRAIT_BACKED) {
        if (mremap((void *)piece.start, size, size + gained,
                   MREMAP_MAYMOVE | MREMAP_FIXED | (asked->flags & LINUX_MREMAP_DONTUNMAP),
                   (void *)moved.start) == MAP_FAILED) {
            return false;
        }
        return mapping_put("mremap", moved);
    }
    grant writable = moved;
    writable.asked = READ_WRITE;
    writable.traits &= ~TRAIT_GUARDED;
    if (!mapping_put("mremap", writable)) {
        return false;
    }
    grant readable = piece;
    readable.asked = READ_WRITE;
    readable.traits &= ~TRAIT_GUARDED;
    pages_change(&readable);
    space_move_pages(moved.start, piece.start, size);
    FOR_EACH_PIECE(part, moved.start, moved.end) {
        part.asked = moved.asked;
        pages_change(&part);
    }
    FOR_EACH_PIECE(part, moved.start, moved.start + (piece.traits & TRAIT_GUARDED ? size : 0)) {
        part.traits |= TRAIT_GUARDED;
        pages_change(&part);
    }
    if (stays) {
        pages_close(&readable);
        grants_remove(piece.start, piece.end);
        piece.traits &= ~TRAIT_GUARDED;
        return mapping_put("mremap", piece);
    }
    return true;
}

static void *move_mapping(const remapping *asked) {
    const size_t kept = (size_t)min_of(asked->old_size, asked->new_size);
    const uintptr_t end = asked->from + kept;
    os_require_no_live_block("mremap", asked->from, asked->from + asked->old_size);
    mapping_require_room("mmap", asked->to, asked->new_size);
    os_now.ordinal++;
    bool moves = true;
    if (kept == 0 ||
        (grants_at(asked->from)->traits & TRAIT_BACKED && asked->old_size != asked->new_size)) {
        grant whole = *grants_at(asked->from);
        whole.start = asked->from;
        whole.end = end;
        moves = move_piece(asked, whole, asked->new_size - kept);
    } else {
        FOR_EACH_PIECE(piece, asked->from, end) {
            moves =
                moves && move_piece(asked, piece, piece.end == end ? asked->new_size - kept : 0);
        }
    }
    if (!moves) {
        if (errno == ENOMEM || errno == EEXIST) {
            os_refuse();
        }
        return MAP_FAILED;
    }
    if (kept != 0 && !(asked->flags & LINUX_MREMAP_DONTUNMAP)) {
        os_take_back("mremap", asked->from, asked->from + asked->old_size);
    }
    FOR_EACH_PIECE(piece, asked->from, asked->flags & LINUX_MREMAP_DONTUNMAP ? end : 0) {
        if (piece.traits & TRAIT_LOCKED) {
            unlock_mapping_at(asked, piece.start);
        }
    }
    return (void *)asked->to;
}

static bool is_valid_remapping(const remapping *asked, bool has_address) {
    const bool overlaps =
        asked->to < asked->from + asked->old_size && asked->from < asked->to + asked->new_size;
    return asked->new_size != 0 &&
           !(asked->flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED | LINUX_MREMAP_DONTUNMAP)) &&
           (!has_address ||
            ((asked->flags & MREMAP_MAYMOVE) && is_page_aligned((void *)asked->to) && !overlaps)) &&
           (!(asked->flags & LINUX_MREMAP_DONTUNMAP) || asked->old_size == asked->new_size);
}

void *allocfuzz_mremap(void *address, size_t old_size, size_t new_size, int flags, ...) {
    const bool has_address = flags & (MREMAP_FIXED | LINUX_MREMAP_DONTUNMAP);
    va_list arguments;
    va_start(arguments, flags);
    remapping asked = {(uintptr_t)address, has_address ? (uintptr_t)va_arg(arguments, void *) : 0,
                       whole_pages(old_size), whole_pages(new_size), flags};
    va_end(arguments);
    if (os_is_foreign(asked.from)) {
        return mremap(address, old_size, new_size, flags, (void *)asked.to);
    }
    page_cache_lift_fence();
    const grant *const first = grants_at(asked.from);
    /* A size of 0 asks for a second view of shared pages. */
    if (!is_valid_remapping(&asked, has_address) ||
        (old_size == 0 && (first == NULL || !(first->traits & TRAIT_SHARED)))) {
        return fail_to_map(EINVAL);
    }
    pages_require_mapping("mremap", address, old_size != 0 ? old_size : 1);
    const unsigned traits = first->traits;
    const size_t unit = pages_unit(traits);
    asked.old_size = round_up(old_size, unit);
    asked.new_size = round_up(new_size, unit);
    if ((traits & TRAIT_HUGE) &&
        (asked.new_size > asked.old_size || (asked.from | asked.to) % unit != 0)) {
        return fail_to_map(EINVAL);
    }
    if (asked.new_size <= asked.old_size && !has_address) {
        if (asked.new_size < asked.old_size) {
            os_take_back("mremap", asked.from + asked.new_size, asked.from + asked.old_size);
        }
        return address;
    }
    const bool only_moves = (flags & MREMAP_FIXED) && asked.old_size == asked.new_size;
    if (!only_moves &&
        !is_one_mapping(asked.from, (size_t)min_of(asked.old_size, asked.new_size))) {
        return fail_to_map(EFAULT);
    }
    if (asked.new_size > asked.old_size && !os_admit(asked.new_size - asked.old_size)) {
        return MAP_FAILED;
    }
    if (!has_address && old_size != 0 && grow_in_place(&asked)) {
        return address;
    }
    if (!(flags & MREMAP_MAYMOVE)) {
        os_decline();
        return MAP_FAILED;
    }
    asked.to = flags & MREMAP_FIXED ? asked.to : placement_find(asked.new_size, unit);
    if (asked.to == 0) {
        os_refuse();
        return MAP_FAILED;
    }
    return move_mapping(&asked);
}
