"""The habits of large allocators, and the faults that need a faithful OS to be seen."""

import pytest
from driver import TESTS

SOURCES = TESTS / "production"
SPARE = SOURCES / "spare.c"
FALLBACK = "each trace runs in a fresh process"


def replay(af, *target, text, status, bug=""):
    return af("replay", *target, af.write("input.trace", text), status=status, summary=True,
              env={"BUG": bug})


def test_files_threads_signals_and_forks_stay_in_one_process(af):
    result = af.fuzz(SOURCES / "habits.c", "--jobs", 1, runs=400, status=0)
    assert FALLBACK not in result.err
    notes = [line.split() for line in (af.directory / "notes").read_text().splitlines()]
    processes = [process for _, process in notes]
    fuzzer = max(set(processes), key=processes.count)
    assert notes.count(["heap", fuzzer]) > 300
    assert notes.count(["constructed", fuzzer]) < 100
    replay(af, SOURCES / "habits.c", text="a = malloc(77)\nfree_all()\n", status=0)


def test_the_habits_of_cxx_stay_in_one_process(af):
    result = af.fuzz(SOURCES / "habits.cc", "--promise", "thread-safe", "--assume",
                     "os-never-refuses", runs=500, status=0)
    assert FALLBACK not in result.err and result.json["operations"] > 5000


def test_a_thread_local_object_ends_with_its_thread(af):
    target = [SOURCES / "habits.cc", "--promise", "thread-safe", "--cflags=-DFAIL_AT_THREAD_EXIT"]
    result = replay(af, *target, text="a = malloc(1)\nb = malloc(1) thread=1\n", status=1)
    assert "the destructor runs" in result.out and "thread_close" in result.findings[0]["signature"]


def test_memory_that_is_not_simulated_is_a_fallback(af):
    result = af.fuzz(SOURCES / "sources.c", "--cflags=-DRAW_CALLS", runs=20, status=0)
    assert "not simulated" in result.err and result.json["operations"] > 100


def test_a_file_may_be_mapped_again_over_live_blocks(af):
    assert af.fuzz(SOURCES / "sources.c", runs=60, status=0).json["operations"] > 300


@pytest.mark.parametrize("bug, kind, needs", [
    ("trims-nothing", "crash", "align="),
    ("splits-a-huge-page", "crash", "huge=1"),
    ("assumes-small-pages", "crash", "--assume small-pages"),
    ("reads-a-low-page", "crash", "free("),
    ("purged-in-the-background", "out-of-bounds", "sleep("),
    ("trusts-the-first-page", "calloc-nonzero", "reclaim="),
    ("skips-a-page", "calloc-nonzero", "calloc("),
])
def test_a_fault_that_needs_the_world_is_found(af, bug, kind, needs):
    result = af("run", SPARE, "--runs", 60000, "--seed", 1, "--jobs", 1, status=1, summary=True,
                env={"BUG": bug})
    assert result.kinds == [kind] and needs in result.out
    af("replay", SPARE, result.findings[0]["trace"], status=0)


@pytest.mark.parametrize("bug", ["", "discards", "built-for-small-pages"])
def test_its_correct_forms_pass(af, bug):
    af("run", SPARE, "--runs", 1500, "--seed", 1, status=0, env={"BUG": bug})


@pytest.mark.parametrize("freed, asked", [("2^20", "2^20"), ("2^32", "2^23")])
def test_every_page_of_a_large_block_counts_as_dirty(af, freed, asked):
    text = f"a = malloc({freed})\nfree(a)\nb = calloc(1, {asked})\n"
    assert replay(af, SPARE, text=text, status=1, bug="skips-a-page").kinds == ["calloc-nonzero"]
    replay(af, SPARE, text=text, status=0, bug="discards")


def test_setting_up_a_huge_heap_is_no_hang(af):
    source = af.write("slow.c", """
        #include <stddef.h>
        static _Alignas(16) volatile char heap[200 << 20];
        void my_init(void) { for (size_t i = 0; i < sizeof heap; i += 16) heap[i] = 1; }
        void *my_malloc(size_t size) { return (void *)heap; }
        void my_free(void *block) {}
        """)
    af("replay", source, af.write("one.trace", "a = malloc(1)\n"), "--hang-time", 0.05, status=0)


def test_scrubbing_a_huge_block_is_no_hang(af):
    replay(af, SPARE, "--hang-time", 0.05, text="a = malloc(2^27)\nfree(a)\n", status=0,
           bug="scrubs")


@pytest.mark.parametrize("flags, said", [
    ("", "bytes from the OS"),
    ("-DRESERVED=0x1000000000", "pages that its blocks have used"),
    ("-DKEEPS_ADDRESSES", "bytes of addresses"),
    ("-DGOES_ROUND", None),
])
def test_a_leak_does_not_hide_behind_a_reservation(af, flags, said):
    result = replay(af, SOURCES / "reserve.c", "--promise", "recovers-capacity", "--cflags", flags,
                    text="a = malloc(2^22) repeat=4\n", status=0 if said is None else 1)
    assert said is None or said in result.out


def test_a_container_that_grows_during_a_free_is_not_refused(af):
    calls = af.write("calls.trace", "a = malloc(1)\nfree(a) os=fail\n")
    af("replay", TESTS / "planted" / "bases" / "recycler.cc", calls, status=0)


def test_a_huge_first_call_does_not_cost_the_reservation_of_start_up(af):
    source = af.write("table.c", """#include <stdlib.h>
#include <sys/mman.h>
void *my_malloc(size_t size) {
    if (mmap(NULL, 1UL << 38, PROT_WRITE, MAP_PRIVATE | MAP_ANON | MAP_NORESERVE, -1, 0) ==
        MAP_FAILED) abort();
    return size == 1 ? malloc(1) : NULL;
}
""")
    for size in "SIZE_MAX", "2^35":
        replay(af, source, text=f"a = malloc({size})\nb = malloc(1)\n", status=0)
    replay(af, source, text="a = malloc(1) os=fail\n", status=1)
