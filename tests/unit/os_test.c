/* The simulated OS against the man pages, and the misuse that it reports beyond them. */
#include "fuzz/runtime/os/os.h"
#include "fuzz/runtime/os/syscalls.h"
#include "tests/unit/testing.h"

#include <errno.h>
#include <string.h>
#include <sys/mman.h>
#include <unistd.h>

enum { RW = PROT_READ | PROT_WRITE, ANONYMOUS = MAP_PRIVATE | MAP_ANONYMOUS };

static size_t page;
static const char *live_byte;
static trace_system machine;

/* cmocka jumps out of this, back to expect_assert_failure; anywhere else the test fails. */
static void misuse(const char *call, const char *message) {
    mock_assert(0, message, call, 0);
}

static bool name_live_block(uintptr_t start, uintptr_t end, byte_list *name) {
    const bool inside = (uintptr_t)live_byte >= start && (uintptr_t)live_byte < end;
    bytes_append_text(name, inside ? "a" : "");
    return inside;
}

static bool is_static(uintptr_t start, size_t size) {
    (void)start, (void)size;
    return false;
}

static bool is_foreign(uintptr_t address) {
    (void)address;
    return false;
}

static void begin_call(os_event event) {
    static os_call call;
    call = (os_call){.event = event, .allowance = UINT64_MAX};
    os_current = &call;
}

static int reset(void **state) {
    static const os_client client = {misuse, name_live_block, is_static, .is_foreign = is_foreign};
    (void)state;
    live_byte = NULL;
    os_reset(&client, &machine);
    begin_call(OS_NORMAL);
    return 0;
}

#define EXPECT_ERROR(call, error) \
    (errno = 0, assert_int_equal((intptr_t)(call), -1), assert_int_equal(errno, error))

#define EXPECT_MISUSE(call, words)                                 \
    do {                                                           \
        expect_assert_failure(call);                               \
        assert_non_null(strstr(global_last_failed_assert, words)); \
    } while (0)

static char *map(size_t size) {
    char *const pages = allocfuzz_mmap(NULL, size, RW, ANONYMOUS, -1, 0);
    assert_ptr_not_equal(pages, MAP_FAILED);
    return pages;
}

static bool all_are(const char *bytes, size_t size, char value) {
    while (size > 0 && bytes[size - 1] == value) {
        size--;
    }
    return size == 0;
}

TEST(sbrk_returns_the_old_break_and_fresh_pages_are_zero) {
    char *const start = allocfuzz_sbrk(0);
    assert_ptr_equal(allocfuzz_sbrk((intptr_t)(2 * page)), start);
    memset(start, 1, 2 * page);
    assert_ptr_equal(allocfuzz_sbrk(-(intptr_t)page), start + 2 * page);
    assert_int_equal(allocfuzz_brk(start + 2 * page), 0);
    assert_true(all_are(start, page, 1) && all_are(start + page, page, 0));
    EXPECT_ERROR(allocfuzz_sbrk(INTPTR_MAX), ENOMEM);
    EXPECT_ERROR(allocfuzz_sbrk(INTPTR_MIN), ENOMEM);
    EXPECT_ERROR(allocfuzz_brk(start - 1), ENOMEM);
    assert_ptr_equal(allocfuzz_sbrk(0), start + 2 * page);
}

TEST(a_gap_in_the_break_is_someone_elses) {
    char *const first = allocfuzz_sbrk(64);
    begin_call(OS_ODD_GAP);
    char *const second = allocfuzz_sbrk(64);
    assert_true(second > first + 64 && (uintptr_t)second % 2 == 1);
    assert_ptr_equal(allocfuzz_sbrk(64), second + 64);
    EXPECT_MISUSE(allocfuzz_sbrk(-129), "someone else's memory");
}

TEST(mmap_gives_whole_zero_pages_and_checks_its_arguments) {
    char *const pages = map(page + 1);
    assert_int_equal((uintptr_t)pages % page, 0);
    assert_true(all_are(pages, 2 * page, 0));
    EXPECT_ERROR(allocfuzz_mmap(NULL, 0, RW, ANONYMOUS, -1, 0), EINVAL);
    EXPECT_ERROR(allocfuzz_mmap(NULL, page, RW, ANONYMOUS, -1, 1), EINVAL);
    EXPECT_ERROR(allocfuzz_mmap(NULL, page, RW, MAP_ANONYMOUS, -1, 0), EINVAL);
    EXPECT_ERROR(allocfuzz_mmap(pages + 1, page, RW, ANONYMOUS | MAP_FIXED, -1, 0), EINVAL);
    EXPECT_ERROR(allocfuzz_mmap(NULL, SIZE_MAX, RW, ANONYMOUS, -1, 0), ENOMEM);
    EXPECT_ERROR(allocfuzz_mmap(NULL, SIZE_MAX / 2, RW, ANONYMOUS, -1, 0), ENOMEM);
    EXPECT_ERROR(allocfuzz_mmap(pages, page, RW, ANONYMOUS | MAP_FIXED_NOREPLACE, -1, 0), EEXIST);
    assert_ptr_not_equal(allocfuzz_mmap(pages, page, RW, ANONYMOUS, -1, 0), pages);
    memset(pages, 1, 2 * page);
    assert_ptr_equal(allocfuzz_mmap(pages, page, RW, ANONYMOUS | MAP_FIXED, -1, 0), pages);
    assert_true(all_are(pages, page, 0) && all_are(pages + page, page, 1));
}

TEST(munmap_may_cut_a_hole_but_only_in_its_own_pages) {
    char *const pages = map(3 * page);
    memset(pages, 1, 3 * page);
    assert_int_equal(allocfuzz_munmap(pages + page, 1), 0);
    assert_int_equal(grants.bytes, 2 * page);
    assert_true(all_are(pages, page, 1) && all_are(pages + 2 * page, page, 1));
    EXPECT_ERROR(allocfuzz_munmap(pages, 0), EINVAL);
    EXPECT_MISUSE(allocfuzz_munmap(pages, 2 * page), "has not mapped");
    EXPECT_MISUSE(allocfuzz_munmap(pages + 16, 16), "not the start of a page");
}

TEST(no_call_may_take_a_live_block) {
    char *const pages = map(page);
    live_byte = pages + page - 1;
    EXPECT_MISUSE(allocfuzz_munmap(pages, 1), "a is live");
    EXPECT_MISUSE(allocfuzz_madvise(pages, page, MADV_DONTNEED), "a is live");
    EXPECT_MISUSE(allocfuzz_mprotect(pages, page, PROT_READ), "a is live");
    EXPECT_MISUSE(allocfuzz_mmap(pages, page, RW, ANONYMOUS | MAP_FIXED, -1, 0), "a is live");
    live_byte = allocfuzz_sbrk(16);
    EXPECT_MISUSE(allocfuzz_sbrk(-16), "a is live");
}

TEST(mremap_keeps_the_contents_and_moves_only_if_allowed) {
    char *const pages = map(2 * page);
    memset(pages, 1, 2 * page);
    assert_ptr_equal(allocfuzz_mremap(pages, 2 * page, page, 0), pages);
    EXPECT_ERROR(allocfuzz_mremap(pages, page, 0, MREMAP_MAYMOVE), EINVAL);
    EXPECT_ERROR(allocfuzz_mremap(pages, page, page, MREMAP_FIXED, pages + page), EINVAL);
    assert_ptr_equal(allocfuzz_mmap(pages + page, page, RW, ANONYMOUS | MAP_FIXED, -1, 0),
                     pages + page);
    EXPECT_ERROR(allocfuzz_mremap(pages, page, 2 * page, 0), ENOMEM);
    const char *const moved = allocfuzz_mremap(pages, page, 2 * page, MREMAP_MAYMOVE);
    assert_true(moved != MAP_FAILED && moved != pages);
    assert_true(all_are(moved, page, 1) && all_are(moved + page, page, 0));
    assert_null(grants_at((uintptr_t)pages));
}

TEST(reserved_pages_count_once_they_are_writable) {
    char *const pages = allocfuzz_mmap(NULL, GIB, PROT_NONE, ANONYMOUS, -1, 0);
    assert_int_equal(grants.bytes, 0);
    EXPECT_ERROR(allocfuzz_mprotect(pages + 1, page, RW), EINVAL);
    EXPECT_ERROR(allocfuzz_mprotect(pages + GIB, page, RW), ENOMEM);
    begin_call(OS_FAIL);
    EXPECT_ERROR(allocfuzz_mprotect(pages, page, RW), ENOMEM);
    begin_call(OS_NORMAL);
    assert_int_equal(allocfuzz_mprotect(pages, page, RW), 0);
    assert_int_equal(grants.bytes, page);
    memset(pages, 1, page);
    assert_int_equal(allocfuzz_madvise(pages, page, MADV_WILLNEED), 0);
    assert_true(all_are(pages, page, 1));
    assert_int_equal(allocfuzz_madvise(pages, page, MADV_DONTNEED), 0);
    assert_true(all_are(pages, page, 0));
}

TEST(the_trace_chooses_refusals_and_neighbours) {
    static const struct {
        os_event event;
        bool first, second;
    } cases[] = {{OS_NORMAL, true, true},
                 {OS_FAIL, false, false},
                 {OS_FAIL_FIRST, false, true},
                 {OS_FAIL_LATER, true, false}};
    for (size_t i = 0; i < COUNT_OF(cases); i++) {
        begin_call(cases[i].event);
        assert_int_equal((intptr_t)allocfuzz_sbrk(16) != -1, cases[i].first);
        assert_int_equal(allocfuzz_mmap(NULL, 1, RW, ANONYMOUS, -1, 0) != MAP_FAILED,
                         cases[i].second);
    }
    begin_call(OS_NORMAL);
    char *const middle = map(page);
    assert_false(grants_at((uintptr_t)middle - 1) || grants_at((uintptr_t)middle + page));
    begin_call(OS_BELOW);
    assert_ptr_equal(map(page), middle - page);
    reset(NULL);
    char *const first = map(page);
    begin_call(OS_ABOVE);
    assert_ptr_equal(map(page), first + page);
}

TEST(tens_of_tebibytes_can_be_reserved_but_not_committed) {
    const size_t vast = (size_t)40 << 40;
    char *const pages = allocfuzz_mmap(NULL, vast, PROT_NONE, ANONYMOUS, -1, 0);
    assert_ptr_not_equal(pages, MAP_FAILED);
    assert_int_equal(allocfuzz_mprotect(pages + vast - page, page, RW), 0);
    pages[vast - 1] = 1;
    assert_int_equal(allocfuzz_munmap(pages, vast), 0);
    EXPECT_ERROR(allocfuzz_mmap(NULL, vast, RW, ANONYMOUS, -1, 0), ENOMEM);
}

static void reset_as(trace_system system) {
    machine = system;
    reset(NULL);
    machine = (trace_system){0};
}

TEST(large_pages_are_only_for_one_who_asks_before_mapping) {
    reset_as((trace_system){.page_step = 2});
    map(page);
    assert_int_equal(os_ask_page_size(), page);
    reset_as((trace_system){.page_step = 2});
    assert_int_equal(os_ask_page_size(), 64 * KIB);
    char *const pages = map(1);
    assert_int_equal((uintptr_t)pages % (64 * KIB), 0);
    assert_true(all_are(pages, 64 * KIB, 0));
    EXPECT_ERROR(allocfuzz_mprotect(pages + 16 * KIB, page, PROT_NONE), EINVAL);
}

TEST(the_trace_chooses_alignment_and_huge_pages) {
    assert_int_not_equal((uintptr_t)map(4 * MIB) % (2 * MIB), 0);
    EXPECT_ERROR(allocfuzz_mmap(NULL, page, RW, ANONYMOUS | MAP_HUGETLB, -1, 0), ENOMEM);
    reset_as((trace_system){.align_power = 30, .huge_pages = 1});
    assert_int_equal((uintptr_t)map(4 * MIB) % (4 * MIB), 0);
    assert_int_equal((uintptr_t)map(GIB) % GIB, 0);
    char *const huge = allocfuzz_mmap(NULL, page, RW, ANONYMOUS | MAP_HUGETLB, -1, 0);
    assert_int_equal((uintptr_t)huge % (2 * MIB), 0);
    huge[2 * MIB - 1] = 1;
    EXPECT_ERROR(allocfuzz_munmap(huge, page), EINVAL);
    EXPECT_ERROR(allocfuzz_madvise(huge, 2 * MIB, MADV_FREE), EINVAL);
    assert_int_equal(allocfuzz_munmap(huge, 2 * MIB), 0);
}

TEST(the_trace_chooses_each_page_that_madv_free_drops) {
    const uint32_t chosen = 0x5a5a0ff1;
    reset_as((trace_system){.reclaim = chosen});
    char *const pages = memset(map(32 * page), 1, 32 * page);
    assert_int_equal(allocfuzz_madvise(pages, 32 * page, MADV_FREE), 0);
    for (char *at = pages; at < pages + 32 * page; at += page) {
        assert_true(all_are(at, page, !(chosen >> (uintptr_t)at / page % 32 & 1)));
    }
    EXPECT_ERROR(allocfuzz_madvise(pages, page, MADV_HWPOISON), EPERM);
}

TEST(a_search_for_an_aligned_place_by_hints_ends) {
    for (os_event event = OS_NORMAL; event <= OS_GAP; event += OS_GAP) {
        begin_call(event);
        uintptr_t hint = 4 * GIB, got = 1;
        for (unsigned tries = 0; tries < 16 && got % MIB != 0; tries++, hint += MIB) {
            got = (uintptr_t)allocfuzz_mmap((void *)hint, page, RW, ANONYMOUS, -1, 0);
        }
        assert_int_equal(got % MIB, 0);
    }
}

TEST(a_reset_leaves_no_history) {
    char *const before = map(page);
    memset(before, 1, page);
    reset(NULL);
    assert_ptr_equal(map(page), before);
    assert_true(all_are(before, page, 0));
}

TEST(an_arena_is_dirty_and_guarded_to_the_byte) {
    char *const arena = os_arena(1001, 3, 1);
    assert_int_equal((uintptr_t)arena % page, 3);
    assert_null(memchr(arena, 0, 1001));
    memset(arena, 0, 1001);
    assert_int_equal(os_damaged_guard(), 0);
    arena[1001] ^= 1;
    assert_ptr_equal(os_damaged_guard(), arena + 1001);
    arena[1001] ^= 1;
    arena[-1] ^= 1;
    assert_ptr_equal(os_damaged_guard(), arena - 1);
}

#define OS_TEST(name) cmocka_unit_test_setup(name, reset)

int main(void) {
    const struct CMUnitTest tests[] = {
        OS_TEST(sbrk_returns_the_old_break_and_fresh_pages_are_zero),
        OS_TEST(a_gap_in_the_break_is_someone_elses),
        OS_TEST(mmap_gives_whole_zero_pages_and_checks_its_arguments),
        OS_TEST(munmap_may_cut_a_hole_but_only_in_its_own_pages),
        OS_TEST(no_call_may_take_a_live_block),
        OS_TEST(mremap_keeps_the_contents_and_moves_only_if_allowed),
        OS_TEST(reserved_pages_count_once_they_are_writable),
        OS_TEST(the_trace_chooses_refusals_and_neighbours),
        OS_TEST(tens_of_tebibytes_can_be_reserved_but_not_committed),
        OS_TEST(large_pages_are_only_for_one_who_asks_before_mapping),
        OS_TEST(the_trace_chooses_alignment_and_huge_pages),
        OS_TEST(the_trace_chooses_each_page_that_madv_free_drops),
        OS_TEST(a_search_for_an_aligned_place_by_hints_ends),
        OS_TEST(a_reset_leaves_no_history),
        OS_TEST(an_arena_is_dirty_and_guarded_to_the_byte),
    };
    page = (size_t)sysconf(_SC_PAGESIZE);
    os_init();
    return cmocka_run_group_tests(tests, NULL, NULL);
}
