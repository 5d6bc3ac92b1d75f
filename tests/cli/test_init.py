"""`allocfuzz init`, and allocfuzz.ini as people save it."""

import re
import shutil
import subprocess
import textwrap

import pytest
from driver import ENVIRONMENT, PROGRAM, ROOT, TESTS
from small_heap import BROKEN, SOURCE

NEEDS_ADAPTER = """\
#include <stddef.h>
void *take(void *arena, size_t size) {
    static int taken;
    return size <= 64 && !taken++ ? (void *)(((size_t)arena + 15) & ~(size_t)15) : NULL;
}
"""


def files(af):
    return {str(path.relative_to(af.directory)): path.read_bytes()
            for path in af.directory.rglob("*") if path.is_file()}


def test_an_adapter_that_is_not_filled_in_never_passes(af):
    af("init", status=0)
    assert set(files(af)) == {"allocfuzz.ini", "allocfuzz_adapter.c"}
    assert files(af)["allocfuzz.ini"].startswith(b"version = 1\n")
    for command in ("run", "gate"):
        assert "fill in this adapter" in af(command, "--runs", 200, status=2).err
    adapter = af.directory / "allocfuzz_adapter.c"
    adapter.write_text(re.sub("#error.*", "", adapter.read_text()))
    assert "nothing was tested" in af.fuzz(runs=200, status=2).err


@pytest.mark.parametrize("suffix", ["c", "cc"])
def test_a_filled_in_adapter_runs(af, suffix):
    af.write(f"one.{suffix}", NEEDS_ADAPTER)
    result = af("init", status=0)
    assert f"source one.{suffix}" in result.out and result.err == ""
    adapter = af.directory / f"allocfuzz_adapter.{suffix}"
    text = re.sub("#error.*", "void *take(void *arena, size_t size);", adapter.read_text())
    adapter.write_text(text.replace("return NULL;", "return take(heap, size);"))
    trace = af.write("t", "a = malloc(8)\nfree(a)\n")
    assert af("replay", trace, status=0, summary=True).json["operations"] == 2


def test_found_sources_that_need_no_adapter_get_none(af):
    af.write("src/it's ; my # heap.c", '#include "settings.h"\n' + BROKEN)
    af.write("include/settings.h", "")
    af.write("demo.c", "int main(void) { return absent(); }\n")
    assert "no adapter to write" in af("init", status=0).out
    assert "allocfuzz_adapter.c" not in files(af)
    assert af.fuzz(status=1).kinds == ["overlap"]


def test_sources_that_do_not_compile_are_explained(af):
    af.write("heap.c", '#include "absent.h"\n' + SOURCE)
    assert "absent.h" in af("init", "heap.c", status=0).err
    assert "absent.h" in af.fuzz(status=2).err


def test_nothing_is_overwritten(af):
    af.write("allocfuzz.ini", "[mine]\nbundled = dl\n")
    af.write(".clusterfuzzlite/Dockerfile", "mine")
    before = files(af)
    assert "never overwrites" in af("init", status=2).err
    assert "already exists" in af("init", "heap.c", status=2).err
    assert files(af) == before
    af("init", "--ci", "--oss-fuzz", status=0)
    assert before.items() < files(af).items() and len(files(af)) == 5


def test_an_adapter_that_is_there_is_kept(af):
    adapter = af.write("allocfuzz_adapter.c", "#error half done\n")
    af("init", status=0)
    assert adapter.read_text() == "#error half done\n"
    assert files(af)["allocfuzz.ini"].count(b"allocfuzz_adapter.c") == 1


@pytest.mark.parametrize("name, complaint", [("absent.c", "No such file"), ("a.txt", "not a C")])
def test_bad_sources_write_nothing(af, name, complaint):
    assert complaint in af("init", name, status=2).err
    assert files(af) == {}


def test_the_workflows_own_steps_fetch_allocfuzz_and_go_red(af, tmp_path_factory):
    af.write("heap.c", BROKEN)
    af("init", "--ci", status=0)
    workflow = files(af)[".github/workflows/allocfuzz.yml"].decode()
    assert workflow in (ROOT / "docs/ci.md").read_text()
    script = "".join(map(textwrap.dedent, re.findall(r"run: \|\n((?: {10}.*\n)+)", workflow)))
    # A repository whose entry point is the built program, which spares a second build.
    origin = tmp_path_factory.mktemp("origin")
    (origin / "scripts").mkdir()
    (origin / "scripts/allocfuzz").symlink_to(PROGRAM)
    subprocess.run("git init -q && git add . && git -c user.name=t -c user.email=t commit -qm t",
                   shell=True, cwd=origin, check=True)

    def run_steps(url):
        return subprocess.run(
            ["bash", "-ec", script], cwd=af.directory, capture_output=True, text=True,
            env={**ENVIRONMENT, "ALLOCFUZZ_REPOSITORY": url, "GITHUB_ACTIONS": "true",
                 "RUNNER_TEMP": str(tmp_path_factory.mktemp("runner"))})

    assert "set it at the top" in run_steps("").stderr
    af.write("corpus/heap/crashes/t.trace", "a = malloc(70)\nb = malloc(1)\n")
    done = run_steps(origin.as_uri())
    assert done.returncode == 1 and "::error file=" in done.stdout
    assert b'<failure type="overlap"' in files(af)["allocfuzz.xml"]


INI = "version = 1\n\n[heap]\nsources = heap.c\ncflags = -DWANTED=3\ncorpus = my inputs\n"
WANTS_FLAG = '_Static_assert(WANTED == 3, "cflags");\n'
SAVED_AS = {
    "utf-8 with a mark": INI.encode("utf-8-sig"),
    "utf-16 and crlf": INI.replace("\n", "\r\n").encode("utf-16"),
    "old mac": INI.replace("\n", "\r"),
    "no final newline": INI.rstrip(),
    "indented with tabs": INI.replace("\n", " \n\t").replace(" = ", "\t=\t"),
    "capitals and colons": re.sub(r"(?m)^(\w+) = ", lambda key: f"{key[1].upper()}: ", INI),
    "quoted": re.sub(r" = (.*)", r' = "\1"', INI),
    "comments": "# caf\xe9\n".encode("cp1252") + INI.replace("\n", "\t# it's so\n").encode(),
    "semicolon comments": INI.replace("\n", " ; so\n"),
    "a long line": INI.replace("cflags =", "cflags =" + " -DPADDING" * 100),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_the_project_file_as_people_save_it(af, form):
    af.write("allocfuzz.ini", SAVED_AS[form])
    af.write("heap.c", WANTS_FLAG + SOURCE)
    af.write("my inputs/seeds/a.trace", "a = malloc(1)\n")
    assert "heap: 1 of 1 input passed" in af("gate", status=0).out


@pytest.mark.parametrize("text, complaint", [
    ("version = 2\n[a]\nbundled = dl\n", "allocfuzz.ini:1: this file has format version 2"),
    ("[a]\nsource = heap.c\n", "allocfuzz.ini:2: unknown key 'source'"),
    ("[a]\nbundled = dl\n[a]\n", "allocfuzz.ini:3: there is already"),
    ("[a]\n[b]\nbundled = dl\n", "allocfuzz.ini:1: 'a' needs sources"),
    ("[a]\nbundled = dl\nheap.c\n", "allocfuzz.ini:3: expected"),
    ("", "names no target"),
])
def test_a_bad_project_file_is_named_by_line(af, text, complaint):
    af.write("allocfuzz.ini", text)
    assert complaint in af("gate", status=2).err


def test_the_frozen_project_file_keeps_its_meaning(af):
    shutil.copy(TESTS / "samples/formats/v1/allocfuzz.ini", af.directory)
    af.write("heap.c", SOURCE + """
        #ifdef WANTED
        _Static_assert(WANTED + ALSO == 4, "cflags");
        extern int elsewhere;
        void *other_malloc(size_t size) { return pool + elsewhere + size; }
        void other_free(void *block) { (void)block; }
        #else
        _Static_assert(sizeof(void *) == 4, "bits");
        #endif
        """)
    af.write("more sources/a.c", "int elsewhere;\n")
    shutil.copytree(ROOT / "allocator/v7", af.directory / "my v7")
    for corpus in ("saved inputs", "corpus/narrow", "corpus/system", "corpus/changed"):
        af.write(f"{corpus}/seeds/a.trace", "a = malloc(1)\nfree(a)\n")
    passed = re.findall(r"(\w+): 1 of 1 input passed", af("gate", status=0).out)
    assert passed == ["small", "narrow", "system", "changed"]
    af.write("my v7/extra.c", "#error the copy is used\n")
    assert "the copy is used" in af("gate", "changed", status=2).err
    # C allows 8-byte alignment for so small a block, and only `alignment = 16` forbids it.
    heap = af.directory / "heap.c"
    heap.write_text(heap.read_text().replace("pool + used;", "pool + used + 8;"))
    assert af("gate", "small", status=1, summary=True).kinds == ["misaligned"]
