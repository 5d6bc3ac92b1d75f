/* The placement model on heaps written out by hand: it allows each right choice, and rejects each
 * wrong one by name.
 *
 * A heap is its chunks in address order, each a letter and a size: Live, Direct, Binned, Victim or
 * Top. `*` marks the chunk that the call is given (before) or returns (after). */
#include <stdlib.h>

#include "expect.h"
#include "named_rule.h"
#include "reference/dl_placement.h"

enum { WORD = sizeof(size_t), MOST_CHUNKS = 16, FIRST_ADDRESS = 0x10000 };

static const dl_placement_rules rules = {
    .page_size = 4096, .granularity = 4096, .direct_threshold = 65536, .trim_threshold = 8192};

static dl_placement_block block_at(const void *items, size_t index) {
    return ((const dl_placement_block *)items)[index];
}

static dl_placement_list parse(const char *text, dl_placement_block *blocks, uintptr_t *marked) {
    static const char letters[] = "?LDBVT"; /* in the order of dl_placement_role */
    size_t count = 0;
    for (uintptr_t address = FIRST_ADDRESS; *text != '\0'; count++) {
        if (*text == '*') {
            *marked = address;
            text++;
        }
        char *end;
        const size_t size = strtoul(text + 1, &end, 10);
        const dl_placement_role role = (dl_placement_role)(strchr(letters, *text) - letters);
        EXPECT(count < MOST_CHUNKS);
        blocks[count] = (dl_placement_block){address, size - WORD, role};
        address += size;
        text = end + (*end == ' ');
    }
    return (dl_placement_list){blocks, count, block_at};
}

static dl_placement_verdict judge(dl_placement_call call, const char *before, const char *after) {
    dl_placement_block blocks[2][MOST_CHUNKS];
    call.before = parse(before, blocks[0], &call.block);
    call.after = parse(after, blocks[1], &call.result);
    return dl_placement_judge(&rules, &call);
}

/* `rule` is NULL for a call that is allowed. */
#define EXPECT_RULE(rule, call, before, after) \
    EXPECT(names_rule(judge(call, before, after).message, rule))

static dl_placement_call needing(size_t chunk) {
    return (dl_placement_call){.size = chunk - WORD};
}

static dl_placement_call asking(size_t chunk, unsigned requests, unsigned refusals) {
    return (dl_placement_call){
        .size = chunk - WORD, .os_requests = requests, .os_refusals = refusals};
}

static const dl_placement_call freeing = {.is_free = true};

static void small_requests_follow_the_order(void) {
    const char *heap = "B64 L32 B64 L32 V128 T512";
    EXPECT_RULE(NULL, needing(64), heap, "*L64 L32 B64 L32 V128 T512");
    EXPECT_RULE(NULL, needing(64), heap, "B64 L32 *L64 L32 V128 T512");
    EXPECT_RULE("order", needing(64), heap, "B64 L32 B64 L32 *L64 V64 T512");
    EXPECT_RULE("order", needing(32), heap, "*L32 V32 L32 B64 L32 B128 T512");

    heap = "B128 L32 B192 L32 V32 L32 T512";
    EXPECT_RULE(NULL, needing(64), heap, "*L64 V64 L32 B192 L32 B32 L32 T512");
    EXPECT_RULE("order", needing(64), heap, "B128 L32 *L64 V128 L32 B32 L32 T512");
    EXPECT_RULE("order", needing(64), heap, "B128 L32 B192 L32 V32 L32 *L64 T448");
    EXPECT_RULE("victim", needing(64), heap, "*L64 B64 L32 B192 L32 V32 L32 T512");
    EXPECT_RULE("split", needing(64), heap, "*L128 L32 B192 L32 V32 L32 T512");
    EXPECT_RULE("split", needing(64), heap, "V64 *L64 L32 B192 L32 B32 L32 T512");
}

static void the_next_small_bin_comes_before_the_victim(void) {
    if (WORD == 4) { /* only then can sizes differ by 8 */
        EXPECT_RULE(NULL, needing(64), "B72 L32 V128 L32", "*L72 L32 V128 L32");
        EXPECT_RULE("order", needing(64), "B72 L32 V128 L32", "B72 L32 *L64 V64 L32");
        EXPECT_RULE("order", needing(248), "B256 L32 V512 L32", "*L256 L32 V512 L32");
    }
    EXPECT_RULE("order", needing(64), "B80 L32 V128 L32", "*L80 L32 V128 L32");
}

static void large_requests_take_the_best_fit(void) {
    const char *const heap = "B1024 L32 B512 L32 V768 L32";
    EXPECT_RULE(NULL, needing(256), heap, "B1024 L32 *L256 B256 L32 V768 L32");
    EXPECT_RULE("order", needing(256), heap, "*L256 B768 L32 B512 L32 V768 L32");
    EXPECT_RULE("order", needing(256), heap, "B1024 L32 B512 L32 *L256 V512 L32");
    EXPECT_RULE("victim", needing(256), heap, "B1024 L32 *L256 V256 L32 B768 L32");
    EXPECT_RULE(NULL, needing(640), heap, "B1024 L32 B512 L32 *L640 V128 L32");
    EXPECT_RULE("order", needing(640), heap, "*L640 B384 L32 B512 L32 V768 L32");
    EXPECT_RULE(NULL, needing(512), "B512 L32 V512 L32", "*L512 L32 V512 L32");
    EXPECT_RULE(NULL, needing(512), "B512 L32 V512 L32", "B512 L32 *L512 L32");
}

static void the_os_comes_last(void) {
    EXPECT_RULE("needless-os", asking(64, 1, 0), "T512", "*L64 T4544");
    EXPECT_RULE("top", needing(64), "T512", "*L64 T256");
    EXPECT_RULE(NULL, asking(512, 1, 0), "T512", "*L512 T4096");
    EXPECT_RULE("growth", needing(512), "T512", "*L512");
    EXPECT_RULE("growth", asking(512, 2, 0), "T512", "*L512 T4096");
    EXPECT_RULE("growth", asking(512, 1, 0), "T512", "*L512 T8192");
    EXPECT_RULE("growth", asking(512, 1, 0), "T512", "*L576 T4032");
    EXPECT_RULE(NULL, asking(65536, 1, 0), "", "*D69568");
    EXPECT_RULE(NULL, asking(65536, 2, 1), "", "*L65536 T4000");
    EXPECT_RULE("direct", asking(65536, 1, 0), "", "*L65536 T4000");
    EXPECT_RULE("direct", asking(65536, 1, 0), "", "*D69632");
    EXPECT_RULE("direct", asking(65520, 1, 0), "", "*D69568");
}

static void null_needs_a_reason(void) {
    EXPECT_RULE(NULL, asking(1024, 2, 2), "T512", "T512");
    EXPECT(judge(asking(1024, 0, 0), "T512", "T512").spurious_null);
    EXPECT(judge(asking(1024, 1, 1), "T512", "T512").spurious_null);
    EXPECT(judge(asking(1024, 2, 1), "T512", "T512").spurious_null);
    EXPECT(judge(asking(64, 2, 2), "T512", "T512").spurious_null);
    EXPECT(judge(asking(64, 2, 2), "*L128 L32", "L128 L32").spurious_null);
    EXPECT_RULE("binned", asking(1024, 2, 2), "B64 L32", "L64 L32");

    dl_placement_call unlisted = {.size = (size_t)0 - 16 * WORD};
    EXPECT(dl_placement_judge(&rules, &unlisted).message == NULL);
    EXPECT_RULE("max-request", unlisted, "T512", "*L32 T480");
    unlisted.size--;
    EXPECT(dl_placement_judge(&rules, &unlisted).spurious_null);
}

static void realloc_stays_where_it_can(void) {
    EXPECT_RULE(NULL, needing(128), "*L64 V128 L32", "*L128 V64 L32");
    EXPECT_RULE("victim", needing(128), "*L64 V128 L32", "*L128 B64 L32");
    EXPECT_RULE("in-place", needing(128), "*L64 B128 L32", "B64 *L128 L32");
    EXPECT_RULE("in-place", needing(128), "*L64 T512", "B64 *L128 T384");
    EXPECT_RULE(NULL, needing(128), "*L64 L32 T512", "B64 L32 *L128 T384");
    EXPECT_RULE(NULL, needing(64), "*L128 L32", "*L64 B64 L32");
    EXPECT_RULE("split", needing(64), "*L128 L32", "*L128 L32");
    EXPECT_RULE("direct", needing(64), "*D69568", "*D69568");
}

static void aligned_blocks_waste_nothing(void) {
    const dl_placement_call call = {.size = 64 - WORD, .alignment = 64};
    EXPECT_RULE(NULL, call, "L32 T512", "L32 B32 *L64 T416");
    EXPECT_RULE("split", call, "L32 T512", "L32 B96 *L64 T352");
    EXPECT_RULE("split", call, "L32 T512", "L32 B32 *L128 T352");
}

static void free_joins_the_victim_and_trims_top(void) {
    EXPECT_RULE(NULL, freeing, "V64 *L64 B64 L32", "V192 L32");
    EXPECT_RULE("victim", freeing, "V64 *L64 B64 L32", "B192 L32");
    EXPECT_RULE("victim", freeing, "B64 *L64 V64 L32", "B192 L32");
    EXPECT_RULE(NULL, freeing, "V64 *L64 T64", "T192");
    EXPECT_RULE(NULL, freeing, "*L8128 T64", "T8192");
    EXPECT_RULE("trim", freeing, "*L8128 T64", "T4096");
    EXPECT_RULE(NULL, freeing, "*L8192 T64", "T64");
    EXPECT_RULE("trim", freeing, "*L8192 T64", "T8256");
    EXPECT_RULE("trim", freeing, "*L8192 T64", "T4160");
    const dl_placement_call pinned = {.is_free = true, .break_is_foreign = true};
    EXPECT_RULE(NULL, pinned, "*L8192 T64", "T8256");
    const dl_placement_call greedy = {.is_free = true, .os_requests = 1};
    EXPECT_RULE("needless-os", greedy, "*L64 T64", "T128");
}

int main(void) {
    RUN_TEST(small_requests_follow_the_order);
    RUN_TEST(the_next_small_bin_comes_before_the_victim);
    RUN_TEST(large_requests_take_the_best_fit);
    RUN_TEST(the_os_comes_last);
    RUN_TEST(null_needs_a_reason);
    RUN_TEST(realloc_stays_where_it_can);
    RUN_TEST(aligned_blocks_waste_nothing);
    RUN_TEST(free_joins_the_victim_and_trims_top);
    return 0;
}
