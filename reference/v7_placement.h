/* Where next fit with lazy coalescing puts a block, judged from the list of blocks alone.
 *
 * Addresses are those that a client would hold, one word above a header. The rover is given in the
 * same way. Zero stands for NULL, and for the rover of a heap that has never grown.
 */
#ifndef REFERENCE_V7_PLACEMENT_H
#define REFERENCE_V7_PLACEMENT_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

typedef struct {
    uintptr_t address;
    size_t size;
    bool is_free;
} v7_placement_block;

/* A heap at one moment. Its blocks ascend, and are read through `at` so that none is copied. */
typedef struct {
    const void *blocks; /* NULL if they were not listed; the rules that need them are skipped */
    size_t count;
    v7_placement_block (*at)(const void *blocks, size_t index);
    uintptr_t rover;
} v7_placement_heap;

/* A release of `block`, or else a request for `size` bytes that resizes `block` if there is one. */
typedef struct {
    bool is_release;
    uintptr_t block;
    size_t size;
    uintptr_t result;
    size_t usable_size; /* of the result */

    unsigned os_requests, os_refusals;
    uintptr_t grant; /* the memory that the OS gave, if it did */
    size_t grant_size;
    bool grant_adjoins; /* it starts where the grant before it ended */

    v7_placement_heap before, after;
} v7_placement_call;

typedef struct {
    const char *message; /* "rule-name: what is wrong", or NULL if the call conforms */
    bool spurious_null;
} v7_placement_verdict;

/* Takes time linear in the number of blocks. */
v7_placement_verdict v7_placement_judge(const v7_placement_call *call);

#endif
