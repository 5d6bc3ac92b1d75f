/* v7: next fit with lazy coalescing, after the allocator of Unix Version 7.
 *
 * Every block has one header word, which points to the next header and so gives the block's size.
 * The chain ascends and closes into a ring. A search starts at a roving pointer, merges free
 * neighbours as it meets them, and takes the first block that is large enough. Having passed the
 * end of the ring twice, it moves the program break. Memory is never given back.
 *
 * Freeing takes constant time; allocating takes time linear in the number of blocks at worst.
 * Blocks are aligned to a word, which is less than max_align_t asks. A heap is not thread-safe.
 */
#ifndef ALLOCATOR_V7_V7_H
#define ALLOCATOR_V7_V7_H

#include <stddef.h>
#include <stdint.h>

/* The break moves by multiples of this many bytes. */
#define V7_GROWTH ((size_t)1024)

/* Larger requests are refused outright, so that every increment of the break fits a ptrdiff_t. */
#define V7_REQUEST_MAX ((size_t)PTRDIFF_MAX - 2 * V7_GROWTH)

/* The program break. Other code may raise it by any number of bytes between calls, but must not
 * lower it into memory that the heap holds. */
typedef struct {
    /* Raises the break and returns where it was, or returns NULL and leaves it alone. */
    void *(*extend)(void *context, size_t size);
    /* Only v7_walk calls this. */
    void *(*current_break)(void *context);
    void *context;
} v7_os;

/* The process's own break, through sbrk. */
extern const v7_os v7_system_os;

typedef struct v7_header v7_header;

/* Callers may read the members but never write them. The pointers are NULL until it grows. */
typedef struct {
    v7_os os;
    v7_header *start;  /* the lowest block */
    v7_header *end;    /* a lone busy word above the highest block; it points to `start` */
    v7_header *rover;  /* where the next search starts: a block, or `end` */
    char *limit;       /* where the last growth left the break; not always aligned */
    size_t extent;     /* bytes from `start` to `end`, so that a walk can trust the two */
    size_t gap_bytes;  /* in system blocks, headers excluded */
    size_t live_count; /* blocks handed out and not freed */
} v7_heap;

/* Makes an empty heap, with a copy of `os`. Asks for no memory. */
void v7_init(v7_heap *heap, const v7_os *os);

/* Returns a block of at least `size` bytes, or NULL with errno set to ENOMEM. A request for zero
 * bytes gets a block of its own. */
void *v7_malloc(v7_heap *heap, size_t size);

/* As v7_malloc, for `count * size` zero bytes. Refuses a product that overflows. */
void *v7_calloc(v7_heap *heap, size_t count, size_t size);

/* Resizes a live block, in place if it and the free blocks directly above it are enough. A refusal
 * leaves it live and unchanged. A NULL block means v7_malloc; a size of zero does not free. */
void *v7_realloc(v7_heap *heap, void *block, size_t size);

/* Frees a live block. Ignores NULL. */
void v7_free(v7_heap *heap, void *block);

/* The size of a live block: the size requested, rounded up to whole words. */
size_t v7_usable_size(const void *block);

typedef enum {
    V7_BLOCK_LIVE,
    V7_BLOCK_FREE,
    V7_BLOCK_SYSTEM, /* spans memory that other code took by moving the break */
} v7_block_state;

typedef struct {
    const void *address; /* just above the header */
    size_t size;         /* bytes from there to the next header */
    v7_block_state state;
} v7_block;

typedef struct {
    void (*visit)(void *context, const v7_block *block); /* may be NULL */
    void *context;
    char message[160];
} v7_walker;

/* Checks every invariant in linear time, and passes each block to `visit` in address order.
 *
 * Returns NULL if the heap is sound. Otherwise it stops at the first violation and returns
 * `walker->message`, which reads "check-name: details" and gives places as offsets from `start`.
 * It does not write to the heap. It returns whatever has been overwritten, `heap->os` apart. */
const char *v7_walk(const v7_heap *heap, v7_walker *walker);

#endif
