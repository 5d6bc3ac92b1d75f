static bool is_free_range(uintptr_t start, uint64_t size) {
    const size_t at = grant_index(start);
    return start >= os.map_start && start < os.map_end && size <= os.map_end - start &&
           (at == os.count || os.grants[at].start >= start + size);
}

static uintptr_t highest_hole_below(uintptr_t top, size_t size, size_t margin) {
    size_t at = grant_index(top);
    top = at < os.count ? MIN(top, round_down(os.grants[at].start, run.page)) : top;
    for (;; at--) {
        const bool last = at == 0 || os.grants[at - 1].start < os.map_start;
        const uintptr_t bottom = last ? os.map_start : round_up(os.grants[at - 1].end, run.page);
        if (top >= bottom && top - bottom >= size + margin + run.page) {
            return top - margin - size;
        }
        if (last) {
            return 0;
        }
        top = round_down(os.grants[at - 1].start, run.page);
    }
}

/* The highest hole that fits, with an unmapped page on both sides, unless the step asks for a
 * neighbour of the latest mapping. 0 if there is no room. */
static uintptr_t place(size_t size) {
    static uintptr_t latest_start, latest_end;
    const unsigned event = os.call.event;
    if (size > os.map_end - os.map_start) {
        return 0;
    }
    uintptr_t start = event == OS_ABOVE ? latest_end : latest_start - size;
    if (latest_start == 0 || (event != OS_ABOVE && event != OS_BELOW) ||
        !is_free_range(start, size)) {
        const bool large = size > 2 * MIB;
        const uintptr_t top = os.map_end - (large ? 32 : 4) * MIB;
        const size_t margin = run.page * (event == OS_GAP || event == OS_ODD_GAP ? 5 : 1);
        /* A search from the top would make a long trace quadratic. */
        const bool resume = !large && os.count >= 64 && os.search_from != 0;
        start = highest_hole_below(resume ? MIN(top, os.search_from) : top, size, margin);
        os.search_from = start != 0 && !large ? start : os.search_from;
    }
    if (start != 0) {
        latest_start = start;
        latest_end = start + size;
    }
    return start;
}

static int error_of(int error) {
    errno = error;
    return -1;
}

static void *no_mapping(int error) {
    os.call.refusals += error == ENOMEM;
    errno = error;
    return MAP_FAILED;
}

static int effective(int protection) {
    return protection & PROT_WRITE ? READ_WRITE : protection & PROT_READ;
}

/* The break's last page belongs to it whole, as far as the calls on pages go. */
static bool owns_pages(uintptr_t start, size_t size) {
    return size != 0 && grants_cover(start, size - run.page + 1, ANY_KIND, PROT_NONE);
}

static void *map_new(uintptr_t start, size_t size, int protection) {
    if (start == 0 || !protect(start, start + size, protection)) {
        return no_mapping(ENOMEM);
    }
    add_grant((grant){start, start + size, MAPPING, protection});
    return (void *)start;
}

static void *map_outside(uintptr_t start, size_t size, int protection, int flags) {
    void *const mapped = real_mmap(start, size, protection, flags | ANONYMOUS);
    return map_new(mapped != MAP_FAILED ? (uintptr_t)mapped : 0, size, protection);
}

static void lift_break_guard(uintptr_t start) {
    if (start >= os.break_start && start < os.map_start) {
        set_guard(0, start, 0);
    }
}

static void set_protection(uintptr_t start, size_t size, int protection) {
    lift_break_guard(start);
    protect(start, start + size, protection);
    const size_t first = split_grant(start), last = split_grant(start + size);
    for (size_t i = first; i < last; i++) {
        const size_t bytes = os.grants[i].end - os.grants[i].start;
        os.bytes -= os.grants[i].protection & PROT_WRITE ? bytes : 0;
        os.bytes += protection & PROT_WRITE ? bytes : 0;
        os.grants[i].protection = protection;
    }
}

static void discard(uintptr_t start, size_t size) {
    lift_break_guard(start);
    if (is_static_data(start, size)) {
        memset((void *)start, 0, size);
    } else {
        REAL_SYSCALL(SYS_madvise, start, size, (long)MADV_DONTNEED);
    }
}

static void *map_fixed(uintptr_t start, size_t size, int protection, bool replace) {
    if (is_free_range(start, size)) {
        return map_new(start, size, protection);
    }
    if (!replace && (is_simulated(start) || owns_pages(start, size))) {
        return no_mapping(EEXIST);
    }
    if (owns_pages(start, size)) {
        require_no_live_block("mmap", start, start + size);
        discard(start, size);
        set_protection(start, size, protection);
        return (void *)start;
    }
    if (is_simulated(start)) {
        fail("os-misuse", "mmap at %p: MAP_FIXED replaces memory that it did not map",
             (void *)start);
    }
    return map_outside(start, size, protection, MAP_FIXED_NOREPLACE);
}

/* A file is mapped as if it were /dev/zero. */
static void *os_mmap(void *address, size_t size, int protection, int flags, int file,
                     size_t offset) {
    if (offset % run.page != 0) {
        errno = EINVAL;
        return MAP_FAILED;
    }
    const uintptr_t hint = round_down((uintptr_t)address, run.page);
    const bool fixed = flags & (MAP_FIXED | MAP_FIXED_NOREPLACE);
    if (size == 0 || (flags & MAP_TYPE) == 0 || (flags & MAP_TYPE) > MAP_SHARED_VALIDATE ||
        (fixed && (void *)hint != address)) {
        return no_mapping(EINVAL);
    }
    if (!(flags & MAP_ANONYMOUS) && file < 0) {
        return no_mapping(EBADF);
    }
    protection = effective(protection);
    size = round_up(size, run.page);
    const bool releases = (flags & MAP_FIXED) && protection == PROT_NONE && owns_pages(hint, size);
    if (!releases && !admit(protection & PROT_WRITE ? size : 0)) {
        return MAP_FAILED;
    }
    if (size == 0 || (flags & MAP_HUGETLB)) {
        return no_mapping(ENOMEM);
    }
    if (fixed) {
        return map_fixed(hint, size, protection, !(flags & MAP_FIXED_NOREPLACE));
    }
#ifdef MAP_32BIT
    if ((flags & MAP_32BIT) && sizeof size > 4) {
        return map_outside(0, size, protection, MAP_32BIT);
    }
#endif
    const bool follow_hint = os.call.event == OS_NORMAL && is_free_range(hint, size);
    return map_new(follow_hint ? hint : place(size), size, protection);
}

static void require_mapping(const char *call, void *address, size_t size) {
    if ((uintptr_t)address % run.page != 0) {
        fail("os-misuse", "%s at %p, which is not the start of a page", call, address);
    }
    if (round_up(size, run.page) == 0 ||
        !grants_cover((uintptr_t)address, round_up(size, run.page), MAPPING, PROT_NONE)) {
        fail("os-misuse", "%s of %zu bytes at %p includes pages that it has not mapped", call, size,
             address);
    }
}

static int os_munmap(void *address, size_t size) {
    if (size == 0) {
        return error_of(EINVAL);
    }
    require_mapping("munmap", address, size);
    take_back("munmap", (uintptr_t)address, (uintptr_t)address + round_up(size, run.page));
    return 0;
}

static void *os_mremap(void *address, size_t old_size, size_t size, int flags, ...) {
    va_list arguments;
    va_start(arguments, flags);
    const uintptr_t wanted = flags & MREMAP_FIXED ? (uintptr_t)va_arg(arguments, void *) : 0;
    va_end(arguments);
    size = round_up(size, run.page);
    if (old_size == 0 || size == 0 || wanted % run.page != 0 || flags == MREMAP_FIXED ||
        (flags & ~(MREMAP_MAYMOVE | MREMAP_FIXED))) {
        return no_mapping(EINVAL);
    }
    require_mapping("mremap", address, old_size);
    old_size = round_up(old_size, run.page);
    const uintptr_t start = (uintptr_t)address, end = start + old_size;
    const int protection = os.grants[grant_index(end - 1)].protection;
    if (size <= old_size && wanted == 0) {
        if (size < old_size) {
            take_back("mremap", start + size, end);
        }
        return address;
    }
    if (size > old_size && !admit(size - old_size)) {
        return MAP_FAILED;
    }
    if (wanted == 0 && os.call.event == OS_NORMAL &&
        is_free_range(end, sum(size - old_size, run.page))) {
        return map_new(end, size - old_size, protection) != MAP_FAILED ? address : MAP_FAILED;
    }
    if (!(flags & MREMAP_MAYMOVE)) {
        return no_mapping(ENOMEM);
    }
    require_no_live_block("mremap", start, end);
    void *const moved = wanted != 0 ? map_fixed(wanted, size, protection, true)
                                    : map_new(place(size), size, protection);
    if (moved != MAP_FAILED) {
        const size_t kept = MIN(old_size, size);
        if (protection == READ_WRITE &&
            REAL_SYSCALL(SYS_mremap, start, kept, kept, (long)(MREMAP_MAYMOVE | MREMAP_FIXED),
                         moved) == -1) {
            memcpy(moved, address, kept);
        }
        take_back("mremap", start, end);
    }
    return moved;
}

static int os_mprotect(void *address, size_t size, int protection) {
    const uintptr_t start = (uintptr_t)address;
    if (start % run.page != 0 || size == 0) {
        return start % run.page == 0 ? 0 : error_of(EINVAL);
    }
    protection = effective(protection);
    size = round_up(size, run.page);
    if (size != 0 && protection != READ_WRITE) {
        require_no_live_block("mprotect", start, start + size);
    }
    if (is_static_data(start, size)) {
        return protect(start, start + size, protection) ? 0 : -1;
    }
    if (!owns_pages(start, size)) {
        return error_of(ENOMEM);
    }
    /* Making pages writable commits memory, and so can fail. */
    if (protection == READ_WRITE &&
        !grants_cover(start, size - run.page + 1, ANY_KIND, READ_WRITE) && !admit(size)) {
        return -1;
    }
    set_protection(start, size, protection);
    return 0;
}

static int os_madvise(void *address, size_t size, int advice) {
    const uintptr_t start = (uintptr_t)address;
    const bool discards = advice == MADV_DONTNEED || advice == MADV_FREE || advice == MADV_REMOVE;
    if (start % run.page != 0 || round_up(size, run.page) == 0) {
        return start % run.page == 0 && size == 0 ? 0 : error_of(EINVAL);
    }
    size = round_up(size, run.page);
    if (!owns_pages(start, size) && !is_static_data(start, size)) {
        if (discards) {
            fail("os-misuse", "madvise at %p discards pages that it has not mapped", address);
        }
        return error_of(ENOMEM);
    }
    if (discards) {
        require_no_live_block("madvise", start, start + size);
        /* After MADV_FREE a page may keep its contents or lose them; the step chooses. */
        if (advice != MADV_FREE || os.call.event != OS_NORMAL) {
            discard(start, size);
        }
    }
    return 0;
}

static long os_syscall(long number, ...) {
    long given[6];
    va_list arguments;
    va_start(arguments, number);
    for (size_t i = 0; i < 6; i++) {
        given[i] = va_arg(arguments, long);
    }
    va_end(arguments);
    void *const address = (void *)given[0];
    const size_t size = (size_t)given[1];
    switch (number) {
#ifdef SYS_mmap2
    case SYS_mmap2:
#else
    case SYS_mmap:
#endif
        return (long)os_mmap(address, size, (int)given[2], (int)given[3], (int)given[4], 0);
    case SYS_munmap:
        return os_munmap(address, size);
    case SYS_mremap:
        return (long)os_mremap(address, size, (size_t)given[2], (int)given[3], (void *)given[4]);
    case SYS_mprotect:
        return os_mprotect(address, size, (int)given[2]);
    case SYS_madvise:
        return os_madvise(address, size, (int)given[2]);
    case SYS_brk: /* the raw call returns the break, whether or not it moved */
        if (address != NULL) {
            os_brk(address);
        }
        return (long)os_sbrk(0);
    default:
        return REAL_SYSCALL(number, given[0], given[1], given[2], given[3], given[4], given[5]);
    }
}
