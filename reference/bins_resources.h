/* The resource-aware specification of segregated free lists.
 *
 * A vector V counts the free blocks of each class. While V is above zero for a class, a request of
 * that class must succeed without the OS, and takes one from it. A release adds one, and a big
 * block adds as many as it holds. Addresses are integers here, and zero stands for NULL.
 */
#ifndef REFERENCE_BINS_RESOURCES_H
#define REFERENCE_BINS_RESOURCES_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

enum { BINS_RESOURCES_CLASSES = 50 };

/* Starts as zero, but for `big_block_size`. */
typedef struct {
    size_t big_block_size;
    size_t vector[BINS_RESOURCES_CLASSES];
    uintptr_t last_freed[BINS_RESOURCES_CLASSES]; /* while it is known to head its list */
} bins_resources;

typedef enum {
    BINS_RESOURCES_REQUEST, /* for `size` bytes; resizes `block` if there is one */
    BINS_RESOURCES_RELEASE,
    BINS_RESOURCES_PRE_FILL, /* with one big block, unless the OS refused it to the caller */
    BINS_RESOURCES_TRY_PRE_FILL,
} bins_resources_kind;

typedef struct {
    bins_resources_kind kind;
    size_t size;
    uintptr_t block;
    size_t block_size; /* what `block` was last requested with */
    uintptr_t result;
    size_t usable_size; /* of the result */
    size_t count;       /* of blocks that try_pre_fill was to add */
    size_t added;       /* what either kind of pre-filling returned */

    unsigned os_requests, os_refusals;
    unsigned os_releases; /* mappings that the allocator gave back */

    size_t lengths[BINS_RESOURCES_CLASSES]; /* of the free lists, after the call */
} bins_resources_call;

typedef struct {
    const char *message; /* "rule-name: what is wrong", or NULL if the call conforms */
    bool spurious_null;
} bins_resources_verdict;

/* Judges a call and applies it to the model, which must see every call, in order. After a
 * departure the model no longer describes the heap. Takes constant time. */
bins_resources_verdict bins_resources_judge(bins_resources *model, const bins_resources_call *call);

#endif
