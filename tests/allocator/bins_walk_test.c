/* Each check of the bins walker fires on the corruption that it is there for. */
#include "allocator/bins/layout.h"
#include "bins_fixture.h"
#include "dice.h"

enum { CLASS = 1, BIG_BLOCK_SIZE = 1024 };

static bins_class *const bin = &heap.classes[CLASS];
static char *live, *head, *other_class;
static bins_large *large;

/* Two big blocks of one class, one of another, and two large blocks. */
static void build_heap(void) {
    start_heap(BIG_BLOCK_SIZE);
    other_class = bins_malloc(&heap, class_size(CLASS + 1));
    bins_try_pre_fill(&heap, class_size(CLASS), (int)blocks_per_big_block(&heap, CLASS) + 1);
    live = bins_malloc(&heap, class_size(CLASS));
    head = bin->free;
    large = (bins_large *)bins_malloc(&heap, 1000) - 1;
    bins_malloc(&heap, 5000);
    EXPECT(names_rule(walk(), NULL) && os.count == 5);
}

/* As an allocator would that miscomputed the size. */
static void reseal_large(size_t size) {
    large->size = size;
    large->seal = seal_of(large, large->next, size);
}

#define EXPECT_CAUGHT(corruption, check) \
    (build_heap(), (corruption), EXPECT(names_rule(walk(), check)))

static void big_blocks_are_checked(void) {
    EXPECT_CAUGHT(bin->big_blocks = NULL, "big-block-seal");
    EXPECT_CAUGHT(heap.big_block_size *= 2, "big-block-seal");
    EXPECT_CAUGHT(*big_block_link(bin->big_blocks) = bin->big_blocks, "big-block-seal");
    EXPECT_CAUGHT(*big_block_seal(&heap, bin->big_blocks) = 0, "big-block-seal");
    EXPECT_CAUGHT(bin->big_block_count--, "big-block-count");
    EXPECT_CAUGHT(bin->big_block_count = SIZE_MAX, "big-block-count");
    EXPECT_CAUGHT(bins_pre_fill(&heap, class_size(CLASS), bin->big_blocks), "big-block-count");
    EXPECT_CAUGHT(bins_pre_fill(&heap, 1, large + 1), "regions-disjoint");
    EXPECT_CAUGHT(*block_header(live) += BINS_ALIGNMENT, "header");
    EXPECT_CAUGHT(*block_header(head) = 0, "header");
}

static void large_blocks_are_checked(void) {
    EXPECT_CAUGHT(heap.large.next = NULL, "large-seal");
    EXPECT_CAUGHT(large->next = large, "large-seal");
    EXPECT_CAUGHT(large->size += BINS_PAGE, "large-seal");
    EXPECT_CAUGHT(large->previous = large, "large-ring");
    EXPECT_CAUGHT(heap.large.previous = NULL, "large-ring");
    EXPECT_CAUGHT(heap.large_count++, "large-count");
    EXPECT_CAUGHT(reseal_large(large->size - 1), "large-size");
}

static void lists_are_checked(void) {
    const size_t stride = class_stride(CLASS);
    EXPECT_CAUGHT(bin->free = &heap, "list-inside");
    EXPECT_CAUGHT(*block_link(head) = (void *)1, "list-inside");
    EXPECT_CAUGHT(*block_link(head) = other_class, "list-class");
    EXPECT_CAUGHT(*block_link(head) = large + 1, "list-class");
    EXPECT_CAUGHT(*block_link(head) = head + stride - BINS_WORD, "list-aligned");
    EXPECT_CAUGHT(*block_link(head) = head + BINS_ALIGNMENT, "list-boundary");
    EXPECT_CAUGHT(*block_link(head) = bin->big_blocks, "list-boundary");
    EXPECT_CAUGHT(*block_link(head) = live + blocks_per_big_block(&heap, CLASS) * stride,
                  "list-boundary");
    EXPECT_CAUGHT(bins_free(&heap, head + stride), "list-acyclic");
    EXPECT_CAUGHT(*block_link(head) = NULL, "list-length");
    EXPECT_CAUGHT(bin->free = live, "list-length");
    EXPECT_CAUGHT(bin->available--, "list-length");
}

static void a_walk_says_how_much_scratch_it_needs(void) {
    start_heap(BINS_BIG_BLOCK_MIN);
    bins_walker walker = {0};
    EXPECT(names_rule(bins_walk(&heap, &walker), NULL));

    EXPECT(bins_try_pre_fill(&heap, 1, 150000) == 150000 && os.count == 3000);
    EXPECT(names_rule(bins_walk(&heap, &walker), "scratch"));
    EXPECT(walker.scratch_needed == 3000 * 4 * BINS_WORD + 150000 / 8);
    walker.scratch = malloc(walker.scratch_needed);
    walker.scratch_size = walker.scratch_needed - 1;
    EXPECT(names_rule(bins_walk(&heap, &walker), "scratch"));
    walker.scratch_size++;
    EXPECT(names_rule(bins_walk(&heap, &walker), NULL));
    free(walker.scratch);
}

/* A word that the allocator relies on, or now and then any word of a mapping. */
static void *random_place(dice *rng) {
    const mapping *const any = &os.mappings[dice_below(rng, os.count)];
    char *const block = head + dice_below(rng, 20) * class_stride(CLASS);
    char *const word = (char *)any->start + dice_below(rng, any->size / BINS_WORD) * BINS_WORD;
    void *const places[] = {
        &heap.big_block_size,
        &heap.large_count,
        (char *)&heap.large + dice_below(rng, 4) * BINS_WORD,
        (char *)large + dice_below(rng, 4) * BINS_WORD,
        (char *)bin + dice_below(rng, sizeof *bin / BINS_WORD) * BINS_WORD,
        any->start,
        block_header(block),
        block_link(block),
        block_link(head),
        word,
    };
    return places[dice_below(rng, sizeof places / sizeof *places)];
}

static void random_corruption_is_survived(void) {
    enum { ROUNDS = 4000 };
    dice rng = {1};
    int caught = 0;
    for (int round = 0; round < ROUNDS; round++) {
        build_heap();
        for (size_t hits = 1 + dice_below(&rng, 3); hits > 0; hits--) {
            void *const place = random_place(&rng);
            uintptr_t word;
            memcpy(&word, place, sizeof word);
            word = dice_damage(&rng, word);
            memcpy(place, &word, sizeof word);
        }
        caught += walk() != NULL;
    }
    /* A few rounds hit only the contents of a block. */
    EXPECT(caught > ROUNDS * 95 / 100);
}

int main(void) {
    RUN_TEST(big_blocks_are_checked);
    RUN_TEST(large_blocks_are_checked);
    RUN_TEST(lists_are_checked);
    RUN_TEST(a_walk_says_how_much_scratch_it_needs);
    RUN_TEST(random_corruption_is_survived);
    return 0;
}
