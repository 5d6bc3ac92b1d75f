/* libc's malloc as one more source of memory: dirty, exact to the byte, refused when the trace says
 * so, and taken back at each reset. Blocks that libc made itself, as asprintf does, go back to it.
 */
#include "fuzz/runtime/os/internal.h"

#include <malloc.h>
#include <stdlib.h>
#include <string.h>

enum { MALLOC_ALIGNMENT = 16, BOOKKEEPING_BYTES = 1 << 20 };

static void *borrow(size_t alignment, size_t size, uint16_t traits) {
    if (!is_power_of_two(alignment)) {
        errno = EINVAL;
        return NULL;
    }
    alignment = (size_t)max_of(alignment, MALLOC_ALIGNMENT);
    size = (size_t)max_of(size, 1);
    const uint64_t padded = saturating_add(size, saturating_multiply(alignment, 2));
    if (!(os_current->spares_malloc && padded <= BOOKKEEPING_BYTES) && !os_admit(padded)) {
        return NULL;
    }
    const uintptr_t pages = padded < PTRDIFF_MAX ? placement_find((size_t)padded, space.page) : 0;
    /* An odd multiple, so that the block is no more aligned than was asked. */
    const uintptr_t start = round_up(pages, alignment) | alignment;
    if (pages == 0 || !space_protect(start, start + size, READ_WRITE)) {
        os_refuse();
        return NULL;
    }
    os_grant("malloc", (grant){start, start + size, start, ++os_now.ordinal, GRANT_BORROWED,
                               READ_WRITE, traits});
    os_dirty(start, start + size);
    return (void *)start;
}

void *allocfuzz_aligned_alloc(size_t alignment, size_t size) {
    return borrow(alignment, size, 0);
}

void *os_borrow_by_new(size_t alignment, size_t size) {
    return borrow(alignment, size, TRAIT_FROM_NEW);
}

void *allocfuzz_malloc(size_t size) {
    return allocfuzz_aligned_alloc(MALLOC_ALIGNMENT, size);
}

void *allocfuzz_calloc(size_t count, size_t size) {
    const size_t bytes = (size_t)min_of(saturating_multiply(count, size), SIZE_MAX);
    void *const block = allocfuzz_malloc(bytes);
    if (block != NULL) {
        const uintptr_t start = (uintptr_t)block;
        space_discard(round_down(start, space.page), round_up(start + bytes, space.page));
    }
    return block;
}

int allocfuzz_posix_memalign(void **block, size_t alignment, size_t size) {
    if (!is_power_of_two(alignment) || alignment < sizeof(void *)) {
        return EINVAL;
    }
    void *const made = allocfuzz_aligned_alloc(alignment, size);
    if (made == NULL) {
        return ENOMEM;
    }
    *block = made;
    return 0;
}

static size_t borrowed_size(const char *call, void *block) {
    const grant *const found = grants_at((uintptr_t)block);
    if (found == NULL || found->kind != GRANT_BORROWED || found->start != (uintptr_t)block) {
        os_misuse(call, (uintptr_t)block, 0, "libc's malloc has no live block there");
    }
    return found->end - found->start;
}

size_t allocfuzz_malloc_usable_size(void *block) {
    return space_holds((uintptr_t)block) ? borrowed_size("malloc_usable_size", block)
                                         : malloc_usable_size(block);
}

void os_give_back(const char *call, void *block) {
    const uintptr_t start = (uintptr_t)block;
    if (!space_holds(start)) {
        free(block);
        return;
    }
    const size_t size = borrowed_size(call, block);
    os_take_back("free", start, start + size);
    space_close(round_down(start, space.page), start + 1); /* its first page was its own too */
}

void allocfuzz_free(void *block) {
    os_give_back("free", block);
}

void *allocfuzz_realloc(void *block, size_t size) {
    if (block == NULL) {
        return allocfuzz_malloc(size);
    }
    if (!space_holds((uintptr_t)block)) {
        return realloc(block, size);
    }
    const size_t old_size = borrowed_size("realloc", block);
    void *const moved = size != 0 ? allocfuzz_malloc(size) : NULL;
    if (moved != NULL) {
        bulk_move((uintptr_t)moved, (uintptr_t)block, (size_t)min_of(old_size, size));
    }
    if (moved != NULL || size == 0) {
        allocfuzz_free(block);
    }
    return moved;
}

void *allocfuzz_reallocarray(void *block, size_t count, size_t size) {
    return allocfuzz_realloc(block, (size_t)min_of(saturating_multiply(count, size), SIZE_MAX));
}

void *allocfuzz_memalign(size_t alignment, size_t size) {
    /* glibc rounds up an alignment that is no power of two. */
    const unsigned power = bit_width(max_of(alignment, 1) - 1);
    return allocfuzz_aligned_alloc(power < 8 * sizeof(size_t) ? (size_t)1 << power : 0, size);
}

void *allocfuzz_valloc(size_t size) {
    return allocfuzz_aligned_alloc(os_now.page, size);
}

void *allocfuzz_pvalloc(size_t size) {
    return allocfuzz_valloc((size_t)max_of(whole_pages(size), size));
}

char *allocfuzz_strndup(const char *text, size_t most) {
    const size_t length = strnlen(text, most);
    char *const copy = allocfuzz_calloc(length + 1, 1);
    if (copy != NULL) {
        bulk_move((uintptr_t)copy, (uintptr_t)text, length);
    }
    return copy;
}

char *allocfuzz_strdup(const char *text) {
    return allocfuzz_strndup(text, SIZE_MAX);
}

/* libc would pass the caller's buffer to its own realloc. */
ssize_t allocfuzz_getdelim(char **line, size_t *room, int delimiter, FILE *stream) {
    char *read = NULL;
    ssize_t length = getdelim(&read, &(size_t){0}, delimiter, stream);
    if (length >= 0 && (*line == NULL || *room <= (size_t)length)) {
        char *const larger = allocfuzz_realloc(*line, (size_t)length + 1);
        *line = larger != NULL ? larger : *line;
        *room = larger != NULL ? (size_t)length + 1 : *room;
        length = larger != NULL ? length : -1;
    }
    if (length >= 0) {
        bulk_move((uintptr_t)*line, (uintptr_t)read, (size_t)length + 1);
    }
    free(read);
    return length;
}

ssize_t allocfuzz_getline(char **line, size_t *room, FILE *stream) {
    return allocfuzz_getdelim(line, room, '\n', stream);
}
