#include "fuzz/runtime/run/ending.h"

#include "fuzz/runtime/run/image.h"

#include <sys/mman.h>

#define MOST_HASHED_BYTES (64 * MIB)

static uint64_t hash_memory(uint64_t hash, uintptr_t start, uintptr_t end) {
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
    return hash;
}

static uint64_t hash_heap(const run_state *run) {
    if (run->options.ending != ENDING_HASHED || run->foreign_memory ||
        image_build_facts()->isolation != ISOLATION_RESET || grants.bytes > MOST_HASHED_BYTES ||
        run->thread_count > TRACE_THREAD_LIMIT) {
        return 0;
    }
    uint64_t hash = image_fold_data(os_break(), hash_memory);
    for (size_t i = 0; i < grants.list.count; i++) {
        const grant *const held = &grants.list.items[i];
        hash = hash_memory(hash, held->start,
                           grant_access(held) != PROT_NONE && held->kind != GRANT_OFFSETS
                               ? held->end
                               : held->start);
        hash = hash_mix(hash, held->end);
    }
    for (model_id id = run->blocks.oldest; id != 0 && run_assumes(run, ALLOCFUZZ_LIFO);
         id = run->blocks.info[id].newer) {
        hash = hash_mix(
            hash, block_at(&run->blocks, id)->address); /* their order decides what may be freed */
    }
    for (model_id id = run->blocks.live.lowest; id != 0; id = block_at(&run->blocks, id)->next) {
        hash = hash_mix(hash_mix(hash, block_at(&run->blocks, id)->address),
                        hash_mix(run->blocks.info[id].requested, run->blocks.info[id].alignment));
    }
    return hash | 1;
}

run_ending ending_now(const thread_state *thread) {
    const run_state *const run = thread->run;
    run_ending ending = {.heap_hash = hash_heap(run), .asked_os = thread->call.os.requests != 0};
    for (model_id id = run->blocks.live.lowest; id != 0; id = block_at(&run->blocks, id)->next) {
        const uint32_t slot = run->blocks.info[id].slot;
        ending.live_slots |= slot < 64 && run->slots.items[slot] == id ? (uint64_t)1 << slot : 0;
    }
    for (unsigned number = 1; number < TRACE_THREAD_LIMIT; number++) {
        const thread_state *const other = &run->threads[number];
        const bool waits = other->task != NULL && !other->is_paused && other->wait.what != NULL;
        ending.unfinished |= (uint16_t)((other->task != NULL) << number);
        ending.paused |= (uint16_t)(other->is_paused << number);
        ending.blocked |= (uint16_t)((waits && other->wait.object != NULL) << number);
        ending.spinning |= (uint16_t)((waits && other->wait.object == NULL) << number);
    }
    return ending;
}
