/* Each of the walker's checks fires by name on a heap damaged in just that way. */
#include "allocator/dl/bins.h"
#include "allocator/dl/region.h"
#include "dice.h"
#include "dl_fixture.h"

/* The parts of a heap that has one of everything. */
static struct {
    dl_chunk *first, *live, *victim, *small, *other_small, *direct;
    dl_chunk *in_mapped;          /* the only live chunk of a mapped segment without top */
    dl_node *root, *low, *high;   /* tree bin 2 */
    dl_node *twin;                /* shares the ring of `root` */
    dl_region *segment, *mapping; /* of `first` and of `direct` */
} the;

static dl_chunk *next_of(const dl_chunk *chunk) {
    return chunk_above(chunk, chunk_size(chunk));
}

/* The live chunk after it keeps it from merging. */
static dl_chunk *separate_chunk(size_t size) {
    dl_chunk *const chunk = chunk_of(checked_chunk(size));
    checked_chunk(64);
    return chunk;
}

static void build_heap(void) {
    open_heap((dl_params){PAGE, PAGE, 4 * PAGE, SIZE_MAX});
    the.first = chunk_of(checked_chunk(64));
    the.live = separate_chunk(128);
    the.small = separate_chunk(48);
    the.other_small = separate_chunk(48);
    dl_chunk *const split = separate_chunk(192);
    the.root = (dl_node *)separate_chunk(0x240);
    the.low = (dl_node *)separate_chunk(0x200);
    the.high = (dl_node *)separate_chunk(0x2c0);
    the.twin = (dl_node *)separate_chunk(0x240);
    checked_chunk(heap.top_size - DL_MIN_CHUNK); /* or this top would retire into tree bin 2 */
    os.refusal_mask = REFUSE_FIRST;
    the.in_mapped = chunk_of(checked_chunk(3008));
    fake_open_gap(&os, 5);
    checked_chunk(3008);
    the.direct = chunk_of(checked_malloc(4 * PAGE));
    checked_free(chunk_payload(split));
    checked_chunk(96);
    void *const freed[] = {the.small, the.other_small, the.root, the.low, the.high, the.twin};
    for (size_t i = 0; i < sizeof freed / sizeof *freed; i++) {
        checked_free(chunk_payload(freed[i]));
    }
    the.victim = heap.victim;
    the.segment = region_of_first(the.first);
    the.mapping = region_of_first(the.direct);
    EXPECT(the.victim == next_of(split) && heap.tree_bins[2] == the.root);
    EXPECT(the.root->child[0] == the.low && the.root->child[1] == the.high);
}

static const char *walk(void) {
    static dl_report report;
    return dl_walk(&heap, NULL, NULL, &report);
}

#define EXPECT_FIRES(rule, damage) (build_heap(), (void)(damage), EXPECT(names_rule(walk(), rule)))

static void reseal(dl_region *region) {
    region->seal = region_checksum(region);
}

static void link_back(dl_region *region, dl_region *previous) {
    region->previous = previous;
    reseal(region);
}

static void swap_first_two_segments(void) {
    dl_region *const first = heap.segments.next, *const second = first->next;
    dl_region *const order[] = {&heap.segments, second, first, second->next};
    for (size_t i = 0; i < 3; i++) {
        order[i]->next = order[i + 1];
        reseal(order[i]);
        link_back(order[i + 1], order[i]);
    }
}

static void region_checks_fire(void) {
    EXPECT_FIRES("region-record", the.segment->size += PAGE);
    EXPECT_FIRES("region-record", the.mapping->next = NULL);
    EXPECT_FIRES("region-record", heap.segments.next = NULL);
    EXPECT_FIRES("region-links", link_back(the.segment, the.segment));
    EXPECT_FIRES("region-links", link_back(&heap.mappings, &heap.mappings));
    EXPECT_FIRES("segment-order", swap_first_two_segments());
    EXPECT_FIRES("break-segment", heap.break_segment = the.segment);
    EXPECT_FIRES("fencepost", region_fence(the.segment)->head &= ~DL_CINUSE);
    EXPECT_FIRES("fencepost", region_fence(the.mapping)->head += DL_ALIGNMENT);
    EXPECT_FIRES("mapped-chunk", the.direct->head |= DL_CINUSE);
    EXPECT_FIRES("mapped-chunk", the.direct->prev_foot = 0);
    EXPECT_FIRES("footprint", heap.footprint -= PAGE);
}

static void free_without_merging(dl_chunk *chunk) {
    chunk->head &= ~DL_CINUSE;
    next_of(chunk)->prev_foot = chunk_size(chunk);
    next_of(chunk)->head &= ~DL_PINUSE;
}

static void free_without_releasing(dl_chunk *first) {
    chunk_mark_free(first, bytes_between(first, region_fence(region_of_first(first))));
}

static void chunk_checks_fire(void) {
    EXPECT_FIRES("tiling", the.live->head = DL_PINUSE | DL_CINUSE);
    EXPECT_FIRES("tiling", the.live->head += PAGE);
    EXPECT_FIRES("tiling", the.live->head |= DL_FENCE);
    EXPECT_FIRES("first-pinuse", the.first->head &= ~DL_PINUSE);
    EXPECT_FIRES("pinuse", the.live->head &= ~DL_PINUSE);
    EXPECT_FIRES("pinuse", next_of(the.small)->head |= DL_PINUSE);
    EXPECT_FIRES("pinuse", next_of(heap.top)->head |= DL_PINUSE);
    EXPECT_FIRES("footer", next_of(the.small)->prev_foot += DL_ALIGNMENT);
    EXPECT_FIRES("footer", next_of(heap.top)->prev_foot = 0);
    EXPECT_FIRES("coalesced", free_without_merging(next_of(the.small)));
    EXPECT_FIRES("idle-segment", free_without_releasing(the.in_mapped));
}

static void victim_and_top_checks_fire(void) {
    EXPECT_FIRES("victim", heap.victim_size += DL_ALIGNMENT);
    EXPECT_FIRES("victim", heap.victim = NULL);
    EXPECT_FIRES("victim", victim_set(&heap, the.live, chunk_size(the.live)));
    EXPECT_FIRES("top", heap.top_size -= DL_ALIGNMENT);
    EXPECT_FIRES("top", (heap.top = NULL, heap.top_size = 0));
    EXPECT_FIRES("top", top_set(&heap, the.small, chunk_size(the.small)));
    EXPECT_FIRES("victim-unbinned", bin_insert(&heap, the.victim, heap.victim_size));
    EXPECT_FIRES("top-unbinned", bin_insert(&heap, heap.top, heap.top_size));
}

/* The count stays right: a likeness of the chunk, inside a live block, takes its place. */
static void replace_with_forgery(dl_chunk *chunk) {
    dl_chunk *const forgery = chunk_above(the.live, 32);
    forgery->head = chunk->head;
    free_chunk_detach(&heap, chunk, chunk_size(chunk));
    bin_insert(&heap, forgery, chunk_size(forgery));
}

static void bin_checks_fire(void) {
    EXPECT_FIRES("small-map", heap.small_map = 0);
    EXPECT_FIRES("small-map", heap.small_map |= bin_bit(20));
    EXPECT_FIRES("tree-map", heap.tree_map = 0);
    EXPECT_FIRES("tree-map", heap.tree_map |= bin_bit(31));
    EXPECT_FIRES("ring-links", the.small->link.fd = NULL);
    EXPECT_FIRES("ring-links", the.small->link.fd = &the.other_small->link);
    EXPECT_FIRES("ring-links", the.small->link.bk = &the.small->link);
    EXPECT_FIRES("ring-links", the.root->chunk.link.bk = &the.root->chunk.link);
    EXPECT_FIRES("bin-size",
                 (free_chunk_detach(&heap, the.small, 48), bin_insert(&heap, the.small, 64)));
    EXPECT_FIRES("binned-free", bin_insert(&heap, the.live, chunk_size(the.live)));
    EXPECT_FIRES("free-set", free_chunk_detach(&heap, the.small, 48));
    EXPECT_FIRES("free-set", replace_with_forgery(the.small));
}

static void hang(dl_node *node, dl_node **slot) {
    dl_tree_remove(&heap, &node->chunk);
    ring_init(&node->chunk.link);
    node->child[0] = node->child[1] = NULL;
    node->parent = slot;
    *slot = node;
}

static void trie_checks_fire(void) {
    EXPECT_FIRES("trie-links", the.low->child[1] = (dl_node *)&heap);
    EXPECT_FIRES("trie-parent", the.low->parent = &the.root->child[1]);
    EXPECT_FIRES("trie-parent", the.twin->parent = &heap.tree_bins[2]);
    EXPECT_FIRES("trie-parent", the.low->child[0] = the.root);
    EXPECT_FIRES("trie-order", hang(the.high, &the.low->child[1]));
    EXPECT_FIRES("trie-unique", hang(the.twin, &the.low->child[1]));
    EXPECT_FIRES("bin-size", (hang(the.high, &heap.tree_bins[0]), heap.tree_map |= 1));
}

static void a_report_gives_the_place_and_both_values(void) {
    open_heap(page_at_a_time);
    dl_chunk *const chunk = separate_chunk(48);
    checked_free(chunk_payload(chunk));
    next_of(chunk)->prev_foot = 7;
    char expected[100];
    snprintf(expected, sizeof expected,
             "footer: segment 0 offset %zu, expected the 48 bytes of the free chunk before, saw 7",
             sizeof(dl_region) + 48);
    EXPECT(strcmp(walk(), expected) == 0);
}

/* Mostly the words that mean something: the heap's own, region records, tags and links. */
static char *random_word(dice *luck) {
    const size_t word = sizeof(uintptr_t);
    if (dice_below(luck, 4) == 0) {
        return (char *)&heap + dice_below(luck, offsetof(dl_heap, os) / word) * word;
    }
    const dl_placement_block block = latest->blocks[dice_below(luck, latest->count)];
    const size_t before = sizeof(dl_region) + DL_HEADER_SIZE;
    return (char *)block.address - before + dice_below(luck, before / word + 5) * word;
}

static void random_damage_never_stops_the_walker(void) {
    enum { ROUNDS = 40000, MOST_WORDS = 4 };
    build_heap();
    dice luck = {1};
    size_t reported = 0;
    for (size_t round = 0; round < ROUNDS; round++) {
        char *places[MOST_WORDS];
        uintptr_t saved[MOST_WORDS];
        const size_t count = 1 + dice_below(&luck, MOST_WORDS);
        for (size_t i = 0; i < count; i++) {
            places[i] = random_word(&luck);
            memcpy(&saved[i], places[i], sizeof saved[i]);
            uintptr_t damaged = dice_damage(&luck, saved[i]);
            if (dice_below(&luck, 2) == 0) {
                memcpy(&damaged, random_word(&luck), sizeof damaged); /* a plausible value */
            }
            memcpy(places[i], &damaged, sizeof damaged);
        }
        reported += walk() != NULL;
        for (size_t i = count; i-- > 0;) {
            memcpy(places[i], &saved[i], sizeof saved[i]);
        }
    }
    EXPECT(reported > ROUNDS / 3 && names_rule(walk(), NULL));
}

int main(void) {
    RUN_TEST(region_checks_fire);
    RUN_TEST(chunk_checks_fire);
    RUN_TEST(victim_and_top_checks_fire);
    RUN_TEST(bin_checks_fire);
    RUN_TEST(trie_checks_fire);
    RUN_TEST(a_report_gives_the_place_and_both_values);
    RUN_TEST(random_damage_never_stops_the_walker);
    return 0;
}
