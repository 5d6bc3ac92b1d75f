"""`repro`: the file fails with the bug and passes without it, built as it says."""

import re
import subprocess

import pytest
from driver import ROOT, TESTS

HEAP = (TESTS / "cli" / "repro" / "heap.c").read_text()
TWO = "a = malloc(24)\nb = malloc(24)\n"
ONE_FREED = "a = malloc(24)\nfree(a)\n"
RECOVERS = " -DMORE_PROMISES=ALLOCFUZZ_RECOVERS_CAPACITY"


def plant(af, bug):
    af.write("bug.h", f"#define BUG {bug}\n")


def write_target(af, bug, name="heap.c"):
    plant(af, bug)
    af.write(name, HEAP)
    return name


def reproduce(af, trace, *target, status=0):
    af.write("in.trace", "allocfuzz-trace 1\n" + trace)
    return af("repro", *target, "in.trace", "-o", "repro.c", status=status, summary=True)


def execute(af, words):
    return subprocess.run(words, cwd=af.directory, capture_output=True, text=True)


def build_and_run(af, written):
    built = execute(af, written.json["build"] + ["-Wall"])
    assert built.returncode == 0 and "repro.c:" not in built.stderr, built.stderr
    return execute(af, written.json["run"])


def assert_passes_once_fixed(af, written):
    plant(af, "NO_BUG")
    fixed = build_and_run(af, written)
    assert (fixed.returncode, fixed.stderr) == (0, "PASS: every check holds\n")


@pytest.mark.parametrize("bug, flags, trace, kind, form", [
    ("OVERLAP", "-DFROM_LAB", "a = malloc(24) repeat=3 step=1\n", "overlap", "short"),
    ("SCRIBBLES", "-DFROM_BREAK", "int = malloc(24)\nNDEBUG = malloc(24) os=gap\n",
     "contents-changed", "short"),
    ("DIRTY_CALLOC", "-DFROM_ARENA", "a = calloc(3, 8)\n", "calloc-nonzero", "short"),
    ("SHORT_COPY", "-DFROM_SYSCALL", "a = malloc(24)\nb = realloc(a, 99)\n", "realloc-contents",
     "short"),
    ("PAST_THE_END", "-DFROM_ARENA", "heap arena=304\na = fill(24)\n", "out-of-bounds", "short"),
    ("IGNORES_REFUSAL", "-DFROM_LIBC", "int = malloc(24)\nb = malloc(24) os=fail\n", "crash",
     "long"),
    ("NEVER_REUSES", "-DFROM_BREAK" + RECOVERS, ONE_FREED, "leak", "long"),
    ("OWNER_THREAD", "", "a = malloc(24)\nfree(a) thread=1\n", "crash", "long"),
])
def test_each_check_fires_in_a_plain_build(af, bug, flags, trace, kind, form):
    written = reproduce(af, trace, write_target(af, bug), "--cflags", flags)
    assert (written.kinds, written.json["form"]) == ([kind], form)
    assert not written.json["sanitizer"]
    assert f"it fails:\nFAIL {kind}," in written.out
    assert_passes_once_fixed(af, written)


@pytest.mark.parametrize("bug, trace, said", [
    ("OVERFLOWS", ONE_FREED, "signed integer overflow"),
    ("SCRIBBLES_AND_REPAIRS", TWO, "FAIL contents-changed"),
])
def test_a_fault_that_only_a_sanitizer_sees(af, bug, trace, said):
    written = reproduce(af, trace, write_target(af, bug))
    assert written.json["sanitizer"] and said in written.out
    comment = (af.directory / "repro.c").read_text().split("*/")[0]
    assert "Only a sanitizer can see" in comment and "-fsanitize=" in comment
    assert_passes_once_fixed(af, written)


OWN_TABLE = """
#include <stdlib.h>
#include <sys/mman.h>
#include "bug.h"
enum { NO_BUG, IGNORES_REFUSAL };
size_t *space; /* a name that the support code has too */
void *my_malloc(size_t size) {
    space = space != NULL ? space : calloc(1, sizeof *space);
    ++*space;
    void *page = mmap(NULL, 4096, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);
    return size > 4096 || (page == MAP_FAILED && BUG == NO_BUG) ? NULL : page;
}
"""


def test_the_long_form_has_the_harnesses_own_os(af):
    """That one never refuses an allocator's small table from libc."""
    plant(af, "IGNORES_REFUSAL")
    written = reproduce(af, "a = malloc(1) os=fail\n", af.write("table.c", OWN_TABLE))
    assert '    CALL(a = malloc(1) os=fail); /* <-- FAILS' in (af.directory / "repro.c").read_text()
    assert "-I" not in written.json["build"]
    assert_passes_once_fixed(af, written)


@pytest.mark.parametrize("form, bug, trace", [
    ("short", "OVERLAP", TWO), ("long", "IGNORES_REFUSAL", "a = malloc(24) os=fail\n")])
def test_it_runs_under_valgrind_and_may_be_paused(af, form, bug, trace):
    written = reproduce(af, trace, write_target(af, bug), "--cflags", "-DPLAIN_NAMES")
    assert written.json["form"] == form
    build_and_run(af, written)
    assert "FAIL " in execute(af, ["valgrind", "-q", *written.json["run"]]).stderr
    assert_passes_once_fixed(af, written)
    assert execute(af, ["valgrind", "-q", *written.json["run"]]).returncode == 0


def test_a_pause_in_gdb_is_no_hang(af):
    af.write("slow.c", OWN_TABLE.replace("++*space;", "while (BUG && size == 2) {}"))
    plant(af, "IGNORES_REFUSAL")
    written = reproduce(af, "a = malloc(1) thread=1\nb = malloc(2)\n", "slow.c", "--promise",
                        "thread-safe", "--hang-time", 0.1)
    assert (written.kinds, written.json["form"]) == (["hang"], "long")
    assert_passes_once_fixed(af, written)
    commands = ["break my_malloc", "run", "shell sleep 1", "next", "delete", "continue"]
    paused = execute(af, ["gdb", "-nx", "-batch", *(f"--eval-command={one}" for one in commands),
                          *written.json["run"]])
    assert "Breakpoint 1, my_malloc" in paused.stdout and "PASS" in paused.stderr


def test_no_two_files_of_the_support_code_share_a_variable_by_its_name():
    """In one file, two static variables of one name and type would silently be one."""
    directories = "runtime/os", "runtime/libc", "runtime/run", "runtime/standalone", "common/trace"
    sources = [source for name in directories for source in ROOT.glob(f"fuzz/{name}/*.c")]
    names = [name for source in sources
             for line in re.findall(r"^(?:static [^=\n]*|\} .*);", source.read_text(), re.MULTILINE)
             for name in re.findall(r"(\w+)(?:\[[^]]*\])?[,;]", line)]
    assert len(names) > 20 and len(names) == len(set(names))


@pytest.mark.parametrize("options", [[], ["--bits", "32"]])
def test_libc_names_and_a_main_of_its_own(af, options):
    written = reproduce(af, "a = malloc(24)\nb = malloc(24) thread=1\n",
                        write_target(af, "OVERLAP"), "--cflags", "-DPLAIN_NAMES",
                        "--promise", "thread-safe", *options)
    assert "FAIL overlap, in malloc" in written.out
    assert_passes_once_fixed(af, written)


def test_a_library(af):
    write_target(af, "OVERLAP")
    build = ["cc", "-shared", "-fPIC", "-DPLAIN_NAMES", "-I", TESTS.parent / "fuzz" / "include",
             "heap.c", "-o", "heap.so"]
    assert execute(af, build).returncode == 0
    written = reproduce(af, TWO, "--lib", "./heap.so")
    assert build_and_run(af, written).returncode == 1
    plant(af, "NO_BUG")
    assert execute(af, build).returncode == 0
    assert execute(af, written.json["run"]).returncode == 0


def test_the_first_comment_and_the_calls(af):
    reproduce(af, TWO + "free(a)\n", write_target(af, "OVERLAP", "my *heap*.c"),
              "--cflags", "-DPLAIN_NAMES")
    text = (af.directory / "repro.c").read_text()
    assert "    void *b = malloc(24); /* <-- FAILS HERE */\n    CHECK(" in text
    assert "#include <allocfuzz" not in text and text.count("\n") <= 60
    commands = [line[2:] for line in text.split("*/")[0].splitlines() if line.startswith(" *    ")]
    done = execute(af, ["sh", "-c", " && ".join(commands)])
    assert done.returncode == 1 and "FAIL overlap, in malloc:" in done.stderr


@pytest.mark.parametrize("compiler", ["gcc", "clang"])
def test_optimised_and_strict_builds(af, compiler):
    written = reproduce(af, TWO, write_target(af, "OVERLAP"), "--cflags", "-DPLAIN_NAMES")
    written.json["build"] = [compiler, "-O2", "-std=c11", "-fno-builtin",
                             *written.json["build"][1:]]
    assert "FAIL overlap" in build_and_run(af, written).stderr


def test_what_it_refuses(af):
    target = write_target(af, "NO_BUG")
    assert "does not fail" in reproduce(af, TWO, target, status=2).err
    assert "must end in .c" in af("repro", target, "in.trace", "-o", "x", status=2).err
    assert "overwritten" in af("repro", target, "in.trace", "-o", target, status=2).err
    pair = [target, "--against", target, "--cflags", "-DFROM_BREAK", "--exact"]
    assert "difference between two targets" in reproduce(af, TWO, *pair, status=2).err
    assert not (af.directory / "repro.c").exists()


def test_a_failure_that_does_not_reproduce_is_not_written(af):
    af.write("bug.h", "#ifdef __PIE__\n#define BUG NO_BUG\n"
                      "#else\n#define BUG OVERLAP\n#endif\n")  # the harness compiles without PIE
    af.write("heap.c", HEAP)
    assert "does not show that" in reproduce(af, TWO, "heap.c", status=2).err
    assert not (af.directory / "repro.c").exists()
