/* dl's constants, and the promises of its header that random calls seldom or never put to use. */
#include <errno.h>

#include "allocator/dl/bins.h"
#include "dl_fixture.h"

static void constants_are_the_papers(void) {
    const bool is_32_bit = sizeof(size_t) == 4;
    EXPECT(DL_ALIGNMENT == (is_32_bit ? 8 : 16));
    EXPECT(DL_OVERHEAD == (is_32_bit ? 4 : 8));
    EXPECT(DL_HEADER_SIZE == (is_32_bit ? 8 : 16));
    EXPECT(DL_MIN_CHUNK == (is_32_bit ? 16 : 32));
    EXPECT(DL_MAX_REQUEST == (is_32_bit ? 0xffffffc0u : SIZE_MAX - 127));
    EXPECT(DL_PINUSE == 1 && DL_CINUSE == 2 && DL_FLAGS == 7);
    EXPECT(DL_BIN_COUNT == 32 && DL_MIN_LARGE == 256);
    EXPECT(small_bin_of(DL_MIN_CHUNK) == (is_32_bit ? 2 : 4) && small_bin_of(248) == 31);

    const size_t max_small_request = is_32_bit ? 244 : 232;
    EXPECT(size_is_small(chunk_size_for(max_small_request)));
    EXPECT(!size_is_small(chunk_size_for(max_small_request + 1)));
    for (size_t request = 0; is_32_bit && request < 1000; request++) {
        EXPECT(chunk_size_for(request) == (request <= 11 ? 16 : (request + 4 + 7) / 8 * 8));
    }
}

/* The papers' minsize_for_tree_index. */
static size_t least_of_tree_bin(unsigned bin) {
    return (size_t)(bin % 2 == 0 ? 2 : 3) << (bin / 2 + 7);
}

static void tree_bins_are_the_papers(void) {
    static const size_t printed[] = {0x100, 0x180, 0x200, 0x300, 0x400, 0x600, 0x800};
    for (unsigned bin = 0; bin < 6; bin++) {
        EXPECT(tree_bin_of(printed[bin]) == bin && tree_bin_of(printed[bin + 1] - 1) == bin);
    }
    for (unsigned bin = 0; bin < 31; bin++) {
        EXPECT(tree_bin_of(least_of_tree_bin(bin)) == bin);
        EXPECT(tree_bin_of(least_of_tree_bin(bin + 1) - 1) == bin);
        EXPECT(tree_root_bit(bin) == (size_t)1 << (bin / 2 + 6));
    }
    EXPECT(tree_bin_of(least_of_tree_bin(31)) == 31 && tree_bin_of(1 << 24) == 31);
    EXPECT(tree_bin_of(SIZE_MAX) == 31 && tree_root_bit(31) == SIZE_MAX / 2 + 1);
}

static void every_tree_bin_gives_its_best_fit(void) {
    for (unsigned bin = 0; bin < DL_BIN_COUNT; bin++) {
        open_heap((dl_params){PAGE, PAGE, SIZE_MAX, SIZE_MAX});
        const size_t least = least_of_tree_bin(bin);
        const size_t sizes[] = {least + least / 4, least, least + 64};
        void *blocks[3];
        for (size_t i = 0; i < 3; i++) {
            blocks[i] = checked_chunk(sizes[i]);
            checked_malloc(0);
        }
        for (size_t i = 0; i < 3; i++) {
            checked_free(blocks[i]);
        }
        EXPECT(heap.tree_map == bin_bit(bin));
        EXPECT(checked_chunk(least) == blocks[1]);
        const void *const fit = checked_chunk(least + 32);
        EXPECT(fit == blocks[2] || (sizes[0] == sizes[2] && fit == blocks[0]));
    }
}

static void bad_parameters_are_declined(void) {
    const dl_params bad[] = {{0, PAGE, 0, 0}, {256, PAGE, 0, 0},      {3000, PAGE, 0, 0},
                             {PAGE, 0, 0, 0}, {PAGE, PAGE / 2, 0, 0}, {PAGE, 3 * PAGE, 0, 0}};
    for (size_t i = 0; i < sizeof bad / sizeof *bad; i++) {
        EXPECT(!dl_init(&heap, &dl_system_os, &bad[i]));
    }
    EXPECT(dl_init(&heap, &dl_system_os, &dl_default_params));
}

static void impossible_requests_are_refused(void) {
    open_heap(page_at_a_time);
    errno = 0;
    EXPECT(checked_calloc(SIZE_MAX / 2 + 2, 2) == NULL && errno == ENOMEM);
    EXPECT(checked_aligned(SIZE_MAX / 2 + 1, SIZE_MAX / 2 + 1) == NULL);
    EXPECT(checked_aligned(SIZE_MAX / 2 + 1, 1) == NULL);
    EXPECT(dl_aligned_alloc(&heap, 48, 1) == NULL && errno == EINVAL);
    errno = 0;
    EXPECT(dl_aligned_alloc(&heap, 0, 1) == NULL && errno == EINVAL);
    EXPECT(heap.footprint == 0);
}

static void a_break_moved_during_growth_costs_another_request(void) {
    open_heap(page_at_a_time);
    checked_malloc(1);
    os.racing_move = 7;
    const void *const block = dl_malloc(&heap, 2 * PAGE - 256);
    EXPECT(block != NULL && os.requests == 2);
    dl_report report;
    EXPECT(names_rule(dl_walk(&heap, NULL, NULL, &report), NULL));
}

static void a_wholly_free_mapped_segment_is_released(void) {
    open_heap(page_at_a_time);
    os.refusal_mask = REFUSE_FIRST;
    void *const mapped = checked_malloc(3000);
    checked_malloc(3000);
    EXPECT(heap.footprint == 2 * PAGE);
    checked_free(mapped);
    EXPECT(heap.footprint == PAGE);
}

static void the_break_segment_grows_again_after_a_mapped_one(void) {
    open_heap(page_at_a_time);
    char *const first = checked_chunk(3008);
    os.refusal_mask = REFUSE_FIRST;
    checked_chunk(3008);
    EXPECT(checked_chunk(3008) == first + 3008);
}

static void the_walker_finds_links_among_more_segments_than_it_indexes(void) {
    enum { SEGMENTS = 700 };
    static void *blocks[SEGMENTS];
    open_heap(page_at_a_time);
    for (size_t i = 0; i < SEGMENTS; i++) {
        fake_open_gap(&os, 3);
        blocks[i] = checked_malloc(3000 + i);
    }
    EXPECT(heap.footprint == SEGMENTS * PAGE && latest->count == 2 * SEGMENTS);
    checked_free(blocks[SEGMENTS / 2]);
    EXPECT(latest->count == 2 * SEGMENTS - 1);
}

static void the_system_os_serves_and_takes_back(void) {
    EXPECT(dl_init(&heap, &dl_system_os, &dl_default_params));
    const void *const start = dl_system_os.move_break(NULL, 0);
    char *const small = dl_malloc(&heap, 100), *const large = dl_calloc(&heap, 1 << 10, 1 << 10);
    EXPECT(small != NULL && large != NULL && large[(1 << 20) - 1] == 0);
    EXPECT(dl_malloc(&heap, DL_MAX_REQUEST - 1) == NULL && errno == ENOMEM);
    dl_destroy(&heap);
    EXPECT(dl_system_os.move_break(NULL, 0) == start);
}

/* The traces of docs/dl.md. */
static void the_victim_outgrows_the_papers_bound(void) {
    open_heap(page_at_a_time);
    void *const large = checked_malloc(1000);
    checked_malloc(8);
    checked_free(large);
    checked_malloc(8);
    EXPECT(heap.victim_size == 1008 - DL_MIN_CHUNK);

    open_heap(page_at_a_time);
    void *const first = checked_malloc(200);
    void *const second = checked_malloc(200);
    checked_malloc(8);
    checked_free(first);
    checked_malloc(8);
    EXPECT(heap.victim_size == 208 - DL_MIN_CHUNK);
    checked_free(second);
    EXPECT(heap.victim_size == 416 - DL_MIN_CHUNK);
}

int main(void) {
    RUN_TEST(constants_are_the_papers);
    RUN_TEST(tree_bins_are_the_papers);
    RUN_TEST(every_tree_bin_gives_its_best_fit);
    RUN_TEST(bad_parameters_are_declined);
    RUN_TEST(impossible_requests_are_refused);
    RUN_TEST(a_break_moved_during_growth_costs_another_request);
    RUN_TEST(a_wholly_free_mapped_segment_is_released);
    RUN_TEST(the_break_segment_grows_again_after_a_mapped_one);
    RUN_TEST(the_walker_finds_links_among_more_segments_than_it_indexes);
    RUN_TEST(the_system_os_serves_and_takes_back);
    RUN_TEST(the_victim_outgrows_the_papers_bound);
    return 0;
}
