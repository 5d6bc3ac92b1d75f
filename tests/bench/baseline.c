/* The best loop that an allocator's author would write: libFuzzer, AddressSanitizer, a fixed arena,
 * 16-bit sizes, a fill byte for each block, and the allocator's own check after each operation. It
 * makes every kind of call, fills with memset, verifies with memcmp, and checks alignment, calloc's
 * zeros and the usable size too. With CEILING defined it makes the same calls and checks nothing.
 *
 * An input begins with four bytes of the allocator's configuration. An operation is four bytes: the
 * kind with five spare bits above it, the slot, and the size. */
#include "tests/bench/baseline_memory.h"
#include "tests/bench/tally.h"

#include <string.h>

#ifdef CEILING
enum { CHECKED = 0 };
#else
enum { CHECKED = 1 };
#endif

enum { SLOT_COUNT = 32, OP_BYTES = 4, ALIGNMENT_SHIFTS = 10 };
enum { MALLOC, FREE, REALLOC, CALLOC, ALIGNED, OWN, MALLOC_TOO, FREE_TOO, KIND_COUNT };

typedef struct {
    uint8_t *address;
    size_t size;
    uint8_t fill;
    bool aligned;
} block;

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size);

static const allocfuzz_adapter *const target = &allocfuzz_target;
static void *heap;
static tally *counts;
static uint8_t next_fill;

static void require(bool holds, const char *problem) {
    if (!holds) {
        fprintf(stderr, "baseline: %s\n", problem);
        abort();
    }
}

static void verify(const uint8_t *bytes, size_t size, uint8_t fill) {
    require(!CHECKED || size == 0 || (bytes[0] == fill && memcmp(bytes, bytes + 1, size - 1) == 0),
            "a block has the wrong contents");
}

static void ignore_block(void *visitor, const allocfuzz_block *listed) {
    (void)visitor, (void)listed;
}

static void after_call(void) {
    counts->calls++;
    if (CHECKED) {
        const char *problem = target->check != NULL ? target->check(heap) : NULL;
        if (problem == NULL && target->walk != NULL) {
            problem = target->walk(heap, ignore_block, NULL);
        }
        require(problem == NULL, problem);
    }
}

static size_t alignment_for(size_t size) {
    size_t alignment = _Alignof(max_align_t);
    while (alignment > 1 && alignment > size) {
        alignment /= 2;
    }
    return target->alignment != 0 ? target->alignment : alignment;
}

static void adopt(block *slot, uint8_t *address, size_t size) {
    if (address != NULL) {
        counts->successes++;
        next_fill = (uint8_t)(next_fill % 255 + 1);
        *slot = (block){address, size, next_fill, false};
    }
    if (CHECKED && address != NULL) {
        require((uintptr_t)address % alignment_for(size) == 0, "a block is misaligned");
        require(target->usable_size == NULL || target->usable_size(heap, address) >= size,
                "a usable size is too small");
        memset(address, slot->fill, size);
    }
    after_call();
}

static void release(block *slot) {
    if (slot->address == NULL && !(target->promises & ALLOCFUZZ_FREES_NULL)) {
        return;
    }
    verify(slot->address, slot->size, slot->fill);
    if (slot->aligned && target->release_aligned != NULL) {
        target->release_aligned(heap, slot->address);
    } else if (target->release != NULL) {
        target->release(heap, slot->address);
    } else if (target->release_sized != NULL) {
        target->release_sized(heap, slot->address, slot->size);
    } else {
        return;
    }
    *slot = (block){0};
    after_call();
}

/* What a size of 0 means differs among allocators, so it is left out. */
static void reallocate(block *slot, size_t size) {
    if (target->reallocate == NULL || size == 0 ||
        (slot->aligned && target->release_aligned != NULL)) {
        return;
    }
    uint8_t *const moved = target->reallocate(heap, slot->address, size);
    if (moved != NULL) {
        verify(moved, size < slot->size ? size : slot->size, slot->fill);
    }
    adopt(slot, moved, size);
}

static void allocate(block *slot, unsigned kind, unsigned spare, size_t size) {
    if (slot->address != NULL) {
        release(slot);
    }
    if (kind == CALLOC && target->allocate_zeroed != NULL) {
        const size_t count = spare + 1, each = size / count;
        uint8_t *const address = target->allocate_zeroed(heap, count, each);
        verify(address, address != NULL ? count * each : 0, 0);
        adopt(slot, address, count * each);
    } else if (kind == ALIGNED && target->allocate_aligned != NULL) {
        const size_t alignment = sizeof(void *) << spare % ALIGNMENT_SHIFTS;
        uint8_t *const address = target->allocate_aligned(heap, alignment, size);
        require(!CHECKED || (uintptr_t)address % alignment == 0, "a block is misaligned");
        adopt(slot, address, size);
        slot->aligned = address != NULL;
    } else if (kind != CALLOC && kind != ALIGNED) {
        adopt(slot, target->allocate(heap, size), size);
    }
}

static uint64_t at_most(uint64_t value, uint64_t most) {
    return value > most ? value % (most + 1) : value;
}

static void call_own(unsigned choice, size_t first, unsigned second) {
    size_t count = 0;
    while (target->operations != NULL && target->operations[count].name != NULL) {
        count++;
    }
    if (count != 0) {
        const allocfuzz_operation *const own = &target->operations[choice % count];
        own->run(heap, at_most(first, own->first_max), at_most(second, own->second_max));
        after_call();
    }
}

static void run_op(block *slots, const uint8_t *op) {
    const unsigned kind = op[0] % KIND_COUNT, spare = op[0] / KIND_COUNT;
    block *const slot = &slots[op[1] % SLOT_COUNT];
    const size_t size = op[2] | (size_t)op[3] << 8;
    if (kind == FREE || kind == FREE_TOO) {
        release(slot);
    } else if (kind == OWN) {
        call_own(spare, size, op[1]);
    } else if (target->request_max != 0 && size > target->request_max) {
        return;
    } else if (kind == REALLOC) {
        reallocate(slot, size);
    } else {
        allocate(slot, kind, spare, size);
    }
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size) {
    counts = tally_begin_run();
    allocfuzz_env env = baseline_reset();
    memcpy(&env.config, data, size < sizeof env.config ? size : sizeof env.config);
    heap = target->open != NULL ? target->open(&env) : NULL;
    if (target->open != NULL && heap == NULL) {
        return 0;
    }
    block slots[SLOT_COUNT] = {{0}};
    next_fill = 0;
    for (size_t at = sizeof env.config; at + OP_BYTES <= size; at += OP_BYTES) {
        run_op(slots, data + at);
    }
    for (size_t i = 0; i < SLOT_COUNT; i++) {
        if (slots[i].address != NULL) {
            release(&slots[i]);
        }
    }
    if (target->close != NULL) {
        target->close(heap);
    }
    tally_note_time(counts);
    return 0;
}
