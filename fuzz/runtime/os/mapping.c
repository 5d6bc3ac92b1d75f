/* mmap and munmap. */
#include "fuzz/runtime/os/internal.h"

#include <sys/stat.h>
#include <sys/sysmacros.h>

enum {
    OUR_PAGES = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE,
    ANY_PROTECTION = READ_WRITE | PROT_EXEC,
    PATIENT_REQUESTS = 8,
};

typedef struct {
    int flags, file;
    uint64_t offset;
} backing;

void mapping_require_room(const char *call, uintptr_t start, size_t size) {
    if (pages_are_own(start, size)) {
        os_require_no_live_block(call, start, start + size);
    } else if (space_holds(start) ? !placement_is_free(start, size)
                                  : grants_any_in(start, start + size)) {
        os_misuse(call, start, size, "MAP_FIXED replaces memory that it did not map");
    }
}

/* They keep their names, so that a message counts from where it did before. */
static bool replace_own_pages(const grant *pages) {
    FOR_EACH_PIECE(piece, pages->start, pages->end) {
        if (!(pages->traits & TRAIT_BACKED) && (piece.traits & TRAIT_BACKED)) {
            if (space_holds(piece.start)) {
                space_restore(piece.start, round_up(piece.end, space.page));
            } else {
                (void)mmap((void *)piece.start, piece.end - piece.start, PROT_NONE,
                           OUR_PAGES | MAP_FIXED, -1, 0);
            }
            piece.asked = PROT_NONE;
            piece.traits = 0;
            grants_change(&piece);
        }
        if (!(pages->traits & TRAIT_BACKED)) {
            pages_discard(&piece);
        }
        piece.asked = pages->asked;
        piece.traits = pages->traits;
        if (!pages_change(&piece)) {
            return false;
        }
    }
    return true;
}

static bool map_outside(const grant *pages) {
    void *const wanted = (void *)pages->start;
    const size_t size = pages->end - pages->start;
    void *const mapped =
        mmap(wanted, size, grant_access(pages), OUR_PAGES | MAP_FIXED_NOREPLACE, -1, 0);
    if (mapped != wanted && mapped != MAP_FAILED) { /* an emulator may take it as a hint */
        munmap(mapped, size);
        errno = EEXIST;
    }
    return mapped == wanted;
}

bool mapping_put(const char *call, grant pages) {
    const bool is_backed = pages.traits & TRAIT_BACKED;
    if (pages_are_own(pages.start, pages.end - pages.start)) {
        return replace_own_pages(&pages);
    }
    if (space_holds(pages.start) ? !(is_backed ? space_protect : space_open_fresh)(
                                       pages.start, pages.end, pages_protection(&pages))
                                 : !is_backed && !map_outside(&pages)) {
        return false;
    }
    os_grant(call, pages);
    return true;
}

/* The real kernel maps it, in the place that the simulation has chosen. */
static bool put_backed(grant pages, const backing *source) {
    const size_t size = pages.end - pages.start;
    const bool is_reserved = space_holds(pages.start) || pages_are_own(pages.start, size);
    const int flags = source->flags & ~(MAP_FIXED | MAP_FIXED_NOREPLACE | LINUX_MAP_LOW);
    if (space.is_cached) {
        os_owner->outgrows_cache();
    }
    if (!is_reserved && !map_outside(&(grant){pages.start, pages.end})) {
        return false;
    }
    if (mmap64((void *)pages.start, size, pages.asked, flags | MAP_FIXED, source->file,
               (off64_t)source->offset) != MAP_FAILED) {
        return mapping_put("mmap", pages);
    }
    if (!is_reserved) {
        munmap((void *)pages.start, size);
    }
    return false;
}

/* Sets the traits that the flags ask for. Returns errno, or 0. */
static int read_mapping_flags(const backing *source, uint16_t *traits) {
    const int flags = source->flags, type = flags & MAP_TYPE;
    const unsigned huge_power = (unsigned)flags >> LINUX_MAP_HUGE_SHIFT;
    struct stat64 status = {0};
    if (!(flags & MAP_ANONYMOUS) && fstat64(source->file, &status) != 0) {
        return EBADF;
    }
    const bool is_file =
        !(flags & MAP_ANONYMOUS) &&
        !(S_ISCHR(status.st_mode) && status.st_rdev == makedev(1, 5) /* /dev/zero */);
    const bool is_shared = type == MAP_SHARED || type == MAP_SHARED_VALIDATE;
    const bool is_huge = (flags & MAP_HUGETLB) && !is_file;
    *traits = (uint16_t)(((is_file || is_shared) && !is_huge ? TRAIT_BACKED : 0) |
                         (is_shared ? TRAIT_SHARED : 0) | (flags & MAP_LOCKED ? TRAIT_LOCKED : 0) |
                         (flags & MAP_STACK ? TRAIT_SHUNS_HUGE : 0) |
                         (is_huge ? TRAIT_HUGE | (huge_power == 30 ? TRAIT_GIGANTIC : 0) : 0));
    if (type == LINUX_MAP_DROPPABLE && !is_file) {
        *traits |= TRAIT_DROPPABLE | TRAIT_WIPED_ON_FORK | TRAIT_NOT_DUMPED;
        return flags & (MAP_LOCKED | MAP_HUGETLB | MAP_GROWSDOWN) ? EINVAL : 0;
    }
    return (type != MAP_PRIVATE && !is_shared) ||
                   (is_huge && huge_power != 0 && huge_power != 21 && huge_power != 30)
               ? EINVAL
               : 0;
}

static uintptr_t choose_place(uintptr_t hint, size_t size, int flags, const grant *pages) {
    if (flags & LINUX_MAP_LOW) {
        return placement_find_low(size);
    }
    const size_t unit = pages_unit(pages->traits);
    hint = round_down(hint, unit);
    /* An event is something else that has taken the place, which happens only once. */
    if ((os_current->event == OS_NORMAL || os_current->requests > 1) &&
        placement_is_free(hint, size)) {
        return hint;
    }
    /* Linux would have followed one of so many hints, and it is their alignment that is wanted. */
    const size_t alignment =
        os_current->requests > PATIENT_REQUESTS ? (size_t)min_of(hint & (0 - hint), GIB) : 0;
    const uintptr_t start = placement_find(size, (size_t)max_of(unit, alignment));
    const bool commits = (pages->asked & PROT_WRITE) && !(flags & MAP_NORESERVE);
    return start != 0 || commits || unit != os_now.page ? start : placement_find_vast(size);
}

void *allocfuzz_mmap64(void *address, size_t size, int protection, int flags, int file,
                       uint64_t offset) {
    page_cache_lift_fence();
    const backing source = {flags, file, offset};
    const bool fixed = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE);
    grant pages = {(uintptr_t)address, .kind = GRANT_MAPPING, .asked = protection & ANY_PROTECTION};
    const int error =
        offset % os_now.page != 0 ? EINVAL : read_mapping_flags(&source, &pages.traits);
    const size_t unit = pages_unit(pages.traits);
    if (error != 0 || size == 0 || (fixed && pages.start % unit != 0)) {
        return fail_to_map(error != 0 ? error : EINVAL);
    }
    size = round_up(size, unit);
    /* Mapping over one's own pages with no access is a way to give memory back. */
    const bool releases =
        (flags & MAP_FIXED) && pages.asked == PROT_NONE && pages_are_own(pages.start, size);
    os_current->releases += releases;
    /* A huge first call is no reason to refuse the reservation that an allocator starts up with. */
    const uint64_t wanted = os_current->wanted;
    const bool starts_up = (flags & MAP_NORESERVE) && !os_now.has_granted_pages && wanted != 0 &&
                           (size < wanted || size - wanted > wanted / 8);
    if (!releases && !os_admit((protection & PROT_WRITE) && !starts_up ? size : 0)) {
        return MAP_FAILED;
    }
    if ((pages.traits & TRAIT_HUGE) && !os_now.system.huge_pages) {
        os_decline();
        return MAP_FAILED;
    }
    pages.start = fixed || size == 0 ? pages.start : choose_place(pages.start, size, flags, &pages);
    pages.end = pages.start + size;
    if (pages.start == 0 || pages.end <= pages.start) {
        os_refuse();
        return MAP_FAILED;
    }
    if ((flags & MAP_FIXED_NOREPLACE) &&
        (space_holds(pages.start) ? !placement_is_free(pages.start, size)
                                  : grants_any_in(pages.start, pages.end))) {
        return fail_to_map(EEXIST);
    }
    if (pages_would_split(pages.start) || pages_would_split(pages.end)) {
        return fail_to_map(EINVAL);
    }
    /* A file that is mapped again in place may hold the same bytes, as its blocks' patterns will
     * show. */
    if (!(pages.traits & TRAIT_BACKED) || !(pages.asked & PROT_WRITE) ||
        !pages_are_own(pages.start, size)) {
        mapping_require_room("mmap", pages.start, size);
    }
    pages.origin = pages.start;
    pages.ordinal = pages_are_own(pages.start, size) ? 0 : ++os_now.ordinal;
    if (pages.traits & TRAIT_BACKED ? put_backed(pages, &source) : mapping_put("mmap", pages)) {
        return (void *)pages.start;
    }
    if (errno == ENOMEM || (errno == EEXIST && !(flags & MAP_FIXED_NOREPLACE))) {
        os_refuse();
    }
    return MAP_FAILED;
}

void *allocfuzz_mmap(void *address, size_t size, int protection, int flags, int file,
                     size_t offset) {
    return allocfuzz_mmap64(address, size, protection, flags, file, offset);
}

int allocfuzz_munmap(void *address, size_t size) {
    const uintptr_t start = (uintptr_t)address;
    if (size == 0) {
        return fail_with(EINVAL);
    }
    if (os_is_foreign(start)) {
        return munmap(address, size);
    }
    pages_require_mapping("munmap", address, size);
    if (pages_would_split(start) || pages_would_split(start + whole_pages(size))) {
        return fail_with(EINVAL);
    }
    const grant *const first = grants_at(start);
    const bool was_cached = space_caches(start) && first != NULL && !pages_are_real(first);
    os_take_back("munmap", start, start + whole_pages(size));
    if (was_cached) {
        page_cache_offer_fence(start);
    }
    return 0;
}
