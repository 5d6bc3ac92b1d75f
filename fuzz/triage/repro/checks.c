/* ---- The checks on each result, and on the whole heap. ---- */

static bool is_granted(uintptr_t address, size_t size) {
#if WITH_OS
    if (grants_cover(address, size, ANY_KIND, READ_WRITE)) {
        return true;
    }
    if (is_simulated(address)) {
        return false;
    }
#endif
    if (is_static_data(address, 0)) {
#if WITH_ASAN
        /* The sanitizer's red zones mark where one variable ends. */
        return is_static_data(address, size) && !is_poisoned(address, size);
#else
        return is_static_data(address, size);
#endif
    }
#if WITH_FOREIGN_MEMORY
#if WITH_ASAN
    if (size <= 16 * MIB && is_poisoned(address, size)) {
        return false;
    }
#endif
    const uintptr_t page = round_down(address, run.page);
    return size <= UINTPTR_MAX - address &&
           msync((void *)page, address + size - page, MS_ASYNC) == 0;
#else
    return false;
#endif
}

static void check_place(const block *one) {
    const block *const other = block_in(one->address, one->size);
    if (other != NULL && one->size <= PTRDIFF_MAX) {
        fail("overlap", "%s has %zu bytes at %p, but %s is live with %zu bytes at %p", one->name,
             one->size, (void *)one->address, other->name, other->size, (void *)other->address);
    }
    if (!is_granted(one->address, one->size)) {
        fail(one->requested > PTRDIFF_MAX ? "impossible-size" : "out-of-bounds",
             "%s has %zu bytes at %p, outside the memory that the allocator was given", one->name,
             one->size, (void *)one->address);
    }
}

#if WITH_CHECK_MISALIGNED
static void check_alignment(const block *one, size_t asked) {
    size_t alignment = MAX(run.adapter.alignment, asked);
    if (alignment == 0) {
        for (alignment = 2 * sizeof(size_t); alignment > MAX(one->size, 1);) {
            alignment /= 2;
        }
    }
    if (one->address % alignment != 0) {
        fail("misaligned", "%s is at %p, but must be aligned to %zu", one->name,
             (void *)one->address, alignment);
    }
}
#endif

static block check_result(const allocfuzz_call *call, const char *name) {
    block made = {.address = (uintptr_t)call->result,
                  .size = call->size,
                  .requested = call->size,
                  .name = strcmp(name, "NULL") != 0 ? name : "a block with no name",
                  .pattern = (uint32_t)((uintptr_t)call->result % 4096 * 7 + call->size * 131 +
                                        (live.count + 1) * 263),
                  .aligned = call->kind == ALLOCFUZZ_CALL_ALLOCATE_ALIGNED};
    run.first_size = run.successes++ == 0 ? made.size : run.first_size;
    check_place(&made);
#if WITH_CHECK_MISALIGNED
    check_alignment(&made, call->alignment);
#endif
    if (run.adapter.usable_size != NULL && !(made.aligned && run.adapter.release_aligned != NULL)) {
        made.size = run.adapter.usable_size(run.heap, call->result);
        if (made.size < made.requested) {
            fail("usable-size", "%s has %zu bytes, but its usable size is given as %zu", made.name,
                 made.requested, made.size);
        }
        check_place(&made);
    }
    return made;
}

#if WITH_CHECK_ERRNO
static void check_errno(const allocfuzz_call *call, int error) {
    const bool excused = call->size == 0 || (call->alignment != 0 && error == EINVAL);
    if (error != ENOMEM && !excused) {
        fail("errno", "the request is refused, but errno is %d and not ENOMEM", error);
    }
}
#endif

#if WITH_WALK
typedef struct {
    allocfuzz_block *items;
    size_t count;
    uint64_t call; /* the one after which it was listed */
} listing;

static listing latest, earlier;

static void collect(void *visitor, const allocfuzz_block *listed) {
    listing *const heap = visitor;
    if (heap->count == 2 * MOST_BLOCKS) {
        fail("hang", "the walk of the heap does not end");
    }
    heap->items[heap->count++] = *listed;
}

static bool may_have_been_kept(uintptr_t address) {
    for (size_t i = 0; i < live.maybe_kept_count; i++) {
        if (live.maybe_kept[i] == address) {
            return true;
        }
    }
    return false;
}

/* The blocks that the allocator lists as in use must be exactly the live ones. */
static void cross_check(void) {
    static uint64_t walks;
    walks++;
    for (size_t i = 0; i < latest.count; i++) {
        const allocfuzz_block *const listed = &latest.items[i];
        if (listed->state != ALLOCFUZZ_BLOCK_LIVE) {
            continue;
        }
        block *const one = block_in((uintptr_t)listed->address, 0);
        if (one == NULL || one->address != (uintptr_t)listed->address) {
            if (may_have_been_kept((uintptr_t)listed->address)) {
                continue;
            }
            fail("invariant", "the heap has %p in use, but no block is there", listed->address);
        }
        if (listed->size < one->requested || one->listed_in == walks) {
            fail("invariant", "the heap lists %s twice, or as too small", one->name);
        }
        one->listed_in = walks;
    }
    for (const block *one = live.oldest; one != NULL; one = one->newer) {
        if (one->listed_in != walks) {
            fail("invariant", "%s is live, but the heap does not have it in use", one->name);
        }
    }
}

static void walk_heap(allocfuzz_call *call) {
    const listing reused = earlier;
    earlier = latest;
    latest = (listing){reused.items, 0, run.calls};
    if (latest.items == NULL) {
        latest.items = reserve(2 * MOST_BLOCKS * sizeof *latest.items);
    }
    const char *const message = run.adapter.walk(run.heap, collect, &latest);
    if (message != NULL) {
        fail("invariant", "%s", message);
    }
    cross_check();
    if (call != NULL) {
        call->after = latest.items;
        call->after_count = latest.count;
        call->before = earlier.call + 1 == run.calls ? earlier.items : NULL;
        call->before_count = call->before != NULL ? earlier.count : 0;
    }
}
#endif

/* A small heap is checked whole after every call. A large one is checked as often as keeps the run
 * short, and always around the call that failed. */
static bool is_due(uint64_t *spent, uint64_t cost) {
    const bool due = *spent + cost <= MIB + 48 * run.calls;
    *spent += due ? cost : 0;
    return due || run.calls + 1 == FAILING_CALL || run.calls == FAILING_CALL;
}

/* Follows every call. With no call, nothing is put off. */
static void check_heap(allocfuzz_call *call) {
#if WITH_OS
    os.call = (os_call){.allowance = UINT64_MAX};
    check_guards();
#endif
    static uint64_t spent_on_contents;
    const uint64_t bytes = MIN(run.live_bytes, live.count * 40 * KIB);
    if (call == NULL || is_due(&spent_on_contents, live.count + bytes / 16)) {
        alarm(0); /* this time is not the allocator's */
        for (const block *one = live.oldest; one != NULL; one = one->newer) {
            check_contents("contents-changed", one, one->address, one->size);
        }
        start_clock(0);
    }
#if WITH_INVARIANTS
    static uint64_t spent_on_walks, most_live;
    most_live = MAX(most_live, live.count);
    if (call == NULL || is_due(&spent_on_walks, most_live)) {
        const char *const message = run.adapter.check != NULL ? run.adapter.check(run.heap) : NULL;
        if (message != NULL) {
            fail("invariant", "%s", message);
        }
#if WITH_WALK
        walk_heap(call);
#endif
    }
#endif
#if WITH_CHECK_POLICY
    if (call != NULL && run.adapter.specification != NULL) {
        const allocfuzz_departure departure = run.adapter.specification(run.heap, call);
        if (departure.message != NULL) {
            fail(departure.spurious_null ? "spurious-null" : "policy", "%s", departure.message);
        }
    }
#endif
}
