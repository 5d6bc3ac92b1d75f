"""Allocators of every shape, with and without an adapter: what is detected, and no false alarms."""

import planted
import pytest
from driver import ALL, ROOT

EXAMPLES = ROOT / "docs" / "examples"
BASES = planted.PLANTED / "bases"
TINY = EXAMPLES / "static_heap.c"
FALLBACK = "each trace runs in a fresh process"
THREE_BLOCKS = "a = malloc(1)\nb = malloc(24)\nc = malloc(100)\nfree(b)\n"

# What a correct allocator is fuzzed with, beyond its source, and what is said of it.
SHAPES = {
    "bump.c": ([], None),
    "offsets.c": ([], None),
    "pages.c": ([], None),
    "resource.cc": (["--cflags", "-std=c++17"], None),
    "static_heap.c": (["--promise", "recovers-capacity"], "found tiny_malloc, tiny_free\n"),
    "caches.c": ([], None),
    "cells.c": ([], None),
    "classic.c": (["--promise", "errno,recovers-capacity,never-reads-blocks"],
                  "found malloc, free, realloc, calloc, malloc_usable_size\n"),
    "lab.c": ([], "it has the malloc lab's shape"),
    "ranges.c": ([], None),
    "recycler.cc": ([], None),
    "regions.c": ([], None),
    "slabs.c": (["--promise", "returns-memory"], "found slab_malloc, slab_free\n"),
    "spans.c": ([], "found span_malloc, span_free, span_calloc, span_init\n"),
    "stack.c": ([], None),
    "tags.c": ([], None),
}


def replay(af, *target, text=THREE_BLOCKS, status):
    return af("replay", *target, af.write("input.trace", text), status=status, summary=True)


CORRECT = sorted({*EXAMPLES.iterdir(), *BASES.iterdir()} - {EXAMPLES / "my_malloc.c"})


@pytest.mark.parametrize("source", CORRECT, ids=lambda source: source.name)
def test_a_correct_allocator_passes(af, source):
    flags, said = SHAPES[source.name]
    runs = 1000 if source.suffix == ".c" or ALL else 200
    result = af.fuzz(source, *flags, runs=runs, status=0)
    assert result.json["runs"] >= runs
    assert result.json["operations"] > 10 * runs
    assert said is None or said in result.err
    assert FALLBACK not in result.err


def test_a_correct_allocator_passes_on_32_bits(af):
    assert af.fuzz(BASES / "classic.c", "--bits", 32, runs=300, status=0).json["operations"] > 3000


def test_an_overflow_of_32_bits_is_absent_on_64(af):
    bug = planted.bug("classic-wraps-on-32-bits")
    af("replay", bug.with_bug(af.directory)[0], bug.trace, status=0)


@pytest.mark.parametrize("allocator", ["dl", "v7", "bins"])
def test_the_bundled_allocators_form_no_stray_pointer(af, allocator):
    assert af.fuzz(allocator, "--pointer-compare", runs=200, status=0).json["operations"] > 2000


def test_two_allocators_need_a_prefix(af):
    other = af.write("other.c", TINY.read_text().replace("tiny_", "other_"))
    refusal = replay(af, TINY, other, status=2).err
    assert "more than one allocator" in refusal
    assert "--prefix tiny_" in refusal and "--prefix other_" in refusal
    chosen = replay(af, TINY, other, "--prefix", "other_", status=0)
    assert "found other_malloc, other_free\n" in chosen.err


def test_a_wrong_prefix_is_refused_with_the_right_one(af):
    refusal = replay(af, TINY, "--prefix", "tony_", status=2).err
    assert "tony_malloc" in refusal and "--prefix tiny_" in refusal


@pytest.mark.parametrize("source, said", [
    ("void *my_malloc(void *heap, unsigned long size) { return size ? heap : 0; }",
     "my_malloc(void *, unsigned long) does not have the parameters of libc's malloc"),
    ("void *my_malloc(unsigned long size) { return 0; }\nvoid my_init(void *arena) {}",
     "The best guess is my_init, my_malloc"),
    ("int unrelated(void) { return 0; }", "None of these was recognised: int unrelated()"),
])
def test_what_needs_an_adapter_is_refused(af, source, said):
    refusal = replay(af, af.write("mine.c", source), status=2).err
    assert said in refusal
    assert "init` writes" in refusal


def test_an_optional_function_with_other_parameters_is_left_out(af):
    extra = af.write("extra.c", "void *tiny_calloc(unsigned long size) { __builtin_trap(); }")
    result = replay(af, TINY, extra, text=THREE_BLOCKS + "d = calloc(2, 8)\n", status=0)
    assert "left out tiny_calloc(unsigned long)" in result.err


def test_alignment_sets_what_is_required(af):
    assert replay(af, BASES / "lab.c", "--alignment", 16, status=1).kinds == ["misaligned"]
    replay(af, BASES / "lab.c", status=0)


def test_a_promise_switches_its_check_on(af):
    text = THREE_BLOCKS + "d = malloc(SIZE_MAX)\n"
    replay(af, TINY, text=text, status=0)
    assert replay(af, TINY, "--promise", "errno", text=text, status=1).kinds == ["errno"]
    assert "there is no promise 'speed'" in replay(af, TINY, "--promise", "speed", status=2).err


def test_a_member_with_too_few_parameters_is_pointed_out(af):
    source = (EXAMPLES / "offsets.c").read_text().replace(
        "(void *heap, const allocfuzz_range *range) {\n    (void)heap;",
        "(const allocfuzz_range *range) {")
    assert "wrong number of parameters" in replay(af, af.write("mine.c", source), status=1).err


def test_an_adapter_takes_no_settings_from_outside(af):
    assert "has an adapter" in replay(af, EXAMPLES / "bump.c", "--alignment", 8, status=2).err


def test_every_trace_starts_from_fresh_globals_and_constructors(af):
    source = af.write("fresh.c", """
        #include <allocfuzz/adapter.h>
        #include <assert.h>

        void *tiny_malloc(size_t size);
        static int data = 7, zeroed, constructed;
        static __thread int local = 3;

        __attribute__((constructor)) static void construct(void) { constructed++; }

        static void *open_heap(const allocfuzz_env *env) {
            assert(data == 7 && zeroed == 0 && local == 3 && constructed == 1);
            data++, zeroed++, local++;
            return &data;
        }

        static void *allocate(void *heap, size_t size) { return tiny_malloc(size); }

        const allocfuzz_adapter allocfuzz_target = {
            .name = "fresh", .open = open_heap, .allocate = allocate};
        """)
    result = af.fuzz(source, TINY, runs=500, status=0)
    assert result.json["runs"] >= 500
    assert FALLBACK not in result.err


def test_a_compile_error_is_shown_as_the_compiler_gave_it(af):
    af.write("my heap.c", "void *my_malloc(unsigned long size) {\n    return nowhere;\n}\n")
    said = af("run", "my heap.c", status=2).err
    assert "my heap.c:2:12: error: use of undeclared identifier 'nowhere'" in said


@pytest.mark.parametrize("source, why", [
    ("void *my_malloc(unsigned long size) { return 0; }", "no allocation ever succeeded"),
    ((EXAMPLES / "bump.c").read_text().replace("return &heap;", "return NULL;"),
     "declined every heap"),
], ids=["refuses", "declines"])
def test_testing_nothing_is_not_a_pass(af, source, why):
    said = af.fuzz(af.write("mine.c", source), runs=100, status=2).err
    assert "nothing was tested" in said and why in said


def test_gcc_replays(af):
    bug = planted.bug("tags-odd-arena-end")
    target = [*bug.with_bug(af.directory), "--cc", "gcc"]
    assert af("replay", *target, bug.trace, status=1, summary=True).kinds == ["out-of-bounds"]
    af("replay", *bug.without_bug(), "--cc", "gcc", bug.trace, status=0)


def test_keep_going_finds_five_bugs_in_one_run(af):
    first, *others = bugs = [planted.bug(f"tags-{name}") for name in (
        "size-wraps", "calloc-tail", "alignment-truncated", "realloc-slides", "later-region-size")]
    target = first.with_bug(af.directory)
    for bug in others:
        bug.apply(af.directory)
    result = af.fuzz(*target, "--keep-going", runs=10000, status=1)
    assert len(result.findings) <= 7

    # A bug has been found if one of the saved traces fails with that bug alone.
    traces = [finding["trace"] for finding in result.findings]
    for bug in bugs:
        alone = af("replay", *bug.with_bug(af.directory), *traces, status=1, summary=True)
        assert set(alone.kinds) <= set(bug.kinds)
