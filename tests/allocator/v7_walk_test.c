/* Each check of the v7 walker fires on the corruption that it is there for. */
#include "allocator/v7/header.h"
#include "dice.h"
#include "v7_fixture.h"

static v7_header *live, *freed, *gap;

static v7_header *listed_header(size_t index) {
    return (v7_header *)listed.blocks[index].address - 1;
}

/* Live, free, live, free, system, live, free. */
static void build_heap(void) {
    start_heap();
    v7_malloc(&heap, 40);
    void *const second = v7_malloc(&heap, 40);
    v7_malloc(&heap, 40);
    os.used += 99;
    v7_malloc(&heap, 1500);
    v7_free(&heap, second);
    EXPECT(names_rule(walk(), NULL) && listed.count == 7);
    freed = listed_header(1);
    live = listed_header(2);
    gap = listed_header(4);
}

#define EXPECT_CAUGHT(corruption, check) \
    (build_heap(), (corruption), EXPECT(names_rule(walk(), check)))

static void the_state_is_checked(void) {
    EXPECT_CAUGHT(heap.start = NULL, "uninit");
    EXPECT_CAUGHT(heap.start++, "extent");
    EXPECT_CAUGHT(heap.end--, "extent");
    EXPECT_CAUGHT(heap.limit += WORD, "end-at-limit");
    EXPECT_CAUGHT(heap.limit -= WORD, "end-at-limit");
    EXPECT_CAUGHT(os.used--, "end-below-break");
    EXPECT_CAUGHT(heap.rover = freed + 1, "rover");
    EXPECT_CAUGHT(heap.rover = NULL, "rover");
    EXPECT_CAUGHT(heap.rover = heap.end, NULL);
}

static void the_chain_is_checked(void) {
    EXPECT_CAUGHT(heap.end->link &= ~V7_BUSY, "end-word");
    EXPECT_CAUGHT(heap.end->link += WORD, "end-word");
    EXPECT_CAUGHT(freed->link = (uintptr_t)freed, "ascending");
    EXPECT_CAUGHT(freed->link = (uintptr_t)heap.start, "ascending");
    EXPECT_CAUGHT(freed->link = (uintptr_t)(heap.end + 1), "inside-arena");
    /* With 4-byte words the flags take both spare bits, so no link can be misaligned. */
    if (WORD > 4) {
        EXPECT_CAUGHT(freed->link += 4, "aligned");
    }
}

static void busy_blocks_are_checked(void) {
    EXPECT_CAUGHT(gap->link &= ~V7_BUSY, "system-busy");
    EXPECT_CAUGHT(gap->link &= ~(V7_BUSY | V7_SYSTEM), "system-blocks");
    EXPECT_CAUGHT(live->link |= V7_SYSTEM, "system-blocks");
    EXPECT_CAUGHT(live->link &= ~V7_BUSY, "live-blocks");
    EXPECT_CAUGHT(freed->link |= V7_BUSY, "live-blocks");
}

static void a_message_gives_offsets(void) {
    build_heap();
    heap.rover = (v7_header *)(break_area + 16);
    v7_walker walker = {0};
    EXPECT(v7_walk(&heap, &walker) == walker.message);
    EXPECT(strcmp(walker.message,
                  "rover: search pointer, expected it on a block boundary, saw it at +16") == 0);
}

static void damage(dice *rng, void *place) {
    uintptr_t word;
    memcpy(&word, place, sizeof word);
    word = dice_damage(rng, word);
    memcpy(place, &word, sizeof word);
}

static void random_corruption_is_survived(void) {
    enum { ROUNDS = 5000 };
    void *const members[] = {&heap.start,  &heap.end,       &heap.rover,     &heap.limit,
                             &heap.extent, &heap.gap_bytes, &heap.live_count};
    dice rng = {1};
    int caught = 0;
    for (int round = 0; round < ROUNDS; round++) {
        build_heap();
        for (size_t hits = 1 + dice_below(&rng, 3); hits > 0; hits--) {
            damage(&rng, dice_below(&rng, 3) == 0
                             ? members[dice_below(&rng, sizeof members / sizeof *members)]
                             : listed_header(dice_below(&rng, listed.count)));
        }
        caught += walk() != NULL;
    }
    /* A few changes give another sound heap, such as a rover on another block. */
    EXPECT(caught > ROUNDS * 98 / 100);
}

int main(void) {
    RUN_TEST(the_state_is_checked);
    RUN_TEST(the_chain_is_checked);
    RUN_TEST(busy_blocks_are_checked);
    RUN_TEST(a_message_gives_offsets);
    RUN_TEST(random_corruption_is_survived);
    return 0;
}
