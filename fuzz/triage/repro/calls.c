/* ---- One call of the allocator, with all that is checked around it. ---- */

static void begin_call(uint64_t bytes) {
    run.calls++;
    start_clock(bytes);
#if WITH_OS
    const uint64_t left = MEMORY_LIMIT - MIN(MEMORY_LIMIT, run.live_bytes);
    os.call = (os_call){
        .event = run.now.os == OS_ODD_GAP && !(run.adapter.promises & ALLOCFUZZ_ALIGNS_BREAK)
                     ? OS_GAP
                     : run.now.os,
        .allowance = bytes > left ? left : UINT64_MAX,
        .break_moved = run.probing || (run.adapter.assumptions & ALLOCFUZZ_OWNS_BREAK),
    };
#endif
}

static void finish_call(allocfuzz_call *call) {
#if WITH_OS
    call->os_requests = os.call.requests;
    call->os_refusals = os.call.refusals;
    run.asked_os = run.asked_os || os.call.requests != 0;
#endif
    check_heap(call);
}

/* Makes the call, and returns errno. */
static int enter(allocfuzz_call *call, bool aligned) {
    const allocfuzz_adapter *const its = &run.adapter;
    errno = 0;
    run.in_call = true;
    if (call->kind == ALLOCFUZZ_CALL_ALLOCATE) {
        call->result = its->allocate(run.heap, call->size);
#if WITH_CALLOC
    } else if (call->kind == ALLOCFUZZ_CALL_ALLOCATE_ZEROED) {
        call->result = its->allocate_zeroed(run.heap, run.now.count, run.now.size);
#endif
#if WITH_ALIGNED_ALLOC
    } else if (call->kind == ALLOCFUZZ_CALL_ALLOCATE_ALIGNED) {
        call->result = its->allocate_aligned(run.heap, call->alignment, call->size);
#endif
#if WITH_REALLOC
    } else if (call->kind == ALLOCFUZZ_CALL_REALLOCATE) {
        call->result = its->reallocate(run.heap, call->block, call->size);
#endif
#if WITH_CALL
    } else if (call->kind == ALLOCFUZZ_CALL_OPERATION) {
        call->returned = call->operation->run(run.heap, call->first, call->second);
#endif
    } else if (aligned && its->release_aligned != NULL) {
        its->release_aligned(run.heap, call->block);
    } else if (its->release_sized != NULL &&
               (its->release == NULL || (run.now.sized && !aligned && call->block != NULL))) {
        its->release_sized(run.heap, call->block, call->block_size);
    } else {
        its->release(run.heap, call->block);
    }
    run.in_call = false;
    return errno;
}

static bool is_within_limit(uint64_t size) {
    return run.adapter.request_max == 0 || size <= run.adapter.request_max;
}

/* A block that had the name before stays live. */
static block *allocate(allocfuzz_call_kind kind, const char *name, uint64_t size) {
    allocfuzz_call call = {.kind = kind, .size = (size_t)MIN(size, SIZE_MAX)};
    call.alignment = (size_t)MIN(run.now.alignment, SIZE_MAX / 2 + 1);
    assign(name, NULL);
    if (!is_within_limit(size) ||
        (kind == ALLOCFUZZ_CALL_ALLOCATE_ZEROED && run.adapter.allocate_zeroed == NULL) ||
        (kind == ALLOCFUZZ_CALL_ALLOCATE_ALIGNED && run.adapter.allocate_aligned == NULL)) {
        return NULL;
    }
    begin_call(sum(call.size, call.alignment));
    block *one = NULL;
#if WITH_CHECK_ERRNO
    const int error = enter(&call, false);
    if (call.result == NULL) {
        check_errno(&call, error);
    }
#else
    enter(&call, false);
#endif
    if (call.result != NULL) {
        const block made = check_result(&call, name);
#if WITH_CHECK_CALLOC_NONZERO
        if (kind == ALLOCFUZZ_CALL_ALLOCATE_ZEROED) {
            check_zeroed(&made);
        }
#endif
        write_contents(&made);
        assign(name, one = adopt(made));
    }
    finish_call(&call);
    return one;
}

static block hand_over(block *one, allocfuzz_call *call) {
    if (one == NULL) {
        return (block){0};
    }
    check_contents("contents-changed", one, one->address, one->size);
    call->block = (void *)one->address;
    call->block_size = one->requested;
    return surrender(one);
}

static bool reallocate(void) {
    allocfuzz_call call = {.kind = ALLOCFUZZ_CALL_REALLOCATE, .size = (size_t)run.now.size};
    block *const given = *named(run.now.from);
    if (run.adapter.reallocate == NULL || !is_within_limit(call.size) ||
        (given != NULL && given->aligned && run.adapter.release_aligned != NULL)) {
        return false;
    }
    begin_call(call.size);
    const block old = hand_over(given, &call);
#if WITH_CHECK_REALLOC_CONTENTS
    /* The end of what is kept, which the samples of a large block need not include. */
    const size_t kept = MIN(old.requested, call.size), skipped = kept - MIN(kept, PERIOD);
    block end = old;
    end.address += skipped;
    end.size = kept - skipped;
    end.pattern = (uint32_t)((old.pattern + skipped) % PERIOD);
    write_contents(&end);
#endif
#if WITH_CHECK_ERRNO
    const int error = enter(&call, false);
    if (call.result == NULL) {
        check_errno(&call, error);
    }
#else
    enter(&call, false);
#endif
    const bool refused = call.result == NULL && (call.size != 0 || given == NULL);
    if (call.result != NULL) {
        const block made = check_result(&call, run.now.name);
#if WITH_CHECK_REALLOC_CONTENTS
        check_contents("realloc-contents", &old, made.address, kept);
        end.name = "the last 4 KiB that realloc must keep";
        check_contents("realloc-contents", &end, made.address + skipped, end.size);
#endif
        write_contents(&made);
        assign(run.now.name, adopt(made));
    } else if (!refused) {
        live.maybe_kept[live.maybe_kept_count++ % MOST_BLOCKS] = old.address;
        assign(run.now.name, NULL);
    } else if (given != NULL) {
        if (!is_granted(old.address, old.size)) {
            fail("realloc-contents", "it refuses, but the memory of %s has gone back to the OS",
                 old.name);
        }
        check_contents("realloc-contents", &old, old.address, old.size);
        assign(run.now.from, adopt(old));
    }
    finish_call(&call);
    return !refused;
}

static void release(block *one) {
    allocfuzz_call call = {.kind = ALLOCFUZZ_CALL_RELEASE};
    const bool aligned = one != NULL && one->aligned;
    const bool can = run.adapter.release != NULL || run.adapter.release_sized != NULL ||
                     (aligned && run.adapter.release_aligned != NULL);
    if (can && (one != NULL || (run.adapter.promises & ALLOCFUZZ_FREES_NULL))) {
        begin_call(0);
        hand_over(one, &call);
        enter(&call, aligned);
        finish_call(&call);
    } else if (one != NULL && *named(one->name) == one) {
        assign(one->name, NULL);
    }
}

static void release_everything(void) {
    for (block *one = live.oldest, *next; one != NULL; one = next) {
        next = one->newer;
        release(one);
    }
}

#if WITH_FREE_ALL
static void release_in_order(void) {
    static block **chosen;
    chosen = chosen != NULL ? chosen : reserve(MOST_BLOCKS * sizeof(block *));
    const bool newest = run.now.order == NEWEST;
    size_t count = 0, position = 0;
    for (block *one = newest ? live.newest : live.oldest; one != NULL;
         one = newest ? one->older : one->newer) {
        if (position++ % MAX(run.now.every, 1) == 0) {
            chosen[count++] = one;
        }
    }
    uint64_t state = 0;
    for (size_t i = 0; i < count; i++) {
        const size_t pick = run.now.order == SHUFFLED ? i + random_below(&state, count - i) : i;
        block *const one = chosen[pick];
        chosen[pick] = chosen[i];
        release(one);
    }
}
#endif

/* Each refusal halves the size. The name keeps the last block. */
static void fill_heap(void) {
    block *last = NULL;
    uint64_t size = run.now.size;
    for (unsigned calls = 0; calls < 4096; calls++) {
        block *const one = allocate(ALLOCFUZZ_CALL_ALLOCATE, run.now.name, size);
        assign(run.now.name, last = one != NULL ? one : last);
        if (one == NULL && (size /= 2) == 0) {
            return;
        }
    }
}

static bool call_operation(void) {
    const allocfuzz_operation *own = run.adapter.operations;
    while (own != NULL && own->name != NULL && strcmp(own->name, run.now.name) != 0) {
        own++;
    }
    /* It may add memory on purpose, which must not look like a leak when the trace is repeated. */
    if (own == NULL || own->name == NULL || run.probing) {
        return false;
    }
    allocfuzz_call call = {.kind = ALLOCFUZZ_CALL_OPERATION,
                           .operation = own,
                           .first = MIN(run.now.first, own->first_max),
                           .second = MIN(run.now.second, own->second_max)};
    begin_call(0);
#if WITH_OS
    os.call.allowance = 256 * KIB;
    os.call.first_is_free = true;
#endif
    enter(&call, false);
    finish_call(&call);
    return true;
}

static bool is_doing(const char *kind) {
    return strcmp(run.doing, kind) == 0;
}

static bool run_step(void) {
#if WITH_MALLOC
    if (is_doing("malloc")) {
        return allocate(ALLOCFUZZ_CALL_ALLOCATE, run.now.name, run.now.size) || run.now.size == 0;
    }
#endif
#if WITH_CALLOC
    if (is_doing("calloc")) {
        const uint64_t bytes = product(run.now.count, run.now.size);
        return allocate(ALLOCFUZZ_CALL_ALLOCATE_ZEROED, run.now.name, bytes) || run.now.size == 0;
    }
#endif
#if WITH_ALIGNED_ALLOC
    if (is_doing("aligned_alloc")) {
        return allocate(ALLOCFUZZ_CALL_ALLOCATE_ALIGNED, run.now.name, run.now.size) ||
               run.now.size == 0;
    }
#endif
#if WITH_REALLOC
    if (is_doing("realloc")) {
        return reallocate();
    }
#endif
#if WITH_MALLOC_AND_FREE
    if (is_doing("malloc and free")) {
        block *const one = allocate(ALLOCFUZZ_CALL_ALLOCATE, run.now.name, run.now.size);
        if (one != NULL) {
            release(one);
        }
        return one != NULL || run.now.size == 0;
    }
#endif
#if WITH_CALL
    if (is_doing("call")) {
        return call_operation();
    }
#endif
#if WITH_FREE
    if (is_doing("free")) {
        release(*named(run.now.name));
    }
#endif
#if WITH_FILL
    if (is_doing("fill")) {
        fill_heap();
    }
#endif
#if WITH_FREE_ALL
    if (is_doing("free_all")) {
        release_in_order();
    }
#endif
    return true;
}
