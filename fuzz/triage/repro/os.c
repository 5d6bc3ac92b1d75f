#if WITH_OS
/* ---- A simulated OS: one range of addresses, inaccessible but for what has been granted. ---- */

typedef enum { BREAK = 1, MAPPING = 2, ARENA = 4, BORROWED = 8, ANY_KIND = 15 } grant_kind;

typedef struct {
    uintptr_t start, end;
    grant_kind kind;
    int protection;
} grant;

enum { MOST_GRANTS = 1 << 20, GUARD_BYTES = 32, GUARD_LIMIT = 1 + 2 * ALLOCFUZZ_REGION_LIMIT };

/* What the trace decides for one call, and what the allocator then asks. */
typedef struct {
    unsigned event;
    uint64_t allowance; /* bytes that may still be granted */
    bool first_is_free; /* the first request is granted whatever the allowance */
    bool break_moved;
    unsigned requests, refusals;
} os_call;

static struct {
    os_call call;
    grant *grants; /* ascending */
    size_t count;
    uint64_t bytes; /* writable ones */
    uintptr_t start, break_start, break_now, map_start, map_end, end;
    uintptr_t gap_end;     /* what lies under the latest gap in the break cannot be given back */
    uintptr_t search_from; /* the holes above it were too small when last seen */
    struct {
        uintptr_t start;
        size_t size;
        unsigned char contents[GUARD_BYTES];
    } guards[GUARD_LIMIT]; /* the first follows the break, and the rest flank the arenas */
} os;

/* At a fixed address, so that over-aligned requests go the same way in every run. */
static void prepare_os(void) {
    const bool wide = sizeof(size_t) > 4;
    const size_t margin = (size_t)(wide ? 4 * GIB : 16 * MIB);
    const size_t break_bytes = (size_t)(wide ? 64 * GIB : 384 * MIB);
    const size_t map_bytes = (size_t)(wide ? 2048 * GIB : 768 * MIB);
    const size_t bytes = break_bytes + map_bytes + 16 * MIB + 3 * margin;
    void *const range =
        real_mmap((uintptr_t)(wide ? 0x200000000000 : 0x90000000), bytes, PROT_NONE, ANONYMOUS);
    if (range == MAP_FAILED) {
        stop(2, "cannot reserve addresses for the simulated OS (is ulimit -v set?)\n");
    }
    os.start = (uintptr_t)range;
    os.end = os.start + bytes;
    os.break_start = os.break_now = round_up(os.start, margin) + margin;
    os.map_start = os.break_start + break_bytes;
    os.map_end = os.map_start + map_bytes;
    os.grants = reserve(MOST_GRANTS * sizeof(grant));
    os.call.allowance = UINT64_MAX;
}

static bool is_simulated(uintptr_t address) {
    return address >= os.start && address < os.end;
}

/* The place of the first grant that ends above the address. */
static size_t grant_index(uintptr_t address) {
    size_t low = 0, high = os.count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (os.grants[middle].end <= address) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

/* An empty range is covered at the end of a grant too. */
static bool grants_cover(uintptr_t start, size_t size, unsigned kinds, int protection) {
    uintptr_t reached = start;
    for (size_t at = grant_index(start - (size == 0)); at < os.count; at++) {
        const grant one = os.grants[at];
        if (one.start > reached || !(one.kind & kinds) || (protection & ~one.protection) != 0) {
            return false;
        }
        reached = one.end;
        if (reached - start >= size) {
            return true;
        }
    }
    return false;
}

static void insert_grant(size_t at, grant added) {
    if (os.count == MOST_GRANTS) {
        stop(2, "too many mappings to simulate\n");
    }
    memmove(os.grants + at + 1, os.grants + at, (os.count++ - at) * sizeof added);
    os.grants[at] = added;
}

static void add_grant(grant added) {
    const size_t at = grant_index(added.start);
    if (at > 0 && added.kind == BREAK && os.grants[at - 1].end == added.start &&
        os.grants[at - 1].protection == added.protection) {
        os.grants[at - 1].end = added.end;
    } else {
        insert_grant(at, added);
    }
    os.bytes += added.protection & PROT_WRITE ? added.end - added.start : 0;
}

/* Returns the place of the first grant from the address on, once none straddles it. */
static size_t split_grant(uintptr_t address) {
    const size_t at = grant_index(address);
    if (at == os.count || os.grants[at].start >= address) {
        return at;
    }
    insert_grant(at, os.grants[at]);
    os.grants[at].end = os.grants[at + 1].start = address;
    return at + 1;
}

static bool protect(uintptr_t start, uintptr_t end, long protection) {
    start = round_down(start, run.page);
    return REAL_SYSCALL(SYS_mprotect, start, round_up(end, run.page) - start, protection) == 0;
}

static bool refuse(void) {
    os.call.refusals++;
    errno = ENOMEM;
    return false;
}

/* Counts a request for more memory, and decides it. */
static bool admit(uint64_t bytes) {
    const bool first = os.call.requests++ == 0;
    if (os.call.event == OS_FAIL || os.call.event == (first ? OS_FAIL_FIRST : OS_FAIL_LATER) ||
        (bytes > os.call.allowance && !(first && os.call.first_is_free))) {
        return refuse();
    }
    os.call.allowance -= MIN(bytes, os.call.allowance);
    return true;
}

static void require_no_live_block(const char *call, uintptr_t start, uintptr_t end) {
    for (size_t at = block_index(start); at < live.count && live.sorted[at]->address < end; at++) {
        if (live.sorted[at]->size != 0) {
            fail("os-misuse", "%s of %zu bytes at %p, but %s is live in that range", call,
                 (size_t)(end - start), (void *)start, live.sorted[at]->name);
        }
    }
}

static void take_back(const char *call, uintptr_t start, uintptr_t end) {
    require_no_live_block(call, start, end);
    const size_t first = split_grant(start), last = split_grant(end);
    for (size_t i = first; i < last; i++) {
        os.bytes -=
            os.grants[i].protection & PROT_WRITE ? os.grants[i].end - os.grants[i].start : 0;
    }
    memmove(os.grants + first, os.grants + last, (os.count - last) * sizeof(grant));
    os.count -= last - first;
    if (start >= os.map_start && os.search_from != 0) {
        os.search_from = MAX(os.search_from, round_up(end, run.page) + run.page);
    }
    start = round_up(start, run.page);
    if (start < end) {
        real_mmap(start, round_up(end, run.page) - start, PROT_NONE, ANONYMOUS | MAP_FIXED);
    }
}

/* Memory that nobody promised to zero. Of a huge range, only the two ends. */
static UNWATCHED void make_dirty(uintptr_t start, uintptr_t end) {
    for (size_t i = 0; i < MIN(end - start, MIB); i++) {
        BYTE_AT(start + i) = 0xd7;
        BYTE_AT(end - 1 - i) = 0xd7;
    }
}

static UNWATCHED void set_guard(size_t index, uintptr_t start, size_t size) {
    os.guards[index].start = start;
    os.guards[index].size = size;
    for (size_t i = 0; i < size; i++) {
        os.guards[index].contents[i] = BYTE_AT(start + i);
    }
}

static UNWATCHED void check_guards(void) {
    for (size_t index = 0; index < GUARD_LIMIT; index++) {
        for (size_t i = 0; i < os.guards[index].size; i++) {
            if (BYTE_AT(os.guards[index].start + i) != os.guards[index].contents[i]) {
                fail("out-of-bounds", "it wrote to %p, outside the memory that it was given",
                     (void *)(os.guards[index].start + i));
            }
        }
    }
}

/* Opens the pages for a grant that need not fill them. */
static bool grant_bytes(uintptr_t start, uintptr_t end, size_t margin, grant_kind kind) {
    if (!protect(start - margin, end + margin, READ_WRITE)) {
        return false;
    }
    make_dirty(start - margin, end + margin);
#if WITH_ASAN
    set_poison(round_down(start - margin, run.page), round_down(start, 8), true);
    set_poison(end, round_up(end + margin, run.page), true);
#endif
    add_grant((grant){start, end, kind, READ_WRITE});
    return true;
}

#if WITH_ARENA
/* Dirty regions with guards at both ends, each smaller than the last. */
static void make_arenas(void) {
    const size_t most = run.adapter.arena_max, alignment = MAX(run.adapter.arena_alignment, 1);
    const size_t least =
        run.adapter.arena_min != 0 ? run.adapter.arena_min : MIN(256, most != 0 ? most : 256);
    const size_t unit = MAX(2 * alignment, 16 * run.page);
    const uint64_t wanted = ARENA_BYTES;
    size_t size = (size_t)MAX(MIN(wanted, most != 0 ? most : MIB), least);
    uintptr_t next = size + 3 * (uint64_t)unit < 2 * MIB ? os.map_end : os.map_start;
    run.env.region_count = MIN(ARENA_REGIONS, MAX(run.adapter.region_max, 1));
    for (size_t i = 0; i < run.env.region_count; i++) {
        const uintptr_t start =
            round_up(next + run.page, unit) + (alignment >= 4096 && ARENA_OFFSET != 0
                                                   ? alignment
                                                   : round_down(ARENA_OFFSET, alignment));
        if (!grant_bytes(start, start + size, GUARD_BYTES, ARENA)) {
            stop(2, "cannot make the arena\n");
        }
        set_guard(2 * i + 1, start - GUARD_BYTES, GUARD_BYTES);
        set_guard(2 * i + 2, start + size, GUARD_BYTES);
        run.env.regions[i] = (allocfuzz_region){(void *)start, size};
        next = start + size + run.page;
        size = MAX(size - size / 4, least);
    }
    run.env.arena = run.env.regions[0].start;
    run.env.arena_size = run.env.regions[0].size;
}
#endif

#if WITH_POINTER_COMPARE
/* C lets a pointer go one past the end of its object and no further. The compiler's own check would
 * also object to comparing pointers into two mappings, which allocators must do. */
static void check_formed(uintptr_t pointer) {
    const bool stray =
        is_simulated(pointer)
            ? !grants_cover(pointer, 0, ANY_KIND, PROT_NONE) && pointer != os.break_now
            : is_static_data(pointer - 1, 2) && is_poisoned(pointer - 1, 1) &&
                  is_poisoned(pointer, 1);
    if (stray) {
        fail("sanitizer", "it compares or subtracts %p, which lies outside all of its memory",
             (void *)pointer);
    }
}

void __wrap___sanitizer_ptr_cmp(uintptr_t left, uintptr_t right);
void __wrap___sanitizer_ptr_sub(uintptr_t left, uintptr_t right)
    __attribute__((alias("__wrap___sanitizer_ptr_cmp")));

void __wrap___sanitizer_ptr_cmp(uintptr_t left, uintptr_t right) {
    if (run.in_call) {
        run.in_call = false; /* this file is instrumented too */
        check_formed(left);
        check_formed(right);
        run.in_call = true;
    }
}
#endif
#endif
