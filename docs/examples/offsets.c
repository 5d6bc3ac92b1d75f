/* An allocator of offsets, with its adapter. It hands out runs of units from a buffer that it never
 * sees. */
#include <allocfuzz/adapter.h>

enum { UNIT = 256, UNIT_COUNT = 256 };

static size_t run_length[UNIT_COUNT]; /* of the block that starts at each unit; else 0 */

static bool allocate_range(void *heap, size_t size, allocfuzz_range *out) {
    (void)heap;
    const size_t wanted = size / UNIT + (size % UNIT != 0 || size == 0);
    size_t start = 0;
    for (size_t at = 0; at < UNIT_COUNT;) {
        if (run_length[at] != 0) {
            start = at += run_length[at];
        } else if (++at - start == wanted) {
            run_length[start] = wanted;
            out->offset = start * UNIT;
            out->size = wanted * UNIT;
            return true;
        }
    }
    return false;
}

static void release_range(void *heap, const allocfuzz_range *range) {
    (void)heap;
    run_length[range->offset / UNIT] = 0;
}

/* Lists the blocks in use. It returns NULL if the heap is sound, or else "rule: what is wrong". */
static const char *walk(void *heap, allocfuzz_visit *visit, void *visitor) {
    (void)heap;
    for (size_t at = 0; at < UNIT_COUNT; at++) {
        if (run_length[at] > UNIT_COUNT - at) {
            return "bounds: a block runs past the last unit";
        }
        if (run_length[at] != 0) {
            visit(visitor, &(allocfuzz_block){.address = (void *)(at * UNIT),
                                              .size = run_length[at] * UNIT,
                                              .state = ALLOCFUZZ_BLOCK_LIVE});
        }
    }
    return NULL;
}

const allocfuzz_adapter allocfuzz_target = {
    .name = "units",
    .memory = ALLOCFUZZ_MEMORY_OFFSETS,
    .arena_max = (size_t)UNIT * UNIT_COUNT,
    .alignment = UNIT,
    .allocate_range = allocate_range,
    .release_range = release_range,
    .walk = walk,
};
