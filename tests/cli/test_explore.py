"""explore: what it says it covered, and what it finds."""

import pytest
from driver import TESTS
from toy import toy


@pytest.mark.parametrize("allocator", ["dl", "v7", "bins"])
def test_bundled_allocators_pass_and_the_statement_is_whole(af, allocator):
    result = af("explore", allocator, "--depth", 2, "--sizes", "24, 2^12", status=0, summary=True)
    assert f"{allocator}: every trace of up to 2 operations passes" in result.out
    assert f"{result.json['runs']:,} traces run" in result.out
    assert "sizes     24, 4096\n" in result.out
    assert "realloc(live, n)" in result.out and "left out" in result.out
    assert result.json["targets"][0]["depth"] == 2


def test_finds_a_fault_at_its_depth_and_not_before(af):
    source = toy(af, '#define FAULT static unsigned long seen; seen = seen * 10 + size; '
                     'if (seen == 213) complaint = "2, 1 and 3"\n')
    shallow = af("explore", source, "--depth", 2, "--sizes", "1,2,3", status=0, summary=True)
    assert "calls     malloc(n), free(live)\n" in shallow.out
    assert shallow.json["runs"] == 3 + 3 * (3 + 1)
    deep = af("explore", source, "--depth", 3, "--sizes", "1,2,3", status=1, summary=True)
    assert deep.kinds == ["invariant"] and deep.findings[0]["operations"] == 3


def test_finds_the_rover_bug(af):
    target = af.patched(TESTS / "planted/v7-rover.patch", "v7")
    result = af("explore", *target, "--depth", 5, status=1, summary=True)
    assert result.kinds == ["invariant"] and "rover" in result.findings[0]["message"]
    af("replay", "v7", result.findings[0]["trace"], status=0)


def test_only_refusals_is_nothing_tested(af):
    result = af("explore", toy(af), "--depth", 2, "--sizes", "SIZE_MAX", status=2)
    assert "nothing was tested" in result.err and "passes" not in result.out
