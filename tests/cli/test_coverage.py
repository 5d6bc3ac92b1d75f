"""allocfuzz coverage."""

import pytest

HEADER = """\
static inline size_t rounded(size_t size) {
    return (size + 16) / 16 * 16;
}
"""
SOURCE = """\
#include <signal.h>
#include <stddef.h>
#include "round.h"
static _Alignas(16) char pool[1 << 16];
static size_t top;
static void *refuse(void) {
    return NULL;
}
void *my_malloc(size_t size) {
    if (size == 77)
        raise(SIGKILL);
    if (size > 1000)
        return refuse();
    top += rounded(size);
    return pool + top - rounded(size);
}
void my_free(void *block) {
}
"""


@pytest.fixture(scope="module")
def target(tmp_path_factory):
    directory = tmp_path_factory.mktemp("my heap")
    (directory / "round.h").write_text(HEADER)
    (directory / "heap.c").write_text(SOURCE)
    return [directory / "heap.c", "--prefix", "my_", "--corpus", "c"]


def unreached(result):
    return [(one["name"], one["line"]) for one in result.json["targets"][0]["unreached_functions"]]


def test_counts_lines_and_names_what_is_missed(af, target):
    af.write("c/seeds/small.trace", "a = malloc(8)\n")
    result = af("coverage", *target, "--min-lines", 68, status=0, summary=True)
    assert result.json["lines"] == {"covered": 11, "total": 16, "percent": 68.75}
    assert unreached(result) == [("refuse", 6)]
    assert "refuse at heap.c:6" in result.out
    pages = af.directory / "c/campaign/coverage"
    assert {page.name for page in pages.rglob("*.html")} == {
        "index.html", "heap.c.html", "round.h.html"}
    assert (pages.parent / ".gitignore").read_text() == "*\n"
    assert "less than --min-lines 69" in af("coverage", *target, "--min-lines", 69, status=1).err


def test_an_input_that_kills_its_process_loses_no_other_coverage(af, target):
    af.write("c/seeds/1.trace", "a = malloc(2000)\n")
    af.write("c/seeds/2.trace", "a = malloc(77)\n")
    af.write("c/seeds/3.trace", "a = malloc(8)\n")
    kept = af.write("my pages/notes.txt", "mine")
    result = af("coverage", *target, "-o", "my pages", status=1, summary=True)
    assert result.kinds == ["crash"]
    assert unreached(result) == []
    assert result.json["lines"]["covered"] == 15
    assert (kept.parent / "index.html").exists() and kept.read_text() == "mine"


def test_bundled_allocator_is_measured_without_its_adapter_and_model(af):
    af.write("corpus/v7/seeds/one.trace", "a = malloc(8)\n")
    result = af("coverage", "v7", "-o", "pages", status=0, summary=True)
    assert 0 < result.json["lines"]["percent"] < 100
    pages = [page for page in (af.directory / "pages/coverage").rglob("*.html")]
    assert {page.parent.parts[-2:] for page in pages} == {("allocator", "v7")}


def test_nothing_to_measure(af, target):
    assert "no input in c" in af("coverage", *target, status=2).err
    assert "needs the sources" in af("coverage", "--lib", "libjemalloc.so.2", status=2).err
    for percent in ("101", "nan", "most"):
        assert "--min-lines" in af("coverage", *target, "--min-lines", percent, status=2).err
