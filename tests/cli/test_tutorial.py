"""Follows docs/tutorial.md, and holds it to the output that it shows."""

import re
import shlex
import shutil

from driver import ROOT, Allocfuzz

DOCS = ROOT / "docs"


def run_session(af, session, is_fixed):
    for command, shown in re.findall(r"^\$ allocfuzz (.*)\n((?:(?!\$ ).*\n)*)", session, re.M):
        words = shlex.split(command) + (["--seed", 1] if command.startswith("run") else [])
        typed = "".join(re.findall(r"^\(gdb\) (.*\n)", shown, re.M))
        result = af(*words, typed=typed)
        if words[0] != "report" and not typed:
            assert result.status == (0 if is_fixed else 1), command
        for piece in re.split(r"\.\.\.|\n", shown):
            assert piece.startswith("(gdb)") or piece in result.out + result.err, command


def test_the_tutorial_goes_as_it_says(tmp_path):
    af = Allocfuzz(tmp_path / "heap")
    af.directory.mkdir()
    source = af.directory / "my_malloc.c"
    shutil.copy(DOCS / "examples" / source.name, source)
    is_fixed = False
    for kind, text in re.findall(r"```(\w+)\n(.*?)```", (DOCS / "tutorial.md").read_text(), re.S):
        if kind == "text":
            af.write("bug.trace", text)
        elif kind == "diff":
            before, after = (line[1:] for line in text.splitlines())
            source.write_text(source.read_text().replace(before, after))
            is_fixed = True
        elif kind == "console":
            run_session(af, text, is_fixed)
    assert is_fixed
    shutil.copy(DOCS / "examples" / source.name, source)
    af("gate", status=1)


def test_the_adapter_page_opens_with_an_adapter_that_runs(af):
    adapter = re.search(r"```c\n(.*?)```", (DOCS / "adapters.md").read_text(), re.S)[1]
    assert adapter in (DOCS / "examples" / "bump.c").read_text()
    af.fuzz(DOCS / "examples" / "bump.c", runs=100, status=0)
