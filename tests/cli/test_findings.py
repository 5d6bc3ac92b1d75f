"""What is reported first, what counts as one finding, and how it leads to the allocator's line."""

import re

import pytest

# A first-fit heap with one bug for each macro. Without any, it is correct.
HEAP = """
#include <stddef.h>
#include <stdio.h>
#include <string.h>
struct hole { size_t size; struct hole *next; };
static _Alignas(16) char store[1 << 14];
static struct hole *holes;
static volatile int top_bit = 31, mask;
void my_init(void) {
#ifdef HARMLESS_SHIFT
    mask = 1 << top_bit;
#endif
    holes = (struct hole *)store;
    *holes = (struct hole){sizeof store, NULL};
}
void *my_malloc(size_t size) {
#ifdef TALKS
    printf("wanted %zu\\n", size);
#endif
#ifndef NO_SIZE_CHECK
    if (size > sizeof store) return NULL;
#endif
#ifdef SHORT_BLOCK
    if (size > 700 && size < 800) size = 600;
#endif
    size_t wanted = (size + 47) & ~(size_t)15;
    for (struct hole **link = &holes, *hole; (hole = *link); link = &hole->next) {
        if (hole->size < wanted) continue;
        *link = hole->next;
        if (hole->size - wanted >= 32) {
            *link = (struct hole *)((char *)hole + wanted);
            **link = (struct hole){hole->size - wanted, hole->next};
            hole->size = wanted;
        }
        return hole + 1;
    }
    return NULL;
}
void my_free(void *block) {
#ifndef NO_NULL_CHECK
    if (block == NULL) return;
#endif
    struct hole *hole = (struct hole *)block - 1;
    hole->next = holes;
    holes = hole;
}
void *my_calloc(size_t count, size_t size) {
    if (__builtin_mul_overflow(count, size, &size) || size > sizeof store) return NULL;
    void *block = my_malloc(size);
#ifdef DIRTY_CALLOC
    size = size > 100 ? 100 : size;
#endif
#ifdef CLEARS_NULL
    return memset(block, 0, size);
#endif
    return block != NULL ? memset(block, 0, size) : NULL;
}
void *my_realloc(void *block, size_t size) {
    void *moved = size <= sizeof store ? my_malloc(size) : NULL;
    if (moved != NULL && block != NULL) {
        size_t kept = ((struct hole *)block)[-1].size - sizeof(struct hole);
#ifdef SHORT_COPY
        kept /= 2;
#endif
        memcpy(moved, block, kept < size ? kept : size);
        my_free(block);
    }
    return moved;
}
"""

ARENA = """
#include <allocfuzz/adapter.h>
typedef struct { size_t used, size; char table[496]; } pool;
static void *open_heap(const allocfuzz_env *env) {
    pool *self = env->arena;
    *self = (pool){sizeof *self, env->arena_size};
    return self;
}
static void *allocate(void *heap, size_t size) {
    pool *self = heap;
    if (size >= (self->size - self->used) / 16 * 16) return NULL;
    self->used += size / 16 * 16 + 16;
    if (size == 77) self->table[0] = 1;
    return (char *)self + self->used - (size / 16 * 16 + 16);
}
static const char *check(void *heap) {
    const char *table = ((pool *)heap)->table;
    return *(const char *volatile)table != 0 ? "table: it is not empty" : NULL;
}
const allocfuzz_adapter allocfuzz_target = {
    "pool", ALLOCFUZZ_MEMORY_ARENA, .open = open_heap, .allocate = allocate, .check = check};
"""


def heap_with(af, *bugs):
    return af.write("heap.c", "".join(f"#define {bug}\n" for bug in bugs) + HEAP).name


def keep_going(af, *target, runs=3000):
    return af("run", *target, "--keep-going", "--runs", runs, "--seed", 1, status=1, summary=True)


def replay(af, target, trace, *more, **options):
    return af("replay", target, af.write("t.trace", trace).name, *more, summary=True, **options)


def test_an_ordinary_failure_comes_before_one_that_needs_a_huge_size(af):
    result = af.fuzz(heap_with(af, "NO_SIZE_CHECK", "SHORT_BLOCK"), status=1)
    assert not result.findings[0]["extreme"]
    assert re.search(r"malloc\(7\d\d\)", result.out.split("FAIL")[1])


@pytest.mark.parametrize("bug, flag", [
    ("NO_SIZE_CHECK", "--request-max N"), ("NO_NULL_CHECK", "--assume no-null-free")])
def test_an_extreme_failure_is_one_finding_and_its_flag_waives_it(af, bug, flag):
    source = heap_with(af, bug)
    result = keep_going(af, source, runs=1000)
    [finding] = result.findings
    assert finding["extreme"] and f"say so: {flag}\n" in result.out
    af("gate", source, *flag.replace(" N", " 1M").split(), "--runs", 300, status=0)


@pytest.mark.parametrize("heap, member", [
    ("arena=256", "arena_min"), ("offset=1", "arena_alignment")])
def test_an_odd_arena_names_its_member(af, heap, member):
    result = replay(af, af.write("pool.c", ARENA), f"heap {heap}\na = malloc(1)\n", status=1)
    assert f"say so: {member} in the adapter" in result.out


def test_the_symptoms_of_one_bug_are_one_finding(af):
    [finding] = keep_going(af, heap_with(af, "SHORT_BLOCK"), runs=300).findings
    signatures = {one["signature"] for one in [finding, *finding["symptoms"]]}
    assert len(signatures) == 1 + len(finding["symptoms"]) > 1


def test_three_unrelated_bugs_are_three_findings(af):
    result = keep_going(af, heap_with(af, "NO_NULL_CHECK", "DIRTY_CALLOC", "SHORT_COPY"))
    assert sorted(result.kinds) == ["calloc-nonzero", "crash", "realloc-contents"]
    # The arithmetic on NULL that leads to the crash is no fourth bug.
    symptoms = [one for finding in result.findings for one in finding.get("symptoms", [])]
    assert [one["signature"] for one in symptoms] == [
        "sanitizer:nullptr-with-nonzero-offset:free:my_free"]


def test_a_bad_copy_does_not_take_in_later_damage(af):
    result = keep_going(af, heap_with(af, "SHORT_BLOCK", "SHORT_COPY"), runs=600)
    assert len(result.findings) == 2 and result.kinds.count("realloc-contents") == 1


def test_the_simpler_of_two_bugs_gets_the_signature_that_they_share(af):
    source = af.write("bump.c", """
        #include <stddef.h>
        static _Alignas(16) char store[1 << 14];
        static size_t used, sevens;
        void *bump_malloc(size_t size) {
            if (size > 1000 || used > 15000) return NULL;
            void *block = store + used;
            if (size != 777 && (size != 7 || ++sevens != 5)) used += 1008;
            return block;
        }""")
    af.write("corpus/bump/queue/a", "a = malloc(7) repeat=6\n")
    af.write("corpus/bump/queue/b", "a = malloc(1) repeat=9\nb = malloc(777)\nc = malloc(1)\n")
    result = keep_going(af, source.name, runs=1)
    assert result.kinds == ["overlap"] and "malloc(777)" in result.out
    assert len(list((source.parent / "corpus/bump/crashes").iterdir())) == 2


def test_a_short_if_is_a_suspect_of_its_own(af):
    trace = "b = malloc(701)\nc = malloc(1)\n"
    result = replay(af, heap_with(af, "SHORT_BLOCK"), trace, status=1)
    assert "size = 600" in result.out.partition("seldom reach")[2]


def test_harmless_undefined_behaviour_is_reported_once_and_hides_nothing(af):
    source = heap_with(af, "HARMLESS_SHIFT", "DIRTY_CALLOC")
    result = keep_going(af, source)
    assert result.kinds == ["calloc-nonzero", "sanitizer"]
    assert result.json["targets"][0]["edges"] > 20
    af.write("corpus/heap/known-failures.txt",
             "".join(f"{one['signature']} accepted\n" for one in result.findings))
    af("gate", source, status=0)


def test_a_bad_result_names_the_line_that_made_it(af):
    source = heap_with(af, "NO_SIZE_CHECK")
    result = replay(af, source, "a = malloc(SIZE_MAX)\n", status=1)
    assert re.search(r"comes from:\n    my_malloc at heap.c:\d+\n +\d+: return hole \+ 1;",
                     result.out)
    assert result.findings[0]["lines"][0]["function"] == "my_malloc"
    af("report", source, "t.trace", "-o", "page.html", status=0)
    assert "return hole + 1;" in (af.directory / "page.html").read_text()


def test_a_broken_invariant_names_the_last_write(af):
    result = replay(af, af.write("pool.c", ARENA), "a = malloc(1)\nb = malloc(77)\n", status=1)
    assert "last written by operation 2, b = malloc(77)" in result.out
    assert "self->table[0] = 1;" in result.out


def test_a_null_given_to_memset_is_called_that(af):
    result = replay(af, heap_with(af, "CLEARS_NULL"), "a = fill(512)\nb = calloc(9, 999)\n",
                    status=1)
    assert result.findings[0]["message"] == "memset is given NULL, for 8991 bytes"


def test_what_the_allocator_prints_stands_beside_its_call(af):
    result = replay(af, heap_with(af, "TALKS"), "a = malloc(3)\nfree(a)\nb = malloc(5)\n", status=0)
    assert "malloc(3)\n      | wanted 3\n    b = malloc(5)\n      | wanted 5\n" in result.out


def test_the_debugger_stops_at_the_failing_call(af):
    result = replay(af, heap_with(af, "NO_SIZE_CHECK"), "a = malloc(5)\nb = malloc(SIZE_MAX-1)\n",
                    "--debug", typed="print size + 2\nshell sleep 1.2\ncontinue\n", status=1)
    assert "$1 = 0\n" in result.out
    assert "allocfuzz: impossible-size" in result.err


def test_a_shrink_that_runs_out_of_time_gives_the_command_that_finishes_it(af):
    af.write("t.trace", "a = malloc(1)\n" * 50 + "b = malloc(SIZE_MAX)\n")
    result = af("shrink", heap_with(af, "NO_SIZE_CHECK"), "t.trace", "--time", 0.000001,
                "-o", "s.trace", status=0)
    assert "shrink heap.c s.trace --time 0 -o" in result.out


def test_the_campaign_page_links_to_each_finding(af):
    af.fuzz(heap_with(af, "DIRTY_CALLOC"), status=1)
    pages = af.directory / "corpus/heap/campaign"
    [link] = re.findall(r"<a href='(.*?)'", (pages / "index.html").read_text())
    assert "calloc-nonzero in heap" in (pages / link).read_text()


def test_a_file_of_another_tool_is_sent_to_import(af):
    af.write("x.rep", "20000\n1\n2\n1\na 0 12\nf 0\n")
    assert "import x.rep -o x.trace" in af("replay", "dl", "x.rep", status=2).err


def test_a_block_that_only_takes_room_joins_a_neighbour_that_is_freed(af):
    source = af.write("rooms.c", """
        #include <assert.h>
        #include <stddef.h>
        static _Alignas(16) char store[1 << 16];
        static size_t used;
        static void *newest;
        void *my_malloc(size_t size) {
            assert(newest != NULL || used < 1024);
            size = (size + 15) / 16 * 16;
            return newest = store + (used += size) - size;
        }
        void my_free(void *block) { newest = block == newest ? NULL : newest; }
        """)
    trace = af.write("t.trace", "a = malloc(512)\nb = malloc(512)\nfree(b)\nc = malloc(1)\n")
    af("shrink", source, trace, "-o", "short.trace", status=0)
    assert (af.directory / "short.trace").read_text().count("malloc(") == 2


def test_a_crash_that_is_slow_to_replay_is_reported_after_the_deadline(af):
    source = af.write("slow.c", """
        #include <stddef.h>
        #include <string.h>
        #include <sys/mman.h>
        static _Alignas(16) char heap[1 << 20];
        static size_t used, calls;
        void *my_malloc(size_t size) {
            if (++calls > 40) { /* fresh pages cost the replayer far more than the fuzzer */
                char *pages = mmap(NULL, 128 << 20, 3, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
                if (pages != MAP_FAILED) munmap(memset(pages, 0, 128 << 20), 128 << 20);
            }
            if (calls == 71) *(volatile char *)8 = 0;
            if (size == 0 || size > 4096 || size + 16 > sizeof heap - used) return NULL;
            size = (size + 15) / 16 * 16;
            return heap + (used += size) - size;
        }
        """)
    assert "FAIL  crash" in af("run", source, "--time", 1, "--seed", 1, status=1).out
