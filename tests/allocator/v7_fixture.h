/* A v7 heap on a fake program break, with a record of its last walk. */
#ifndef TESTS_ALLOCATOR_V7_FIXTURE_H
#define TESTS_ALLOCATOR_V7_FIXTURE_H

#include "allocator/v7/v7.h"
#include "expect.h"
#include "named_rule.h"

#define WORD sizeof(void *)

enum { BREAK_AREA_SIZE = 1 << 20, LISTING_MAX = 2048 };

typedef struct {
    size_t used;
    bool refuses;
    unsigned requests, refusals;
    char *grant;
    size_t grant_size;
    bool grant_adjoins;
} fake_break;

typedef struct {
    v7_block blocks[LISTING_MAX];
    size_t count;
} listing;

static _Alignas(16) char break_area[BREAK_AREA_SIZE];
static fake_break os;
static v7_heap heap;
static listing listed;

static inline void *fake_extend(void *context, size_t size) {
    fake_break *const self = context;
    self->requests++;
    if (self->refuses || size > BREAK_AREA_SIZE - self->used) {
        self->refusals++;
        return NULL;
    }
    char *const region = break_area + self->used;
    self->grant_adjoins = (uintptr_t)region == (uintptr_t)self->grant + self->grant_size;
    self->grant = region;
    self->grant_size = size;
    self->used += size;
    return memset(region, 0, size);
}

static inline void *fake_current_break(void *context) {
    const fake_break *const self = context;
    return break_area + self->used;
}

static inline void start_heap(void) {
    os = (fake_break){0};
    v7_init(&heap, &(v7_os){fake_extend, fake_current_break, &os});
}

static inline void list_block(void *context, const v7_block *block) {
    listing *const list = context;
    EXPECT(list->count < LISTING_MAX);
    list->blocks[list->count++] = *block;
}

static inline const char *walk(void) {
    static v7_walker walker = {.visit = list_block, .context = &listed};
    listed.count = 0;
    return v7_walk(&heap, &walker);
}

#endif
