/* ---- The live blocks, and what is kept in them. ---- */

typedef struct block {
    uintptr_t address;
    size_t size, requested; /* `size` is all that may be used */
    const char *name;
    struct block *older, *newer;
    uint64_t listed_in; /* the latest walk that listed it */
    uint32_t pattern;
    bool aligned;
} block;

enum { MOST_BLOCKS = 1 << 21, PERIOD = 4093 };

static struct {
    block **sorted; /* by address */
    size_t count;
    block *oldest, *newest;
    block *records, *spare;
    /* Given to a realloc to size 0 that returned NULL. C lets it have kept them. */
    uintptr_t *maybe_kept;
    size_t maybe_kept_count;
    unsigned char bytes[PERIOD]; /* of the pattern; none is zero */
} live;

static void prepare_blocks(void) {
    uint64_t state = 0;
    for (size_t i = 0; i < PERIOD; i++) {
        live.bytes[i] = (unsigned char)(1 + random_below(&state, 255));
    }
    live.sorted = reserve(MOST_BLOCKS * sizeof(block *));
    live.records = reserve(MOST_BLOCKS * sizeof(block));
    live.maybe_kept = reserve(MOST_BLOCKS * sizeof(uintptr_t));
}

/* Where the block of that name is noted. NULL is never assigned to. */
static block **named(const char *name) {
    enum { SLOTS = 1 << 16 };
    static struct {
        const char *name;
        block *held;
    } * slots;
    slots = slots != NULL ? slots : reserve(SLOTS * sizeof *slots);
    size_t at = 0;
    for (const char *letter = name; *letter != '\0'; letter++) {
        at = (at * 131 + (unsigned char)*letter) % SLOTS;
    }
    while (slots[at].name != NULL && strcmp(slots[at].name, name) != 0) {
        at = (at + 1) % SLOTS;
    }
    slots[at].name = name;
    return &slots[at].held;
}

static void assign(const char *name, block *held) {
    *named(name) = strcmp(name, "NULL") != 0 ? held : NULL;
}

/* The place of the first block that ends above the address. An empty one counts as one byte. */
static size_t block_index(uintptr_t address) {
    size_t low = 0, high = live.count;
    while (low < high) {
        const size_t middle = (low + high) / 2;
        if (live.sorted[middle]->address + MAX(live.sorted[middle]->size, 1) <= address) {
            low = middle + 1;
        } else {
            high = middle;
        }
    }
    return low;
}

static block *block_in(uintptr_t address, size_t size) {
    const size_t at = block_index(address);
    block *const found = at < live.count ? live.sorted[at] : NULL;
    return found != NULL && found->address < sum(address, MAX(size, 1)) ? found : NULL;
}

#if WITH_POISONED_BLOCKS
/* Stray accesses land near the ends of a block, so the middle of a large one is left out. */
static void poison_block(const block *one, bool poisoned) {
    const uintptr_t start = round_up(one->address, 8);
    const uintptr_t end = round_down(one->address + one->size, 8);
    const size_t part = start < end ? MIN(end - start, 16 * KIB) : 0;
    set_poison(start, start + part, poisoned);
    set_poison(end - part, end, poisoned);
}
#endif

/* The block becomes the newest of the live ones. */
static block *adopt(block made) {
    if (live.count == MOST_BLOCKS) {
        stop(2, "too many live blocks to check\n");
    }
    block *const one = live.spare != NULL ? live.spare : live.records++;
    live.spare = one->newer;
    *one = made;
    one->older = live.newest;
    one->newer = NULL;
    *(live.newest != NULL ? &live.newest->newer : &live.oldest) = one;
    live.newest = one;
    const size_t at = block_index(one->address);
    memmove(live.sorted + at + 1, live.sorted + at, (live.count++ - at) * sizeof one);
    live.sorted[at] = one;
    run.live_bytes += one->requested;
#if WITH_POISONED_BLOCKS
    poison_block(one, true);
#endif
    return one;
}

/* The block is the allocator's again. */
static block surrender(block *one) {
    const block was = *one;
    const size_t at = block_index(one->address);
    memmove(live.sorted + at, live.sorted + at + 1, (--live.count - at) * sizeof one);
    *(one->older != NULL ? &one->older->newer : &live.oldest) = one->newer;
    *(one->newer != NULL ? &one->newer->older : &live.newest) = one->older;
    run.live_bytes -= one->requested;
#if WITH_POISONED_BLOCKS
    poison_block(one, false);
#endif
    if (*named(one->name) == one) {
        assign(one->name, NULL);
    }
    one->newer = live.spare;
    live.spare = one;
    return was;
}

typedef struct {
    size_t start, end;
} span;

/* Moves to the next part of a block that is used: beyond `whole` bytes, only stripes and a tail. */
static bool advance(span *at, size_t size, size_t whole) {
    const size_t tail = 4 * KIB;
    span next = {at->end, size};
    if (size > whole + tail && next.start >= whole && next.start < size - tail) {
        const size_t stride = MAX(size / (size > 2 * MIB ? 8 : 64), 4 * KIB);
        next.start = MIN((uint64_t)next.start + stride, size - tail);
        next.end = next.start < size - tail ? next.start + 64 : size;
    }
    next.end = next.start + MIN(next.end - next.start, PERIOD);
    *at = next;
    return next.start < next.end;
}

static UNWATCHED void write_contents(const block *one) {
    for (span at = {0, 0}; advance(&at, one->size, 32 * KIB);) {
        for (size_t i = at.start; i < at.end; i++) {
            BYTE_AT(one->address + i) = live.bytes[(one->pattern + i) % PERIOD];
        }
    }
}

/* The first `kept` bytes of what the block was filled with must be at `address`. */
static UNWATCHED void check_contents(const char *kind, const block *one, uintptr_t address,
                                     size_t kept) {
    for (span at = {0, 0}; advance(&at, one->size, 32 * KIB);) {
        for (size_t i = at.start; i < at.end && i < kept; i++) {
            const unsigned expected = live.bytes[(one->pattern + i) % PERIOD];
            if (BYTE_AT(address + i) != expected) {
                fail(kind, "byte %zu of %s has changed from 0x%02x to 0x%02x", i, one->name,
                     expected, BYTE_AT(address + i));
            }
        }
    }
}

static UNWATCHED void check_zeroed(const block *one) {
    const size_t whole = one->requested <= 2 * MIB ? 2 * MIB : 32 * KIB;
    for (span at = {0, 0}; advance(&at, one->requested, whole);) {
        for (size_t i = at.start; i < at.end; i++) {
            if (BYTE_AT(one->address + i) != 0) {
                fail("calloc-nonzero", "byte %zu of %s is 0x%02x and not zero", i, one->name,
                     BYTE_AT(one->address + i));
            }
        }
    }
}
