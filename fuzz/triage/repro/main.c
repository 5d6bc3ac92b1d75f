#if WITH_THREADS
/* ---- Threads. They take turns, so every run is the same. ---- */

static struct {
    pthread_t id;
    sem_t turn;
    bool started;
} threads[16];
static bool step_result, threads_are_ending;

static void await_turn(size_t number) {
    while (sem_wait(&threads[number].turn) != 0) {
    }
}

static void *serve_turns(void *number) {
    if (run.adapter.thread_open != NULL) {
        run.adapter.thread_open(run.heap);
        check_heap(NULL);
    }
    for (; !threads_are_ending; await_turn((size_t)number)) {
        step_result = run_step();
        sem_post(&threads[0].turn);
    }
    if (run.adapter.thread_close != NULL) {
        run.adapter.thread_close(run.heap);
    }
    return NULL;
}

static bool run_step_on(size_t number) {
    if (!threads[0].started) {
        threads[0].started = true;
        sem_init(&threads[0].turn, 0, 0);
    }
    if (threads[number].started) {
        sem_post(&threads[number].turn);
    } else {
        threads[number].started = true;
        sem_init(&threads[number].turn, 0, 0);
        if (pthread_create(&threads[number].id, NULL, serve_turns, (void *)number) != 0) {
            stop(2, "cannot start a thread\n");
        }
    }
    await_turn(0);
    return step_result;
}

static void end_threads(void) {
    threads_are_ending = true;
    for (size_t number = 1; number < sizeof threads / sizeof *threads; number++) {
        if (threads[number].started) {
            sem_post(&threads[number].turn);
            pthread_join(threads[number].id, NULL);
        }
    }
}
#endif

/* ---- The run. ---- */

static bool take_step(int line, const char *kind, step asked) {
    run.line = line;
    run.doing = kind;
    run.now = asked;
    run.now.size = MIN(asked.size, SIZE_MAX);
#if WITH_THREADS
    if (asked.thread != 0) {
        return run_step_on(asked.thread);
    }
#endif
    return run_step();
}

static void begin_phase(const char *doing) {
    run.line = 0;
    run.doing = doing;
    run.now = (step){0};
    start_clock(0);
}

static void open_heap(void) {
    begin_phase("opening the heap");
    run.env.config = HEAP_CONFIG;
#if WITH_ARENA
    make_arenas();
#endif
    run.in_call = true;
    run.heap = run.adapter.open != NULL ? run.adapter.open(&run.env) : NULL;
    run.in_call = false;
    if (run.adapter.open != NULL && run.heap == NULL) {
#if WITH_OS
        check_guards();
#endif
#if WITH_FAILURE_AT_OPEN
        stop(0, "PASS: the allocator declines this heap\n");
#else
        stop(2, "the allocator declines this heap, so the calls were not made\n");
#endif
    }
    check_heap(NULL);
}

static void finish_calls(void) {
    begin_phase("freeing what is left");
    check_heap(NULL);
    release_everything();
}

/* A realloc to size 0 may have kept a block, and then not everything is freed. */
static bool promises_when_empty(unsigned promise) {
    return (run.adapter.promises & promise) && live.count == 0 && live.maybe_kept_count == 0;
}

#if WITH_LEAKS
/* A cache or a fragmented heap may grow for a while. Only growth that goes on is a leak. */
static void check_growth(uint64_t bytes_when_new) {
    const uint64_t first = os.bytes;
    uint64_t held = first, served = 0;
    run.probing = true;
    for (unsigned rounds = 2; rounds <= 256; rounds++) {
        if (first <= bytes_when_new || !promises_when_empty(ALLOCFUZZ_RECOVERS_CAPACITY)) {
            return;
        }
        const uint64_t before = run.successes;
        const bool doubled = (rounds & (rounds - 1)) == 0;
        calls();
        finish_calls();
        /* If a call that was refused now succeeds, it is the trace that takes more. */
        if ((rounds > 2 && run.successes - before > served) || (doubled && os.bytes <= held)) {
            return;
        }
        served = rounds == 2 ? run.successes - before : served;
        held = doubled ? os.bytes : held;
    }
    fail("leak",
         "with every block freed it holds %zu bytes from the OS after one run of the calls, "
         "and %zu after 256, still growing",
         (size_t)first, (size_t)held);
}
#endif

#if WITH_CAPACITY
typedef struct {
    size_t beyond, largest; /* the most that was asked for at once, and the most that was served */
    size_t unit, count;     /* how many blocks of that size were served */
} capacity;

static size_t count_served(size_t size, size_t most) {
    size_t count = 0;
    run.now.os = OS_FAIL;
    while (count < most && allocate(ALLOCFUZZ_CALL_ALLOCATE, "NULL", size) != NULL) {
        count++;
    }
    run.now.os = OS_NORMAL;
    release_everything();
    return count;
}

static capacity measure_capacity(void) {
    extern char __data_start[], _end[];
    const uint64_t bound = os.bytes + ((uintptr_t)_end - (uintptr_t)__data_start) + 1;
    const uint64_t limit = run.adapter.request_max != 0 ? run.adapter.request_max : SIZE_MAX / 2;
    capacity used = {(size_t)MIN(bound, limit), 0, MAX(run.first_size, 1), 0};
    used.largest = count_served(used.beyond, 1) != 0 ? used.beyond : 0;
    for (size_t refused = used.beyond; refused - used.largest > 1;) {
        const size_t middle = used.largest + (refused - used.largest) / 2;
        *(count_served(middle, 1) != 0 ? &used.largest : &refused) = middle;
    }
    used.count = count_served(used.unit, 1024);
    return used;
}

/* The used heap is compared with a new one, in a process that was forked before anything ran.
 * Returns the pipe on which that process awaits the used heap's capacity. */
static int fork_new_heap(void) {
    int ends[2];
    capacity used;
    const pid_t child = pipe(ends) == 0 ? fork() : -1;
    if (child < 0) {
        stop(2, "cannot fork\n");
    }
    close(ends[child == 0]);
    if (child != 0) {
        return ends[1];
    }
    if (read(ends[0], &used, sizeof used) == sizeof used) {
        open_heap();
        begin_phase("comparing with a new heap");
        if (used.largest < used.beyond && count_served(used.largest + 1, 1) != 0) {
            fail("leak", "when new it serves %zu bytes at once, but not with every block freed",
                 used.largest + 1);
        }
        /* Where the next search starts can cost a block in each region, without any being lost. */
        const size_t count = count_served(used.unit, 1024);
        if (count > used.count + MAX(run.env.region_count, 1)) {
            fail("leak",
                 "when new it serves %zu blocks of %zu bytes, but with every block freed "
                 "only %zu",
                 count, used.unit, used.count);
        }
    }
    stop(0, "");
}

static void check_capacity(int new_heap) {
    if (!promises_when_empty(ALLOCFUZZ_RECOVERS_CAPACITY)) {
        return;
    }
    begin_phase("measuring what the heap serves");
    run.asked_os = false;
    const capacity used = measure_capacity();
    int status = 0;
    alarm(0);
    /* A heap that can grow has no capacity to compare. */
    if (!run.asked_os && write(new_heap, &used, sizeof used) > 0 && wait(&status) > 0 &&
        status != 0) {
        stop(1, "");
    }
}
#endif

/* Early, because the allocator's own constructors may ask for memory. */
static __attribute__((constructor(101))) void prepare(void) {
    run.page = (size_t)sysconf(_SC_PAGESIZE);
    run.doing = "starting";
    prepare_blocks();
#if WITH_OS
    prepare_os();
#endif
}

#if WITH_OWN_MAIN
/* The allocator's sources have a main of their own, which is never reached. */
static __attribute__((constructor)) void reproduce(void) {
#else
#undef main
int main(void) {
#endif
    run.adapter = allocfuzz_target;
    catch_signals();
#if WITH_CAPACITY
    const int new_heap = fork_new_heap();
#endif
    open_heap();
#if WITH_LEAKS
    const uint64_t bytes_when_new = os.bytes;
#endif
    calls();
    finish_calls();
#if WITH_LEAKS
    check_growth(bytes_when_new);
#endif
    begin_phase("the last checks");
#if WITH_THREADS
    end_threads();
#endif
    check_heap(NULL);
#if WITH_LEAKS
    if (promises_when_empty(ALLOCFUZZ_RETURNS_MEMORY) &&
        os.bytes > sum(bytes_when_new, run.adapter.retained_max)) {
        fail("leak",
             "with every block freed it holds %zu more bytes from the OS than when new, but "
             "promises at most %zu",
             (size_t)(os.bytes - bytes_when_new), run.adapter.retained_max);
    }
#endif
#if WITH_CAPACITY
    check_capacity(new_heap);
#endif
    if (run.adapter.close != NULL) {
        begin_phase("closing the heap");
        while (live.oldest != NULL) {
            surrender(live.oldest);
        }
        run.adapter.close(run.heap);
#if WITH_OS
        check_guards();
#endif
#if WITH_LEAKS
        for (size_t i = 0; i < os.count; i++) {
            if ((run.adapter.promises & ALLOCFUZZ_CLOSE_RETURNS_MEMORY) &&
                !(os.grants[i].kind & ARENA) && os.grants[i].end > os.gap_end) {
                fail("leak", "after close it still holds memory from the OS");
            }
        }
#endif
    }
    stop(0, "PASS: every check holds\n");
}
