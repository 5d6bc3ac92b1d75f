/* The chunk: a block with its boundary tags.
 *
 *     in use   | prev_foot | head | payload ............... | payload   | head | ...
 *     free     | prev_foot | head | fd | bk | ............. | prev_foot | head | ...
 *              ^ this chunk                                 ^ the next chunk
 *
 * `prev_foot` belongs to the chunk before: it is that chunk's last word of payload while PINUSE is
 * set, and must then be neither read nor written.
 */
#ifndef ALLOCATOR_DL_CHUNK_H
#define ALLOCATOR_DL_CHUNK_H

#include "dl.h"

typedef struct dl_chunk {
    size_t prev_foot; /* of a direct chunk: its offset in its mapping */
    size_t head;      /* the size, and the flags below */
    dl_link link;     /* only while it is binned */
} dl_chunk;

/* For the few functions that make up the common paths of malloc and free. */
#define DL_HOT static inline __attribute__((always_inline))

#define DL_PINUSE ((size_t)1) /* the chunk before is in use, or there is none */
#define DL_CINUSE ((size_t)2) /* this chunk is in use; with PINUSE, both clear means direct */
#define DL_FENCE ((size_t)4)  /* not a chunk but the fencepost that ends a region */
#define DL_FLAGS (DL_PINUSE | DL_CINUSE | DL_FENCE)

#define DL_OVERHEAD sizeof(size_t)
#define DL_HEADER_SIZE offsetof(dl_chunk, link)
#define DL_MIN_CHUNK sizeof(dl_chunk)

/* Sums saturate, so that a size too large to express stays too large to grant. */
static inline size_t size_add(size_t a, size_t b) {
    return a > SIZE_MAX - b ? SIZE_MAX : a + b;
}

/* `unit` is a power of two in these three. */
static inline size_t size_round_down(size_t size, size_t unit) {
    return size & ~(unit - 1);
}

static inline size_t size_padding(uintptr_t value, size_t unit) {
    return (0 - value) & (unit - 1);
}

static inline size_t size_round_up(size_t size, size_t unit) {
    return size_add(size, size_padding(size, unit));
}

static inline bool size_is_power_of_two(size_t size) {
    return size != 0 && (size & (size - 1)) == 0;
}

/* On 32 bits a region can be longer than a pointer difference can express. */
static inline size_t bytes_between(const void *low, const void *high) {
    return (uintptr_t)high - (uintptr_t)low;
}

/* `request` is below DL_MAX_REQUEST, which leaves room to add DL_MIN_CHUNK to the result. */
static inline size_t chunk_size_for(size_t request) {
    const size_t size = size_round_down(request + DL_OVERHEAD + DL_ALIGNMENT - 1, DL_ALIGNMENT);
    return size < DL_MIN_CHUNK ? DL_MIN_CHUNK : size;
}

static inline size_t chunk_size(const dl_chunk *chunk) {
    return chunk->head & ~DL_FLAGS;
}

static inline bool chunk_is_direct(const dl_chunk *chunk) {
    return (chunk->head & (DL_PINUSE | DL_CINUSE)) == 0;
}

/* Only for a chunk in a segment. A fencepost counts as in use. */
static inline bool chunk_is_free(const dl_chunk *chunk) {
    return (chunk->head & DL_CINUSE) == 0;
}

static inline bool chunk_follows_free(const dl_chunk *chunk) {
    return (chunk->head & DL_PINUSE) == 0;
}

static inline dl_chunk *chunk_above(const void *start, size_t offset) {
    return (dl_chunk *)((const char *)start + offset);
}

static inline dl_chunk *chunk_below(const void *start, size_t offset) {
    return (dl_chunk *)((const char *)start - offset);
}

static inline void *chunk_payload(const dl_chunk *chunk) {
    return (char *)chunk + DL_HEADER_SIZE;
}

static inline dl_chunk *chunk_of(const void *payload) {
    return chunk_below(payload, DL_HEADER_SIZE);
}

/* The chunk before is in use, as it is for every free chunk. The caller sees to the next PINUSE. */
static inline void chunk_mark_free(dl_chunk *chunk, size_t size) {
    chunk->head = size | DL_PINUSE;
    chunk_above(chunk, size)->prev_foot = size;
}

/* Sets the size of a chunk that is, or now comes, into use. */
static inline void chunk_mark_used(dl_chunk *chunk, size_t size) {
    chunk->head = size | DL_CINUSE | (chunk->head & DL_PINUSE);
}

#endif
