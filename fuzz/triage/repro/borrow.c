/* libc's malloc, as the allocator sees it: dirty, exact to the byte, and refused on demand. */
static void *libc_aligned_alloc(size_t alignment, size_t size) {
    if (alignment == 0 || (alignment & (alignment - 1)) != 0) {
        errno = EINVAL;
        return NULL;
    }
    alignment = MAX(alignment, 16);
    size = MAX(size, 1);
    const uint64_t padded = sum(size, product(alignment, 2));
    if (!admit(padded)) {
        return NULL;
    }
    const uintptr_t pages = padded < PTRDIFF_MAX ? place(round_up((size_t)padded, run.page)) : 0;
    /* An odd multiple, so that the block is no more aligned than was asked. */
    const uintptr_t start = round_up(pages, alignment) | alignment;
    if (pages == 0 || !grant_bytes(start, start + size, 0, BORROWED)) {
        refuse();
        return NULL;
    }
    return (void *)start;
}

static void *libc_malloc(size_t size) {
    return libc_aligned_alloc(16, size);
}

static void *libc_calloc(size_t count, size_t size) {
    const size_t bytes = (size_t)MIN(product(count, size), SIZE_MAX);
    void *const made = libc_malloc(bytes);
    if (made != NULL) {
        const uintptr_t first = round_down((uintptr_t)made, run.page);
        discard(first, round_up((uintptr_t)made + bytes, run.page) - first);
    }
    return made;
}

static int libc_posix_memalign(void **result, size_t alignment, size_t size) {
    if (alignment < sizeof(void *) || (alignment & (alignment - 1)) != 0) {
        return EINVAL;
    }
    void *const made = libc_aligned_alloc(alignment, size);
    *result = made != NULL ? made : *result;
    return made != NULL ? 0 : ENOMEM;
}

static size_t libc_usable_size(void *borrowed) {
    const size_t at = grant_index((uintptr_t)borrowed);
    if (!is_simulated((uintptr_t)borrowed)) {
        return 0;
    }
    if (at == os.count || os.grants[at].kind != BORROWED ||
        os.grants[at].start != (uintptr_t)borrowed) {
        fail("os-misuse", "it gives %p to libc's malloc, which has no live block there", borrowed);
    }
    return os.grants[at].end - os.grants[at].start;
}

/* A block that libc made itself, as strdup does, is left where it is. */
static void libc_free(void *borrowed) {
    if (is_simulated((uintptr_t)borrowed)) {
        const uintptr_t start = round_down((uintptr_t)borrowed, run.page);
        const uintptr_t end = (uintptr_t)borrowed + libc_usable_size(borrowed);
        take_back("free", start, end);
#if WITH_ASAN
        set_poison(start, (uintptr_t)borrowed, false);
        set_poison(end, round_up(end, run.page), false);
#endif
    }
}

static void *libc_realloc(void *borrowed, size_t size) {
    void *__libc_realloc(void *, size_t);
    if (!is_simulated((uintptr_t)borrowed)) {
        return borrowed == NULL ? libc_malloc(size) : __libc_realloc(borrowed, size);
    }
    const size_t old_size = libc_usable_size(borrowed);
    void *const moved = size != 0 ? libc_malloc(size) : NULL;
    if (moved != NULL) {
        memcpy(moved, borrowed, MIN(old_size, size));
    }
    if (moved != NULL || size == 0) {
        libc_free(borrowed);
    }
    return moved;
}
