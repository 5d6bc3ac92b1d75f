/* A gap is what another user of the break leaves behind, just before the call. */
static void open_gap(void) {
    if ((os.call.event == OS_GAP || os.call.event == OS_ODD_GAP) && !os.call.break_moved) {
        os.call.break_moved = true;
        os.break_now += os.call.event == OS_GAP ? 3 * run.page : 4133;
        os.gap_end = os.break_now;
#if WITH_ASAN
        set_poison(round_down(os.break_now, run.page), round_up(os.break_now, run.page), true);
#endif
    }
}

static bool move_break(bool up, size_t bytes) {
    const uintptr_t old = os.break_now;
    if (bytes == 0) {
        return true;
    }
    if (up) {
        if (!admit(bytes)) {
            return false;
        }
        if (bytes > os.map_start - run.page - old || !protect(old, old + bytes, READ_WRITE)) {
            return refuse();
        }
        add_grant((grant){old, old + bytes, BREAK, READ_WRITE});
    } else if (bytes > old - os.break_start) {
        errno = ENOMEM;
        return false;
    } else if (!grants_cover(old - bytes, bytes, BREAK, PROT_NONE)) {
        fail("os-misuse", "it lowers the break by %zu bytes, over someone else's memory", bytes);
    } else {
        take_back("sbrk", old - bytes, old);
    }
    os.break_now = up ? old + bytes : old - bytes;
    const uintptr_t page_end = round_up(os.break_now, run.page);
#if WITH_ASAN
    set_poison(old, round_up(old, run.page), false);
    set_poison(os.break_now, page_end, true);
#endif
    set_guard(0, os.break_now, MIN(page_end - os.break_now, GUARD_BYTES));
    return true;
}

static void *os_sbrk(intptr_t increment) {
    open_gap();
    const uintptr_t before = os.break_now;
    const size_t bytes = increment < 0 ? 0 - (size_t)increment : (size_t)increment;
    return move_break(increment > 0, bytes) ? (void *)before : (void *)-1;
}

static int os_brk(void *address) {
    const uintptr_t wanted = (uintptr_t)address, old = os.break_now;
    os.call.break_moved = true;
    return move_break(wanted > old, wanted > old ? wanted - old : old - wanted) ? 0 : -1;
}

/* The malloc lab's break is the allocator's alone, only grows, and is not zeroed. */
static void *lab_sbrk(intptr_t increment) {
    os.call.break_moved = true;
    if (increment < 0) {
        refuse();
        return (void *)-1;
    }
    void *const start = os_sbrk(increment);
    if (start != (void *)-1) {
        make_dirty((uintptr_t)start, os.break_now);
    }
    return start;
}

static void *lab_sbrk_int(int increment) {
    return lab_sbrk(increment);
}

static void *lab_heap_lo(void) {
    return (void *)os.break_start;
}

static void *lab_heap_hi(void) {
    return (void *)(os.break_now - 1);
}

static size_t lab_heapsize(void) {
    return os.break_now - os.break_start;
}

static size_t lab_pagesize(void) {
    return run.page;
}

static void *lab_memcpy(void *to, const void *from, size_t size) {
    return memcpy(to, from, size);
}

static void *lab_memset(void *to, int byte, size_t size) {
    return memset(to, byte, size);
}
