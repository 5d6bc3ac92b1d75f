/* v7 through its public interface: fixed cases, then random calls against walker and model. */
#include "dice.h"
#include "reference/v7_placement.h"
#include "v7_fixture.h"

#include <errno.h>

enum { SLOT_COUNT = 48 };

typedef struct {
    unsigned char *block;
    size_t size;
    unsigned char fill;
} slot;

static void a_gap_in_the_break_becomes_a_system_block(void) {
    start_heap();
    EXPECT(v7_malloc(&heap, 1) == break_area + WORD);
    os.used += 101;
    EXPECT(v7_malloc(&heap, 2000) == break_area + 1128 + WORD);
    EXPECT(names_rule(walk(), NULL));
    EXPECT(listed.blocks[2].state == V7_BLOCK_SYSTEM);
    EXPECT(listed.blocks[2].address == break_area + 1024 && listed.blocks[2].size == 104);
}

static void a_refusal_does_not_strand_the_rover(void) {
    start_heap();
    void *const low = v7_malloc(&heap, 8);
    void *const high = v7_malloc(&heap, 8);
    v7_free(&heap, low);
    v7_free(&heap, high);
    os.refuses = true;
    EXPECT(v7_malloc(&heap, 4096) == NULL);
    EXPECT(names_rule(walk(), NULL));
    EXPECT(v7_malloc(&heap, 8) == low);
}

static void sizes_that_would_overflow_never_reach_the_os(void) {
    start_heap();
    errno = 0;
    EXPECT(v7_calloc(&heap, SIZE_MAX / 2 + 2, 2) == NULL && errno == ENOMEM);
    EXPECT(v7_malloc(&heap, SIZE_MAX) == NULL);
    EXPECT(v7_malloc(&heap, V7_REQUEST_MAX + 1) == NULL);
    EXPECT(os.requests == 0);
    EXPECT(v7_malloc(&heap, V7_REQUEST_MAX) == NULL && os.requests == 1);
    EXPECT(v7_calloc(&heap, SIZE_MAX, 0) != NULL);
}

static void it_runs_on_the_real_break(void) {
    v7_init(&heap, &v7_system_os);
    char *const block = v7_malloc(&heap, 10000);
    EXPECT(block != NULL);
    memset(block, 1, 10000);
    EXPECT(names_rule(walk(), NULL));
    v7_free(&heap, block);
    EXPECT(v7_malloc(&heap, 10000) == block);
}

static v7_placement_block listed_block(const void *blocks, size_t index) {
    const v7_block *const block = (const v7_block *)blocks + index;
    return (v7_placement_block){(uintptr_t)block->address, block->size,
                                block->state == V7_BLOCK_FREE};
}

static v7_placement_heap describe(const listing *list) {
    const uintptr_t rover = heap.rover == NULL ? 0 : (uintptr_t)heap.rover + WORD;
    return (v7_placement_heap){list->blocks, list->count, listed_block, rover};
}

static size_t random_size(dice *rng) {
    static const size_t bounds[] = {20, 20, 20, 100, 100, 1100, 1100, 5000};
    return dice_below(rng, 50) == 0 ? SIZE_MAX / (1 + dice_below(rng, 2)) - dice_below(rng, 4096)
                                    : dice_below(rng, bounds[dice_below(rng, 8)]);
}

static bool is_filled(const unsigned char *block, size_t size, unsigned char fill) {
    return size == 0 || (block[0] == fill && memcmp(block, block + 1, size - 1) == 0);
}

static void request(dice *rng, slot *held, v7_placement_call *call) {
    const size_t size = call->size = random_size(rng);
    const bool zeroed = held->block == NULL && dice_below(rng, 2) == 0;
    errno = 0;
    unsigned char *const result =
        zeroed ? v7_calloc(&heap, size, 1) : v7_realloc(&heap, held->block, size);
    if (result == NULL) {
        EXPECT(errno == ENOMEM);
        return;
    }
    EXPECT((uintptr_t)result % WORD == 0);
    EXPECT(zeroed ? is_filled(result, size, 0)
                  : is_filled(result, size < held->size ? size : held->size, held->fill));
    call->result = (uintptr_t)result;
    call->usable_size = v7_usable_size(result);
    *held = (slot){result, call->usable_size, (unsigned char)(dice_bits(rng) | 1)};
    memset(result, held->fill, held->size);
}

static void expect_live_blocks(const slot *slots) {
    size_t unmatched = heap.live_count;
    for (const slot *held = slots; held < slots + SLOT_COUNT; held++) {
        for (size_t index = 0; held->block != NULL && index < listed.count; index++) {
            const v7_block *const block = &listed.blocks[index];
            if (block->address == held->block) {
                EXPECT(block->state == V7_BLOCK_LIVE && block->size == held->size);
                unmatched--;
            }
        }
    }
    EXPECT(unmatched == 0);
}

static void random_call(dice *rng, slot *slots) {
    static listing before;
    before.count = listed.count;
    memcpy(before.blocks, listed.blocks, listed.count * sizeof *listed.blocks);

    os.requests = os.refusals = 0;
    os.refuses = dice_below(rng, 4) == 0;
    os.used += dice_below(rng, 30) == 0 ? dice_below(rng, 20) : 0;

    slot *const held = &slots[dice_below(rng, SLOT_COUNT)];
    EXPECT(is_filled(held->block, held->size, held->fill));
    v7_placement_call call = {.is_release = dice_below(rng, 3) == 0,
                              .block = (uintptr_t)held->block,
                              .before = describe(&before)};
    if (call.is_release) {
        v7_free(&heap, held->block);
        *held = (slot){0};
    } else {
        request(rng, held, &call);
    }

    EXPECT(names_rule(walk(), NULL));
    expect_live_blocks(slots);
    call.after = describe(&listed);
    call.os_requests = os.requests;
    call.os_refusals = os.refusals;
    call.grant = (uintptr_t)os.grant;
    call.grant_size = os.grant_size;
    call.grant_adjoins = os.grant_adjoins;
    EXPECT(names_rule(v7_placement_judge(&call).message, NULL));
}

static void random_calls_satisfy_walker_and_model(void) {
    for (uint64_t seed = 0; seed < 60; seed++) {
        dice rng = {seed};
        slot slots[SLOT_COUNT] = {{0}};
        start_heap();
        EXPECT(names_rule(walk(), NULL));
        for (int step = 0; step < 400; step++) {
            random_call(&rng, slots);
        }
    }
}

int main(void) {
    RUN_TEST(a_gap_in_the_break_becomes_a_system_block);
    RUN_TEST(a_refusal_does_not_strand_the_rover);
    RUN_TEST(sizes_that_would_overflow_never_reach_the_os);
    RUN_TEST(it_runs_on_the_real_break);
    RUN_TEST(random_calls_satisfy_walker_and_model);
    return 0;
}
