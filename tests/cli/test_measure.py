"""The measuring tools: their mutants, their arithmetic, and that the baseline can fail."""

import math
import sys

import pytest
from driver import ROOT

sys.path.insert(0, str(ROOT / "scripts"))
from measure import common, harnesses, mutants, mutation_score, time_to_bug, workload  # noqa: E402

SOURCE = """#define LIMIT (1 + 2)
enum { KIND = 3 };
/* if (a < b) { f(); } */
static int pick(int *at, int n) {
    _Static_assert(4 > 2, "a < b");
    int *copy = at; // n - 1
    if (n < *copy) {
        note("n + 1");
    }
    return n ? n * 2 : -n;
}
"""


def changes(text):
    return {one.id: (text[one.start:one.end], one.replacement)
            for one in mutants.mutants_of_text("x", "x.c", text)}


def outcome(result, seconds=1.0):
    return harnesses.Outcome(result, seconds, 10, 100)


def test_mutants_are_exactly_those_of_the_code():
    assert sorted(changes(SOURCE).values()) == sorted([
        ("<", "<="), ("n < *copy", "!(n < *copy)"), ('note("n + 1");', ";"), ("n", "!(n)"),
        ("*", "/"), ("2", "(2 + 1)"), ("2", "(2 - 1)"), ("return n ? n * 2 : -n;", ";")])


def test_ids_survive_unrelated_edits_and_tell_twins_apart():
    edited = "void f(void) {\n    g();\n    g();\n}\n" + SOURCE.replace(
        "    if (n", "    /* why */\n    n++;\n\n    if  (n")
    assert changes(SOURCE).items() < changes(edited).items()
    assert list(changes(edited).values()).count(("g();", ";")) == 2


def test_the_allocators_give_enough_mutants_and_the_walkers_none():
    every = [one for name in common.ALLOCATORS
             for one in mutants.mutants_of(ROOT / "allocator" / name)]
    assert len({one.id for one in every}) == len(every) > 400
    assert not [one for one in every if one.file.startswith("walk")]
    order = mutants.shuffled(every, 1)
    assert order != mutants.shuffled(every, 2)
    assert mutants.shuffled(every[1:], 1) == [one for one in order if one is not every[0]]


def test_shares_leave_out_only_what_they_say():
    def tried(name, *results):
        return {"id": name, "state": "tried", "verdicts": {
            judge: {"result": result} for judge, result in zip(mutation_score.JUDGES, results)}}

    rows = mutation_score.score([
        {"id": "dl/invalid", "state": "invalid"}, {"id": "dl/same", "state": "same-code"},
        tried("dl/mislabelled", "found", "found"), tried("v7/refuses", "found", "untested"),
        tried("v7/equivalent", "clean", "clean"), tried("bins/missed", "clean", "clean"),
    ], {"v7/equivalent": ("equivalent", ""), "dl/mislabelled": ("equivalent", ""),
        "bins/missed": ("missed", "")})
    assert [list(row.values())[:4] for row in rows] == [
        ["allocfuzz", "2/5 40.0%", "2/3 66.6%", 0], ["baseline", "1/5 20.0%", "1/3 33.3%", 1]]


def test_a_miss_stays_in_the_median_and_the_worst():
    figures = time_to_bug.figures([outcome("found", 1), outcome("clean", 0), outcome("found", 3)])
    assert (figures["found"], figures["median"], figures["worst"]) == ("2/3", 3, math.inf)


def test_a_malformed_label_is_refused(af):
    with pytest.raises(common.Unable, match="labels:2: "):
        mutation_score.read_labels(af.write("labels", "# comment\nid equivalant why\n"))


def test_both_encodings_hold_the_same_operations(af):
    ops = [workload.Op(workload.CALLOC, 1, 300), workload.Op(workload.REALLOC, 1, 40001),
           workload.Op(workload.FREE, 1, 0)]
    assert workload.for_baseline(ops).hex(" ", 4) == "00000000 03012c01 0201419c 01010000"
    assert af("show", af.write("input", workload.for_allocfuzz(ops))).out.splitlines()[1:] == [
        "heap ignore=leak", "a = calloc(1, 300)", "a = realloc(a, 40001)", "free(a)"]


BUMP = """#include <allocfuzz/adapter.h>
#include <unistd.h>
static int calls; /* an input has at most 128 operations, so more means that it was not reset */
static void *allocate(void *heap, size_t size) {
    calls++;
    char *block = sbrk(STEP);
    return block == (char *)-1 ? NULL : block;
}
static void release(void *heap, void *block) {}
static const char *check(void *heap) { return calls > MOST ? "too many calls" : NULL; }
const allocfuzz_adapter allocfuzz_target = {
    .name = "bump", .allocate = allocate, .release = release, .check = check};
"""


def test_the_baseline_passes_a_correct_allocator_and_fails_wrong_ones(af):
    baseline, source = harnesses.Baseline(af.directory), af.write("bump.c", BUMP)
    for step, most, result, detail in [
            ("size+16-size%16", 128, "clean", ""),
            ("size-size%16", 128, "found", "baseline: a block has the wrong contents"),
            ("size+16-size%16", 2, "found", "baseline: too many calls")]:
        program = baseline.build([source], "bump", cflags=[f"-DSTEP={step}", f"-DMOST={most}"])
        seen = harnesses.fuzz_baseline(program, seed=1, seconds=0, runs=100)
        assert (seen.result, seen.detail) == (result, detail)
