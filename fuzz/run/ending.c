/* A hash of everything that the future of a heap can depend on, to tell a state seen before. */
#include "fuzz/run/image.h"
#include "fuzz/run/state.h"

#include <sys/mman.h>

#define MOST_HASHED_BYTES (64 * MIB)

static uint64_t hash;

static void hash_memory(uintptr_t start, uintptr_t end) {
    typedef uint64_t __attribute__((may_alias, aligned(1))) word;
    enum { LANES = 4 }; /* independent, so that the multiplications overlap */
    uint64_t lanes[LANES] = {0};
    hash = hash_mix(hash_mix(hash, start), end);
    for (; end - start >= sizeof lanes; start += sizeof lanes) {
        for (size_t i = 0; i < LANES; i++) {
            lanes[i] =
                (lanes[i] ^ lanes[i] >> 31 ^ ((const word *)start)[i]) * 0x9e3779b97f4a7c15U + 1;
        }
    }
    for (size_t i = 0; i < LANES; i++) {
        hash = hash_mix(hash, lanes[i]);
    }
    for (; start < end; start++) {
        hash = hash_mix(hash, *(const unsigned char *)start);
    }
}

static uint64_t hash_heap(void) {
    if (run.options.ending != ENDING_HASHED || run.foreign_memory ||
        image_build_facts()->isolation != ISOLATION_RESET || grants.bytes > MOST_HASHED_BYTES) {
        return 0;
    }
    hash = os_break();
    image_visit_data(hash_memory);
    for (size_t i = 0; i < grants.list.count; i++) {
        const grant *const held = &grants.list.items[i];
        hash_memory(held->start, held->protection & PROT_READ ? held->end : held->start);
        hash = hash_mix(hash, held->end);
    }
    for (model_id id = run.live.lowest; id != 0; id = run.live.blocks[id].next) {
        hash = hash_mix(hash_mix(hash, run.live.blocks[id].address),
                        (uint64_t)run.info[id].requested * 2 + run.info[id].aligned);
    }
    return hash | 1;
}

run_ending ending_now(void) {
    run_ending ending = {.heap_hash = hash_heap(), .asked_os = os_current.requests != 0};
    for (model_id id = run.live.lowest; id != 0; id = run.live.blocks[id].next) {
        const uint32_t slot = run.info[id].slot;
        ending.live_slots |= slot < 64 && run.slots[slot] == id ? (uint64_t)1 << slot : 0;
    }
    return ending;
}
