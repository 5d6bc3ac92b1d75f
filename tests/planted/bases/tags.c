/* Boundary tags and one free list, over up to four regions. The handle lies in the first region,
 * and after it some bytes that the caller may reserve. A chunk is a tag, its block and the tag
 * again; each region begins and ends with the tag of an empty chunk in use. */
#include <allocfuzz/adapter.h>
#include <string.h>

enum { WORD = sizeof(size_t), TAGS = 2 * WORD, GRAIN = 16, LEAST = 32, USED = 1, REGIONS = 4 };

typedef struct chunk {
    size_t tag;
    struct chunk *next, *previous; /* only while it is free */
} chunk;

typedef struct {
    chunk *free_list;
    chunk *firsts[REGIONS];
    size_t region_count, free_bytes;
} heap;

static size_t size_of(const chunk *self) {
    return self->tag & ~(size_t)USED;
}

static chunk *at(void *base, size_t offset) {
    return (chunk *)((char *)base + offset);
}

static size_t *tag_before(void *address) {
    return (size_t *)address - 1;
}

static void set_tags(chunk *self, size_t size, size_t used) {
    self->tag = *tag_before(at(self, size)) = size | used;
}

static size_t padding(const void *address, size_t alignment) {
    return (0 - (uintptr_t)address) & (alignment - 1);
}

static void unlist(heap *self, chunk *one) {
    *(one->previous != NULL ? &one->previous->next : &self->free_list) = one->next;
    if (one->next != NULL) {
        one->next->previous = one->previous;
    }
    self->free_bytes -= size_of(one);
}

static void give_back(heap *self, chunk *one, size_t size) {
    chunk *const after = at(one, size);
    if (!(after->tag & USED)) {
        unlist(self, after);
        size += size_of(after);
    }
    const size_t before = *tag_before(one);
    if (!(before & USED)) {
        one = (chunk *)((char *)one - before);
        unlist(self, one);
        size += before;
    }
    set_tags(one, size, 0);
    one->previous = NULL;
    one->next = self->free_list;
    if (one->next != NULL) {
        one->next->previous = one;
    }
    self->free_list = one;
    self->free_bytes += size;
}

static void *keep(heap *self, chunk *one, size_t size, size_t need) {
    const size_t kept = size - need >= LEAST ? need : size;
    set_tags(one, kept, USED);
    if (kept < size) {
        give_back(self, at(one, kept), size - kept);
    }
    return at(one, WORD);
}

/* SIZE_MAX, which no chunk has, if the sum would wrap. */
static size_t chunk_size_for(size_t size) {
    if (size > SIZE_MAX - TAGS - GRAIN) {
        return SIZE_MAX;
    }
    const size_t need = (size + TAGS + GRAIN - 1) & ~(size_t)(GRAIN - 1);
    return need > LEAST ? need : LEAST;
}

static void add_region(heap *self, char *start, const char *end) {
    char *const first = start + WORD + padding(start + TAGS, GRAIN);
    const size_t size = (size_t)(end - first - WORD) & ~(size_t)(GRAIN - 1);
    *tag_before(first) = at(first, size)->tag = USED;
    self->firsts[self->region_count++] = (chunk *)first;
    give_back(self, (chunk *)first, size);
}

static void *open_heap(const allocfuzz_env *env) {
    char *const arena = env->arena;
    heap *const self = (heap *)(arena + padding(arena, _Alignof(heap)));
    const size_t reserved = env->config % 64;
    *self = (heap){0};
    add_region(self, (char *)(self + 1) + reserved, arena + env->arena_size);
    for (size_t i = 1; i < env->region_count; i++) {
        char *const start = env->regions[i].start;
        add_region(self, start, start + env->regions[i].size);
    }
    return self;
}

static void *allocate_aligned(void *self, size_t alignment, size_t size) {
    const size_t need = chunk_size_for(size);
    for (chunk *one = ((heap *)self)->free_list; one != NULL; one = one->next) {
        const size_t have = size_of(one);
        size_t lead = padding(at(one, WORD), alignment);
        lead += lead != 0 && lead < LEAST ? alignment : 0;
        if (lead <= have && need <= have - lead) {
            unlist(self, one);
            void *const block = keep(self, at(one, lead), have - lead, need);
            if (lead != 0) {
                give_back(self, one, lead);
            }
            return block;
        }
    }
    return NULL;
}

static void *allocate(void *self, size_t size) {
    return allocate_aligned(self, GRAIN, size);
}

static void *allocate_zeroed(void *self, size_t count, size_t size) {
    if (size != 0 && count > SIZE_MAX / size) {
        return NULL;
    }
    void *const block = allocate(self, count * size);
    return block != NULL ? memset(block, 0, count * size) : NULL;
}

static void release(void *self, void *block) {
    chunk *const one = (chunk *)tag_before(block);
    give_back(self, one, size_of(one));
}

static size_t usable_size(void *self, void *block) {
    (void)self;
    return size_of((chunk *)tag_before(block)) - TAGS;
}

static void *reallocate(void *self, void *block, size_t size) {
    if (block == NULL) {
        return allocate(self, size);
    }
    chunk *const one = (chunk *)tag_before(block);
    const size_t need = chunk_size_for(size), have = size_of(one);
    chunk *const after = at(one, have);
    if (need <= have) {
        return keep(self, one, have, need);
    }
    if (!(after->tag & USED) && need - have <= size_of(after)) {
        unlist(self, after);
        return keep(self, one, have + size_of(after), need);
    }
    void *const moved = allocate(self, size);
    if (moved != NULL) {
        memcpy(moved, block, have - TAGS);
        release(self, block);
    }
    return moved;
}

static const char *check(void *handle) {
    const heap *const self = handle;
    size_t listed = 0;
    for (const chunk *one = self->free_list; one != NULL; one = one->next) {
        if ((one->tag & USED) || (one->next != NULL && one->next->previous != one)) {
            return "free-list: a chunk is in use or is not linked back";
        }
        listed += size_of(one);
    }
    return listed == self->free_bytes ? NULL : "free-bytes: the count differs from the list";
}

static const char *walk(void *handle, allocfuzz_visit *visit, void *visitor) {
    const heap *const self = handle;
    for (size_t i = 0; i < self->region_count; i++) {
        for (chunk *one = self->firsts[i]; size_of(one) != 0; one = at(one, size_of(one))) {
            if (one->tag != *tag_before(at(one, size_of(one)))) {
                return "tags: the two tags of a chunk differ";
            }
            const allocfuzz_block block = {
                .address = at(one, WORD),
                .size = size_of(one) - TAGS,
                .state = one->tag & USED ? ALLOCFUZZ_BLOCK_LIVE : ALLOCFUZZ_BLOCK_FREE,
            };
            visit(visitor, &block);
        }
    }
    return NULL;
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "tags",
    .memory = ALLOCFUZZ_MEMORY_ARENA,
    .promises = ALLOCFUZZ_RECOVERS_CAPACITY | ALLOCFUZZ_NEVER_READS_BLOCKS,
    .alignment = GRAIN,
    .region_max = REGIONS,
    .open = open_heap,
    .allocate = allocate,
    .release = release,
    .reallocate = reallocate,
    .allocate_zeroed = allocate_zeroed,
    .allocate_aligned = allocate_aligned,
    .usable_size = usable_size,
    .check = check,
    .walk = walk,
};
