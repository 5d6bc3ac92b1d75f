"""`allocfuzz record`, on real programs."""

import re
import shutil
import subprocess
from collections import Counter

import pytest
from driver import TESTS


def build_client(path, *flags):
    subprocess.run(["cc", "-O0", "-fno-builtin", "-pthread", *flags,
                    TESTS / "cli/record/client.c", "-o", path], check=True)
    return path


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    return build_client(tmp_path_factory.mktemp("a program") / "client")


def record(af, *arguments):
    """What it said, and the trace."""
    said = af("record", "-o", "out.trace", *arguments, status=0).err
    return said, (af.directory / "out.trace").read_text()


def sizes(text):
    return Counter(int(size) for size in re.findall(r"malloc\((\d+)\)", text))


def test_threads_keep_their_calls_and_replay_clean(af, client):
    said, text = record(af, "--", client, "threads")
    assert "on 5 threads" in said
    owners = set()
    for size in range(1001, 1005):
        threads = Counter(re.findall(rf"malloc\({size}\) thread=(\d+)", text))
        assert list(threads.values()) == [500]
        owners |= set(threads)
    assert len(owners) == 4
    assert af("replay", "dl", "out.trace", status=0, summary=True).json["operations"] > 4000


def test_a_forked_child_is_a_process_of_its_own(af, client):
    said, text = record(af, "--", client, "fork")
    assert sizes(text) == {333: 10}
    assert "2 processes allocated" in said


def test_the_busiest_process_is_taken_unless_one_is_named(af, client):
    other = shutil.copy(client, af.directory / "other")
    assert sizes(record(af, "--", client, "fork", other)[1]) == {111: 3, 222: 500}
    assert sizes(record(af, "--process", "client", "--", client, "fork", other)[1]) == {333: 10}


@pytest.mark.parametrize("mode, note", [("crash", "signal 9"), ("fail", "status 7")])
def test_a_program_that_ends_badly_still_gives_its_trace(af, client, mode, note):
    said, text = record(af, "--", client, mode)
    assert note in said
    assert sizes(text) == {111: 3}


def test_limit(af, client):
    said, text = record(af, "--limit", 10, "--", client, "busy")
    assert "later calls are missing" in said
    assert sizes(text) == {111: 3, 222: 2}


def test_a_real_program_keeps_its_output_and_gives_seeds_that_pass_the_gate(af):
    script = 'my %h = map { $_ => "x" x $_ } 1..2000; print scalar keys %h'
    result = af("record", "--seeds", 5, "--corpus", "c", "--", "perl", "-e", script, status=0)
    assert result.out == "2000"
    assert len(list((af.directory / "c/seeds").iterdir())) == 5
    assert "5 of 5 inputs passed" in af("gate", "dl", "--corpus", "c", status=0).out


def test_a_static_program_is_refused_and_the_old_trace_stays(af):
    static = build_client(af.directory / "static", "-static")
    old = af.write("out.trace", "a = malloc(1)\n")
    assert "statically linked" in af("record", "-o", old, "--", static, status=2).err
    assert old.read_text() == "a = malloc(1)\n"


@pytest.mark.parametrize("arguments, complaint", [
    (["-o", "t"], "needs a program"),
    (["--", "touch", "ran"], "needs -o"),
    (["-o", "t", "--", "./absent"], "cannot run ./absent"),
    (["-o", "data/t", "--", "touch", "ran"], "Not a directory"),
    (["-o", "./data", "--", "touch", "ran", "data"], "would be overwritten"),
    (["-o", "t", "--process", "nobody", "--", "perl", "-e", "1"], "no process named nobody"),
])
def test_refusals_change_nothing(af, arguments, complaint):
    data = af.write("data", "precious")
    assert complaint in af("record", *arguments, status=2).err
    assert list(af.directory.iterdir()) == [data] and data.read_text() == "precious"


def test_the_program_is_not_overwritten(af, client):
    copy = shutil.copy(client, af.directory / "client")
    assert "is the program" in af("record", "-o", copy, "--", "./client", status=2).err
