/* dl: a boundary-tag allocator with bins, after Doug Lea's design.
 *
 * The heap is a set of segments, each tiled by chunks. Freeing merges neighbours at once, so no
 * two free chunks touch. A free chunk is in exactly one of four places:
 *
 *   a small bin   a ring of chunks of one size below 256 bytes
 *   a tree bin    a bitwise trie on size; there are two for each power of two from 256
 *   the victim    what the last small split left over, so that small blocks lie side by side
 *   top           the end of the segment that grew last, used only when nothing else fits
 *
 * When none of them serves, a large request gets a mapping of its own; any other grows the heap by
 * moving the break or, failing that, by mapping a segment. Finding, splitting and merging chunks
 * takes time bounded by the bits in a size.
 *
 * Nothing here locks: calls on one heap must not overlap. Separate heaps share no state.
 */
#ifndef ALLOCATOR_DL_DL_H
#define ALLOCATOR_DL_DL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

/* Of every block. */
#define DL_ALIGNMENT (2 * sizeof(size_t))
/* Requests from this size up are refused without asking the OS. */
#define DL_MAX_REQUEST ((size_t)0 - 8 * DL_ALIGNMENT)

/* The source of memory. Every function is required, but either source may always refuse. */
typedef struct {
    /* Like sbrk, but returns NULL on refusal. Other code may move the break too. */
    void *(*move_break)(void *context, intptr_t increment);
    /* Returns `size` zeroed, page-aligned bytes, or NULL. A size that does not fit in a size_t
     * arrives as SIZE_MAX; any other is a whole number of pages. */
    void *(*map)(void *context, size_t size);
    /* Takes back a mapping, or whole pages from its end. */
    void (*unmap)(void *context, void *start, size_t size);
    void *context;
} dl_os;

/* sbrk, mmap and munmap. */
extern const dl_os dl_system_os;

typedef struct {
    size_t page_size;   /* a power of two, at least 512 */
    size_t granularity; /* segments grow and shrink by multiples; a power of two, at least a page */
    size_t direct_threshold; /* chunks this large are mapped directly, if no free chunk serves */
    size_t trim_threshold;   /* a free that leaves top larger than this gives memory back */
} dl_params;

/* For general use on 4 KiB pages. SIZE_MAX as a threshold switches its feature off. */
extern const dl_params dl_default_params;

enum { DL_BIN_COUNT = 32 };

/* These two are public only so that a dl_heap can be declared. */
typedef struct dl_link {
    struct dl_link *fd, *bk;
} dl_link;

typedef struct dl_region {
    struct dl_region *next, *previous;
    char *base; /* as the OS granted it, so perhaps not aligned */
    size_t size;
    size_t mapped;  /* 1 if from `map`, 0 if from the break */
    uintptr_t seal; /* a checksum, without which the walker would have to trust the rest */
} dl_region;

/* Callers may read `footprint` and `params`; the rest is private. It must not move once in use. */
typedef struct {
    uint32_t small_map, tree_map; /* bit i is set if bin i holds a chunk */
    struct dl_chunk *victim;      /* NULL, with size 0, if there is none */
    size_t victim_size;
    struct dl_chunk *top; /* NULL, with size 0, until the first segment exists */
    size_t top_size;
    dl_params params;
    dl_link small_bins[DL_BIN_COUNT];
    struct dl_node *tree_bins[DL_BIN_COUNT];
    dl_region segments;       /* heads a ring in address order */
    dl_region mappings;       /* heads the ring of direct mappings */
    dl_region *break_segment; /* the latest from the break, which alone can be extended */
    size_t footprint;         /* bytes held from the OS */
    dl_os os;
} dl_heap;

/* Makes an empty heap, without calling the OS. Copies `os` and `params`. Returns false, and the
 * heap must not be used, if `params` breaks a rule stated beside its members. */
bool dl_init(dl_heap *heap, const dl_os *os, const dl_params *params);

/* Ends the heap and all its blocks. Everything goes back to the OS, except segments that lie under
 * another owner's part of the break. */
void dl_destroy(dl_heap *heap);

/* The four allocating calls return NULL and set errno to ENOMEM when they cannot serve a request.
 * A size of 0 gets a distinct block like any other. */
void *dl_malloc(dl_heap *heap, size_t size);

/* Refuses a product that overflows. */
void *dl_calloc(dl_heap *heap, size_t count, size_t size);

/* `alignment` must be a power of two, else errno is EINVAL. `size` need not be a multiple of it. */
void *dl_aligned_alloc(dl_heap *heap, size_t alignment, size_t size);

/* Resizes in place when the block shrinks or the chunk after it is free and large enough; a block
 * that moves keeps only DL_ALIGNMENT. NULL means dl_malloc, and a size of 0 does not free. After a
 * refusal the block is as it was. */
void *dl_realloc(dl_heap *heap, void *block, size_t size);

/* `block` is NULL or a live block of this heap. */
void dl_free(dl_heap *heap, void *block);

/* The bytes that the owner of a live block may use: at least what was asked for. 0 for NULL. */
size_t dl_usable_size(const void *block);

typedef enum {
    DL_BLOCK_LIVE,
    DL_BLOCK_DIRECT, /* live, in a mapping of its own */
    DL_BLOCK_SMALL_BIN,
    DL_BLOCK_TREE_BIN,
    DL_BLOCK_VICTIM,
    DL_BLOCK_TOP,
} dl_block_kind;

/* A free chunk is described as the block that it would be if it were handed out whole. */
typedef struct {
    const void *address;
    size_t size; /* usable */
    dl_block_kind kind;
    unsigned bin; /* 0 unless it is binned */
} dl_block;

typedef void dl_visit(void *visitor, const dl_block *block);

typedef struct {
    char text[200];
} dl_report;

/* Checks every invariant. Returns NULL if the heap is sound, else `report->text`, which then reads
 * "check-name: where, expected ..., saw ...". It writes nothing to the heap, allocates nothing, and
 * neither faults nor loops on a corrupt heap.
 *
 * Unless NULL, `visit` gets the blocks of the segments in address order, then the direct ones. On a
 * corrupt heap it may get only some. It must not call into this heap. */
const char *dl_walk(const dl_heap *heap, dl_visit *visit, void *visitor, dl_report *report);

#ifdef __cplusplus
}
#endif

#endif
