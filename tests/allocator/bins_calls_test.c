/* bins through its public interface: fixed cases, then random calls against walker and model. */
#include "bins_fixture.h"
#include "dice.h"
#include "reference/bins_resources.h"

#include <errno.h>

enum { SLOT_COUNT = 32 };

typedef struct {
    unsigned char *block;
    size_t size;
    unsigned char fill;
} slot;

static void the_constants_are_the_papers(void) {
    EXPECT(BINS_SMALL_MAX == (BINS_WORD == 8 ? 792 : 396));
    start_heap(BINS_BIG_BLOCK_DEFAULT);
    EXPECT(bins_usable_size(bins_malloc(&heap, 0)) == BINS_WORD);
    EXPECT(bins_available(&heap, 0) == (1 << 16) - 2);
    EXPECT(bins_usable_size(bins_malloc(&heap, BINS_WORD + 1)) == 3 * BINS_WORD);
    EXPECT(bins_usable_size(bins_malloc(&heap, BINS_SMALL_MAX)) == BINS_SMALL_MAX);
    EXPECT(names_rule(walk(), NULL));
}

static void unfit_big_block_sizes_are_rejected(void) {
    EXPECT(!bins_init(&heap, &bins_system_os, BINS_BIG_BLOCK_MIN - BINS_ALIGNMENT));
    EXPECT(!bins_init(&heap, &bins_system_os, BINS_BIG_BLOCK_MIN + BINS_WORD));
    EXPECT(!bins_init(&heap, &bins_system_os, BINS_BIG_BLOCK_MAX + BINS_ALIGNMENT));
    EXPECT(bins_init(&heap, &bins_system_os, BINS_BIG_BLOCK_MAX));
}

static void pre_filled_memory_serves_without_the_os(void) {
    static _Alignas(BINS_ALIGNMENT) char big_block[BINS_PAGE];
    memset(big_block, 0xee, sizeof big_block);
    start_heap(sizeof big_block);
    os.grants_left = 0;
    EXPECT(bins_pre_fill(&heap, BINS_SMALL_MAX + 1, big_block) == 0);
    EXPECT(bins_pre_fill(&heap, 100, big_block) == (BINS_WORD == 8 ? 36 : 39));
    while (bins_available(&heap, 100) > 0) {
        EXPECT(bins_malloc(&heap, 100) != NULL && os.requests == 0);
    }
    EXPECT(bins_malloc(&heap, 100) == NULL);
    EXPECT(bins_available(&heap, SIZE_MAX) == 0);
}

static void try_pre_fill_takes_any_count(void) {
    start_heap(BINS_BIG_BLOCK_MIN);
    EXPECT(bins_try_pre_fill(&heap, 1, 0) == 0 && bins_try_pre_fill(&heap, 1, INT_MIN) == 0);
    EXPECT(bins_try_pre_fill(&heap, 1, 50) == 50);
    EXPECT(bins_try_pre_fill(&heap, 1, 51) == 100);
    os.grants_left = 3;
    EXPECT(bins_try_pre_fill(&heap, 1, INT_MAX) == 150);
}

static void sizes_that_would_overflow_never_reach_the_os(void) {
    start_heap(BINS_PAGE);
    errno = 0;
    EXPECT(bins_calloc(&heap, SIZE_MAX / 2 + 2, 2) == NULL && errno == ENOMEM);
    EXPECT(bins_malloc(&heap, SIZE_MAX) == NULL);
    EXPECT(bins_malloc(&heap, BINS_REQUEST_MAX + 1) == NULL);
    EXPECT(os.requests == 0);
    EXPECT(bins_malloc(&heap, BINS_REQUEST_MAX) == NULL && os.requests == 1);
    EXPECT(bins_calloc(&heap, SIZE_MAX, 0) != NULL);
}

static void it_runs_on_real_mappings(void) {
    EXPECT(bins_init(&heap, &bins_system_os, BINS_BIG_BLOCK_DEFAULT));
    char *const small = bins_malloc(&heap, 6);
    EXPECT(small != NULL);
    memcpy(small, "hello", 6);
    char *const large = bins_realloc(&heap, small, 100000);
    EXPECT(large != NULL && strcmp(large, "hello") == 0);
    bins_free(&heap, large);
    EXPECT(names_rule(walk(), NULL) && counted.live_count == 0);
}

static size_t random_size(dice *rng) {
    static const size_t bounds[] = {40, 40, 40, 40, 200, 900, 900, 9000};
    return dice_below(rng, 50) == 0 ? SIZE_MAX / (1 + dice_below(rng, 2)) - dice_below(rng, 16384)
                                    : dice_below(rng, bounds[dice_below(rng, 8)]);
}

static bool is_filled(const unsigned char *block, size_t size, unsigned char fill) {
    return size == 0 || (block[0] == fill && memcmp(block, block + 1, size - 1) == 0);
}

static void request(dice *rng, slot *held, bins_resources_call *call) {
    const size_t size = call->size;
    const bool zeroed = held->block == NULL && dice_below(rng, 2) == 0;
    errno = 0;
    unsigned char *const result =
        zeroed ? bins_calloc(&heap, size, 1) : bins_realloc(&heap, held->block, size);
    if (result == NULL) {
        EXPECT(errno == ENOMEM);
        return;
    }
    EXPECT((uintptr_t)result % BINS_ALIGNMENT == 0);
    EXPECT(zeroed ? is_filled(result, size, 0)
                  : is_filled(result, size < held->size ? size : held->size, held->fill));
    call->result = (uintptr_t)result;
    call->usable_size = bins_usable_size(result);
    *held = (slot){result, size, (unsigned char)(dice_bits(rng) | 1)};
    memset(result, held->fill, call->usable_size);
}

static void perform(dice *rng, slot *held, bins_resources_call *call) {
    const size_t choice = dice_below(rng, 40);
    if (choice == 0) {
        call->kind = BINS_RESOURCES_PRE_FILL;
        call->size %= BINS_SMALL_MAX + 1;
        void *const big_block = fake_map(&os, heap.big_block_size);
        call->added = big_block == NULL ? 0 : bins_pre_fill(&heap, call->size, big_block);
    } else if (choice == 1) {
        call->kind = BINS_RESOURCES_TRY_PRE_FILL;
        call->count = dice_below(rng, 100);
        call->added = bins_try_pre_fill(&heap, call->size, (int)call->count);
    } else if (choice < 16) {
        call->kind = BINS_RESOURCES_RELEASE;
        bins_free(&heap, held->block);
        *held = (slot){0};
    } else {
        call->kind = BINS_RESOURCES_REQUEST;
        request(rng, held, call);
    }
}

static void expect_every_byte_listed(const slot *slots) {
    for (const slot *held = slots; held < slots + SLOT_COUNT; held++) {
        if (held->block != NULL) {
            counted.live_count--;
            counted.live_sum -= (uintptr_t)held->block + bins_usable_size(held->block);
        }
    }
    for (size_t index = 0; index < os.count; index++) {
        counted.bytes -= os.mappings[index].size;
    }
    EXPECT(counted.live_count == 0 && counted.live_sum == 0 && counted.bytes == 0);
}

static void random_call(dice *rng, slot *slots, bins_resources *model) {
    os.requests = os.refusals = os.releases = 0;
    os.grants_left = (unsigned)dice_below(rng, 4);

    slot *const held = &slots[dice_below(rng, SLOT_COUNT)];
    EXPECT(is_filled(held->block, held->size, held->fill));
    bins_resources_call call = {
        .size = random_size(rng), .block = (uintptr_t)held->block, .block_size = held->size};
    perform(rng, held, &call);

    EXPECT(names_rule(walk(), NULL));
    expect_every_byte_listed(slots);
    call.os_requests = os.requests;
    call.os_refusals = os.refusals;
    call.os_releases = os.releases;
    for (size_t index = 0; index < BINS_CLASS_COUNT; index++) {
        call.lengths[index] = bins_available(&heap, index * BINS_ALIGNMENT);
    }
    EXPECT(names_rule(bins_resources_judge(model, &call).message, NULL));
}

static void random_calls_satisfy_walker_and_model(void) {
    for (uint64_t seed = 0; seed < 24; seed++) {
        dice rng = {seed};
        slot slots[SLOT_COUNT] = {{0}};
        bins_resources model = {.big_block_size = BINS_BIG_BLOCK_MIN + 3 * seed * BINS_ALIGNMENT};
        start_heap(model.big_block_size);
        for (int step = 0; step < 400; step++) {
            random_call(&rng, slots, &model);
        }
    }
}

int main(void) {
    RUN_TEST(the_constants_are_the_papers);
    RUN_TEST(unfit_big_block_sizes_are_rejected);
    RUN_TEST(pre_filled_memory_serves_without_the_os);
    RUN_TEST(try_pre_fill_takes_any_count);
    RUN_TEST(sizes_that_would_overflow_never_reach_the_os);
    RUN_TEST(it_runs_on_real_mappings);
    RUN_TEST(random_calls_satisfy_walker_and_model);
    return 0;
}
