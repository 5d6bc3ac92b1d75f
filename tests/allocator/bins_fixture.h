/* A bins heap on fake mappings. They come from calloc, so that ASan guards their edges. */
#ifndef TESTS_ALLOCATOR_BINS_FIXTURE_H
#define TESTS_ALLOCATOR_BINS_FIXTURE_H

#include "allocator/bins/bins.h"
#include "expect.h"
#include "named_rule.h"

#include <limits.h>

enum { MAPPING_MAX = 4096, MAPPING_SIZE_MAX = 1 << 22 };

typedef struct {
    void *start;
    size_t size;
} mapping;

typedef struct {
    mapping mappings[MAPPING_MAX];
    size_t count;
    unsigned grants_left;
    unsigned requests, refusals, releases;
} fake_mappings;

/* What the last walk listed. */
typedef struct {
    uintptr_t end;
    size_t bytes; /* headers included */
    size_t live_count;
    uintptr_t live_sum; /* of addresses and sizes */
} census;

static fake_mappings os;
static bins_heap heap;
static census counted;

static inline void *fake_map(void *context, size_t size) {
    fake_mappings *const self = context;
    self->requests++;
    if (self->grants_left == 0 || size > MAPPING_SIZE_MAX) {
        self->refusals++;
        return NULL;
    }
    self->grants_left--;
    EXPECT(self->count < MAPPING_MAX);
    void *const start = calloc(1, size);
    self->mappings[self->count++] = (mapping){start, size};
    return start;
}

static inline void fake_unmap(void *context, void *start, size_t size) {
    fake_mappings *const self = context;
    size_t index = 0;
    while (index < self->count && self->mappings[index].start != start) {
        index++;
    }
    EXPECT(index < self->count && self->mappings[index].size == size);
    self->mappings[index] = self->mappings[--self->count];
    self->releases++;
    free(start);
}

static inline void start_heap(size_t big_block_size) {
    while (os.count > 0) {
        free(os.mappings[--os.count].start);
    }
    os.requests = os.refusals = os.releases = 0;
    os.grants_left = UINT_MAX;
    EXPECT(bins_init(&heap, &(bins_os){fake_map, fake_unmap, &os}, big_block_size));
}

static inline void count_block(void *context, const bins_block *block) {
    static const size_t header_sizes[] = {[BINS_BLOCK_LIVE] = BINS_WORD,
                                          [BINS_BLOCK_FREE] = BINS_WORD,
                                          [BINS_BLOCK_LARGE] = sizeof(bins_large),
                                          [BINS_BLOCK_WASTE] = 0};
    census *const self = context;
    EXPECT((uintptr_t)block->address - header_sizes[block->state] >= self->end);
    self->end = (uintptr_t)block->address + block->size;
    self->bytes += header_sizes[block->state] + block->size;
    if (block->state == BINS_BLOCK_LIVE || block->state == BINS_BLOCK_LARGE) {
        self->live_count++;
        self->live_sum += self->end;
    }
}

static inline const char *walk(void) {
    static size_t scratch[8 * MAPPING_MAX];
    static bins_walker walker = {.visit = count_block,
                                 .context = &counted,
                                 .scratch = scratch,
                                 .scratch_size = sizeof scratch};
    counted = (census){0};
    return bins_walk(&heap, &walker);
}

#endif
