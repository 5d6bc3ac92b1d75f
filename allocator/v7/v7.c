/* The allocator. v7.h describes the algorithm, and walk.c the invariants that it keeps. */
#include "v7.h"

#include "header.h"

#include <errno.h>
#include <string.h>

static inline uintptr_t round_down(uintptr_t value, size_t unit) {
    return value - value % unit;
}

static inline uintptr_t round_up(uintptr_t value, size_t unit) {
    return round_down(value + unit - 1, unit);
}

static inline size_t span_for(size_t size) {
    return V7_WORD + round_up(size, V7_WORD);
}

static inline v7_header *header_of(const void *block) {
    return (v7_header *)block - 1;
}

static void *refuse(void) {
    errno = ENOMEM;
    return NULL;
}

/* There is always one, because the end word is busy. */
static inline v7_header *next_busy(const v7_header *header) {
    v7_header *next = header_next(header);
    while (!header_is_busy(next)) {
        next = header_next(next);
    }
    return next;
}

/* Makes the first `span` bytes of [header, bound) a busy block and the rest, if any, a free one.
 * Merging may have swallowed the block under the rover, so the rover has to move. */
static void *cut(v7_heap *heap, v7_header *header, const v7_header *bound, size_t span) {
    v7_header *const rest = header + span / V7_WORD;
    if (rest != bound) {
        rest->link = (uintptr_t)bound;
    }
    header->link = (uintptr_t)rest | V7_BUSY;
    heap->rover = rest;
    return header + 1;
}

/* Returns the first free block from the rover on that spans `span` bytes once merged. If there is
 * none, `*tail` is where contiguous growth would start: the last block if free, else the end. */
static v7_header *search(v7_heap *heap, size_t span, v7_header **tail) {
    v7_header *const end = heap->end;
    v7_header *header = heap->rover;
    *tail = end;
    for (int pass = 0; pass < 2; pass++) {
        for (; header != end; header = header_next(header)) {
            if (header_is_busy(header)) {
                continue;
            }
            header->link = (uintptr_t)next_busy(header);
            if (header_span(header) >= span) {
                return header;
            }
            if (header_next(header) == end) {
                *tail = header;
            }
        }
        header = heap->start;
    }
    return NULL;
}

/* Returns a free block of at least `span` bytes at the top of the heap, or NULL. */
static v7_header *grow(v7_heap *heap, size_t span, v7_header *tail) {
    /* One more word for the new end, and one that is lost if the break is not aligned. */
    const size_t size = round_up(span + 2 * V7_WORD, V7_GROWTH);
    char *const region = heap->os.extend(heap->os.context, size);
    if (region == NULL) {
        return NULL;
    }

    v7_header *header = (v7_header *)round_up((uintptr_t)region, V7_WORD);
    if (heap->start == NULL) {
        heap->start = header;
    } else if (region == heap->limit) {
        header = tail;
    } else {
        heap->end->link = (uintptr_t)header | V7_BUSY | V7_SYSTEM;
        heap->gap_bytes += header_distance(heap->end + 1, header);
    }
    heap->limit = region + size;
    heap->end = (v7_header *)round_down((uintptr_t)heap->limit, V7_WORD) - 1;
    heap->end->link = (uintptr_t)heap->start | V7_BUSY;
    heap->extent = header_distance(heap->start, heap->end);
    header->link = (uintptr_t)heap->end;
    return header;
}

void v7_init(v7_heap *heap, const v7_os *os) {
    *heap = (v7_heap){.os = *os};
}

void *v7_malloc(v7_heap *heap, size_t size) {
    if (size > V7_REQUEST_MAX) {
        return refuse();
    }
    const size_t span = span_for(size);
    v7_header *tail;
    v7_header *header = search(heap, span, &tail);
    if (header == NULL) {
        header = grow(heap, span, tail);
    }
    if (header == NULL) {
        /* The search may have merged the block under the rover into the one below it. */
        heap->rover = heap->start;
        return refuse();
    }
    heap->live_count++;
    return cut(heap, header, header_next(header), span);
}

void *v7_calloc(v7_heap *heap, size_t count, size_t size) {
    if (size != 0 && count > SIZE_MAX / size) {
        return refuse();
    }
    void *const block = v7_malloc(heap, count * size);
    return block == NULL ? NULL : memset(block, 0, count * size);
}

void *v7_realloc(v7_heap *heap, void *block, size_t size) {
    if (block == NULL) {
        return v7_malloc(heap, size);
    }
    if (size > V7_REQUEST_MAX) {
        return refuse();
    }
    v7_header *const header = header_of(block);
    const v7_header *const bound = next_busy(header);
    if (header_distance(header, bound) >= span_for(size)) {
        return cut(heap, header, bound, span_for(size));
    }

    /* The block stays busy during the search, so that a refusal leaves it intact. */
    void *const moved = v7_malloc(heap, size);
    if (moved != NULL) {
        memcpy(moved, block, v7_usable_size(block));
        v7_free(heap, block);
    }
    return moved;
}

void v7_free(v7_heap *heap, void *block) {
    if (block == NULL) {
        return;
    }
    v7_header *const header = header_of(block);
    header->link &= ~V7_BUSY;
    heap->rover = header;
    heap->live_count--;
}

size_t v7_usable_size(const void *block) {
    return header_span(header_of(block)) - V7_WORD;
}
