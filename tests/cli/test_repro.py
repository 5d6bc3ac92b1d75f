"""`repro`: the file fails with the bug and passes without it, built as it says."""

import subprocess

import pytest
from driver import TESTS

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


@pytest.mark.parametrize("bug, flags, trace, kind", [
    ("OVERLAP", "-DFROM_LAB", "a = malloc(24) repeat=3 step=1\n", "overlap"),
    ("SCRIBBLES", "-DFROM_BREAK", "int = malloc(24)\nNDEBUG = malloc(24) os=gap\n",
     "contents-changed"),
    ("DIRTY_CALLOC", "-DFROM_LIBC", "a = calloc(3, 8)\n", "calloc-nonzero"),
    ("SHORT_COPY", "-DFROM_SYSCALL", "a = malloc(24)\nb = realloc(a, 99)\n", "realloc-contents"),
    ("PAST_THE_END", "-DFROM_ARENA", "heap arena=304\na = fill(24)\n", "out-of-bounds"),
    ("IGNORES_REFUSAL", "-DFROM_LIBC", "a = malloc(24)\nb = malloc(24) os=fail\n", "crash"),
    ("NEVER_REUSES", "-DFROM_BREAK" + RECOVERS, ONE_FREED, "leak"),
    ("MISCOUNTS", "-DFROM_ARRAY", TWO + "free_all(newest)\n", "invariant"),
    ("OWNER_THREAD", "", "a = malloc(24)\nfree(a) thread=1\n", "crash"),
])
def test_each_check_fires_in_a_plain_build(af, bug, flags, trace, kind):
    written = reproduce(af, trace, write_target(af, bug), "--cflags", flags)
    assert written.kinds == [kind]
    assert not written.json["sanitizer"]
    assert f"it fails:\nFAIL {kind}," in written.out
    assert_passes_once_fixed(af, written)


@pytest.mark.parametrize("bug, flags, trace, said", [
    ("OVERFLOWS", "", ONE_FREED, "signed integer overflow"),
    ("SCRIBBLES_AND_REPAIRS", "", TWO, "use-after-poison"),
])
def test_a_fault_that_only_a_sanitizer_sees(af, bug, flags, trace, said):
    written = reproduce(af, trace, write_target(af, bug), "--cflags", flags)
    assert written.json["sanitizer"] and said in written.out
    comment = (af.directory / "repro.c").read_text().split("*/")[0]
    assert "Only a sanitizer can see" in comment and "-fsanitize=address,undefined" in comment
    assert_passes_once_fixed(af, written)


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
    reproduce(af, TWO + "free(a)\n", write_target(af, "OVERLAP", "my *heap*.c"))
    text = (af.directory / "repro.c").read_text()
    assert "    MALLOC(a, 24);\n    MALLOC(b, 24); /* <-- FAILS HERE: overlap */\n}" in text
    assert "os_mmap" in text and "os_sbrk" not in text and "pthread_create" not in text
    commands = [line[2:] for line in text.split("*/")[0].splitlines() if line.startswith(" *    ")]
    done = execute(af, ["sh", "-c", " && ".join(commands)])
    line = text[:text.index("MALLOC(b")].count("\n") + 1
    assert done.returncode == 1 and f"FAIL overlap, in malloc on line {line}:" in done.stderr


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
