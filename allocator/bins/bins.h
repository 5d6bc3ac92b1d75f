/* bins: segregated free lists, after Appel and Naumann's "Verified Sequential Malloc/Free".
 *
 * A small request is rounded up to one of 50 classes, each with a last-in, first-out list. An empty
 * list is refilled by mapping a big block and carving all of it. Blocks are never split or merged,
 * and big blocks are never given back. A large request gets a mapping of its own.
 *
 * The promise that sets it apart: while bins_available is above zero for a size, a request for that
 * size succeeds in constant time and without the OS. A program can pre-fill the classes that it
 * needs when it starts, and never see a refusal afterwards.
 *
 * A heap is not thread-safe, and must not be moved or copied once initialised.
 */
#ifndef ALLOCATOR_BINS_BINS_H
#define ALLOCATOR_BINS_BINS_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#define BINS_CLASS_COUNT ((size_t)50)
#define BINS_WORD sizeof(size_t)
#define BINS_ALIGNMENT (2 * BINS_WORD)

/* The size of the largest class. Class b holds 2b + 1 words. */
#define BINS_SMALL_MAX (BINS_CLASS_COUNT * BINS_ALIGNMENT - BINS_WORD)

/* The mapping of a large block is a multiple of this. It need not be the OS's page size. */
#define BINS_PAGE ((size_t)4096)

/* Larger requests are refused outright, so that the size of every mapping fits a ptrdiff_t. */
#define BINS_REQUEST_MAX ((size_t)PTRDIFF_MAX - 2 * BINS_PAGE)

/* The least big block holds one block of the largest class. The default is the paper's. */
#define BINS_BIG_BLOCK_MIN (BINS_SMALL_MAX + 3 * BINS_WORD)
#define BINS_BIG_BLOCK_DEFAULT (BINS_WORD << 17)
#define BINS_BIG_BLOCK_MAX ((size_t)1 << 30)

typedef struct {
    /* Returns `size` zero bytes aligned to BINS_ALIGNMENT, or NULL. */
    void *(*map)(void *context, size_t size);
    /* Takes back the whole of one mapping. */
    void (*unmap)(void *context, void *start, size_t size);
    void *context;
} bins_os;

/* Private anonymous memory, through mmap and munmap. */
extern const bins_os bins_system_os;

typedef struct {
    void *free;       /* the first free block; each holds the address of the next */
    size_t available; /* the length of that list */
    char *big_blocks; /* the newest big block; each starts with the address of the one before */
    uintptr_t seal;   /* vouches for `big_blocks` */
    size_t big_block_count;
} bins_class;

/* What precedes a large block. */
typedef struct bins_large {
    struct bins_large *next, *previous;
    uintptr_t seal; /* vouches for `next` and `size` */
    size_t size;    /* last, where a small block has its header */
} bins_large;

/* Callers may read the members but never write them. */
typedef struct {
    bins_os os;
    size_t big_block_size;
    bins_class classes[BINS_CLASS_COUNT];
    bins_large large; /* the anchor of a ring through the large blocks */
    size_t large_count;
} bins_heap;

/* Makes an empty heap, with a copy of `os`. Asks for no memory. Returns false, and the heap must
 * not be used, unless `big_block_size` is a multiple of BINS_ALIGNMENT within the limits above. */
bool bins_init(bins_heap *heap, const bins_os *os, size_t big_block_size);

/* Returns a block of at least `size` bytes aligned to BINS_ALIGNMENT, or NULL with errno set to
 * ENOMEM. A request for zero bytes gets a block of the smallest class. */
void *bins_malloc(bins_heap *heap, size_t size);

/* As bins_malloc, for `count * size` zero bytes. Refuses a product that overflows. */
void *bins_calloc(bins_heap *heap, size_t count, size_t size);

/* Resizes a live block. It stays in place if a new block would have the same usable size, and
 * otherwise moves, so shrinking too can be refused. A refusal leaves it live and unchanged.
 * A NULL block means bins_malloc; a size of zero does not free. */
void *bins_realloc(bins_heap *heap, void *block, size_t size);

/* Frees a live block. Ignores NULL. */
void bins_free(bins_heap *heap, void *block);

/* The size of a live block's class or, for a large one, what is left of its mapping. */
size_t bins_usable_size(const void *block);

/* How many requests for `size` bytes are sure to succeed without the OS. Zero for a large size. */
size_t bins_available(const bins_heap *heap, size_t size);

/* Carves `big_block` for requests of `size` bytes and returns the number of blocks added. It must
 * be `big_block_size` bytes aligned to BINS_ALIGNMENT, with any contents, and the heap keeps it.
 * For a size above BINS_SMALL_MAX the result is 0, and the caller keeps the memory. */
size_t bins_pre_fill(bins_heap *heap, size_t size, void *big_block);

/* Maps and carves big blocks until at least `count` blocks of `size` bytes have been added, or the
 * OS refuses. Returns the number added, which is 0 for a size above BINS_SMALL_MAX. */
size_t bins_try_pre_fill(bins_heap *heap, size_t size, int count);

typedef enum {
    BINS_BLOCK_LIVE,  /* of a class, and not on its list */
    BINS_BLOCK_FREE,  /* of a class, and on its list */
    BINS_BLOCK_LARGE, /* live, in a mapping of its own */
    BINS_BLOCK_WASTE, /* the first word of a big block, or what carving left at its end */
} bins_block_state;

typedef struct {
    const void *address; /* just above the header; waste has none */
    size_t size;
    bins_block_state state;
    unsigned class_index; /* 0 for a large block */
} bins_block;

typedef struct {
    void (*visit)(void *context, const bins_block *block); /* may be NULL */
    void *context;
    /* Working memory from outside the heap, aligned as malloc aligns, with any contents. A walk
     * takes four words for each big or large block and a bit for each small one. */
    void *scratch;
    size_t scratch_size;
    size_t scratch_needed; /* set by each walk */
    char message[160];
} bins_walker;

/* Checks every invariant in time O(n log n), and passes each block to `visit` in address order.
 *
 * Returns NULL if the heap is sound. Otherwise it stops at the first violation and returns
 * `walker->message`, which reads "check-name: details". Big and large blocks are "regions" there,
 * numbered by address. If `scratch_needed` then exceeds `scratch_size`, the check is "scratch",
 * nothing has been visited, and the walk can be repeated with more.
 * It does not write to the heap, and returns whatever has been overwritten. */
const char *bins_walk(const bins_heap *heap, bins_walker *walker);

#endif
