/* Random calls on an unreliable OS, with the walker and the placement model after each. */
#include <errno.h>

#include "dice.h"
#include "dl_fixture.h"

enum { ROUNDS = 120, CALLS = 500, SLOTS = 96, CHECKED_BYTES = 600 };

typedef struct {
    unsigned char *start;
    size_t usable;
    unsigned char pattern;
} slot;

static slot slots[SLOTS];
static dice luck;

static size_t smaller(size_t a, size_t b) {
    return a < b ? a : b;
}

static bool is_all(const unsigned char *bytes, size_t size, unsigned char value) {
    return size == 0 || (bytes[0] == value && memcmp(bytes, bytes + 1, size - 1) == 0);
}

/* Boundary tags lie at the ends of a block, so that is where damage would be. */
static void fill(slot *held, void *block, size_t size) {
    *held = (slot){block, dl_usable_size(block), (unsigned char)(1 + dice_below(&luck, 255))};
    EXPECT(held->usable >= size && (uintptr_t)block % DL_ALIGNMENT == 0);
    const size_t span = smaller(held->usable, CHECKED_BYTES);
    memset(held->start, held->pattern, span);
    memset(held->start + held->usable - span, held->pattern, span);
}

static void verify(const slot *held) {
    const size_t span = smaller(held->usable, CHECKED_BYTES);
    EXPECT(dl_usable_size(held->start) == held->usable);
    EXPECT(is_all(held->start, span, held->pattern));
    EXPECT(span == 0 || is_all(held->start + held->usable - span, span, held->pattern));
}

static size_t just_below(size_t limit) {
    return limit - dice_below(&luck, (size_t)16 << dice_below(&luck, 10));
}

static size_t random_size(unsigned scale) {
    switch (dice_below(&luck, 24)) {
    case 0:
        return just_below(SIZE_MAX >> dice_below(&luck, 3));
    case 1:
        return DL_MAX_REQUEST - 2 + dice_below(&luck, 4);
    case 2:
    case 3:
        return just_below((2 + dice_below(&luck, 4)) * PAGE);
    case 4:
    case 5:
    case 6:
    case 7:
        return slots[dice_below(&luck, SLOTS)].usable;
    default:
        return dice_below(&luck, (size_t)64 << dice_below(&luck, scale));
    }
}

static void disturb_os(size_t odds) {
    static const unsigned masks[] = {REFUSE_FIRST, REFUSE_FIRST, REFUSE_LATER, REFUSE_ALL};
    if (dice_below(&luck, odds) == 0) {
        os.refusal_mask = masks[dice_below(&luck, 4)];
    }
    if (dice_below(&luck, 4 * odds) == 0) {
        fake_open_gap(&os, dice_below(&luck, 2) == 0 ? PAGE : 1 + dice_below(&luck, 99));
    }
    os.map_from = dice_below(&luck, 4) == 0 ? dice_below(&luck, 64) : 0;
}

static void *allocate_somehow(size_t size) {
    const size_t way = dice_below(&luck, 6);
    if (way == 0) {
        void *const block = checked_calloc(1, size);
        EXPECT(block == NULL || is_all(block, size, 0));
        return block;
    }
    if (way == 1) {
        const size_t alignment = (size_t)1 << dice_below(&luck, 15);
        void *const block = checked_aligned(alignment, size);
        EXPECT((uintptr_t)block % alignment == 0);
        return block;
    }
    return way == 2 ? checked_realloc(NULL, size) : checked_malloc(size);
}

static void release(slot *held) {
    verify(held);
    checked_free(held->start);
    *held = (slot){0};
}

static void make_call(slot *held, size_t size) {
    if (held->start != NULL && dice_below(&luck, 3) != 0) {
        release(held);
        return;
    }
    verify(held);
    errno = 0;
    void *const block =
        held->start == NULL ? allocate_somehow(size) : checked_realloc(held->start, size);
    if (block == NULL) {
        EXPECT(errno == ENOMEM);
        verify(held);
        return;
    }
    EXPECT(is_all(block, smaller(smaller(held->usable, size), CHECKED_BYTES), held->pattern));
    fill(held, block, size);
}

static void expect_live_blocks_match(void) {
    size_t listed = 0, held = 0;
    for (size_t i = 0; i < latest->count; i++) {
        const dl_placement_block block = latest->blocks[i];
        listed += block.role == DL_PLACED_LIVE || block.role == DL_PLACED_DIRECT ? block.size : 0;
    }
    for (size_t i = 0; i < SLOTS; i++) {
        held += slots[i].usable;
    }
    EXPECT(listed == held);
}

static void random_calls_meet_the_walker_and_the_model(void) {
    static const size_t thresholds[] = {0, 512, PAGE, 16 << 10, 128 << 10, SIZE_MAX};
    for (uint64_t seed = 1; seed <= ROUNDS; seed++) {
        luck = (dice){seed};
        const size_t granularity = (size_t)PAGE << 2 * dice_below(&luck, 3);
        const size_t direct_threshold = thresholds[1 + dice_below(&luck, 5)];
        open_heap((dl_params){PAGE, granularity, direct_threshold, thresholds[seed % 6]});
        const unsigned scale = 2 + (unsigned)dice_below(&luck, 11);
        const size_t slot_count = 4 + dice_below(&luck, SLOTS - 3);
        const size_t odds = (size_t)2 << dice_below(&luck, 8);
        for (size_t call = 0; call < CALLS; call++) {
            disturb_os(odds);
            const size_t size = random_size(scale);
            make_call(&slots[dice_below(&luck, slot_count)], size);
            expect_live_blocks_match();
        }
        for (size_t i = 0; i < slot_count; i++) {
            release(&slots[i]);
        }
        dl_destroy(&heap);
        EXPECT(os.break_offset == os.foreign_end && (os.held == 0 || os.foreign_end != 0));
        EXPECT(memchr(os.page_is_mapped, true, FAKE_PAGES) == NULL);
    }
}

int main(void) {
    RUN_TEST(random_calls_meet_the_walker_and_the_model);
    return 0;
}
