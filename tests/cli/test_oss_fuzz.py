"""The build scripts for ClusterFuzzLite and OSS-Fuzz, run with the variables that those set."""

import re
import shutil
import subprocess
import zipfile

import pytest
from driver import ENVIRONMENT, PROGRAM, ROOT, STUCK_SECONDS
from small_heap import BROKEN, SOURCE
from toy import toy

COMMON = "-O1 -fno-omit-frame-pointer -gline-tables-only -fsanitize=fuzzer-no-link"
SANITIZERS = {
    "address": "-fsanitize=address -fsanitize-address-use-after-scope",
    "undefined": "-fsanitize=undefined -fno-sanitize-recover=undefined",
}


def build(af, project, sanitizer):
    """Runs a project's build.sh, and returns $OUT."""
    source, out = af.directory / "src", af.directory / "the out"
    if not out.exists():
        out.mkdir()
        source.mkdir()
        (source / "allocfuzz").symlink_to(ROOT)
    flags = f"{COMMON} {SANITIZERS[sanitizer]} -DFROM_CFLAGS"
    subprocess.run([project / ".clusterfuzzlite/build.sh"], cwd=project, check=True, env={
        **ENVIRONMENT, "ALLOCFUZZ": str(PROGRAM), "SRC": str(source), "OUT": str(out),
        "CC": "clang -DFROM_CC", "CXX": "clang++", "CFLAGS": flags, "CXXFLAGS": flags,
        "LIB_FUZZING_ENGINE": "-fsanitize=fuzzer"})
    return out


def fuzz(program, runs):
    """From its seed corpus, as those services do."""
    seeds = program.parent / "unpacked"
    shutil.rmtree(seeds, ignore_errors=True)
    with zipfile.ZipFile(f"{program}_seed_corpus.zip") as archive:
        archive.extractall(seeds)
    return subprocess.run([program, "-seed=1", f"-runs={runs}", seeds], cwd=program.parent,
                          capture_output=True, text=True, errors="replace", timeout=STUCK_SECONDS)


@pytest.mark.parametrize("sanitizer", SANITIZERS)
def test_a_users_project(af, sanitizer):
    af.write("my heap.c", SOURCE)
    af.write("corpus/my_heap/seeds/one.trace", "a = malloc(1)\n")
    af("init", "--oss-fuzz", status=0)
    checks = (f"_Static_assert(FROM_CC && FROM_CFLAGS && __has_feature("
              f"{sanitizer.replace('undefined', 'undefined_behavior')}_sanitizer), \"flags\");\n")
    af.write("my heap.c", checks + SOURCE)
    clean = fuzz(build(af, af.directory, sanitizer) / "my_heap_fuzzer", 500)
    assert clean.returncode == 0 and "seed corpus: files: 1" in clean.stderr, clean.stderr
    af.write("my heap.c", checks + BROKEN)
    found = fuzz(build(af, af.directory, sanitizer) / "my_heap_fuzzer", 20000)
    assert found.returncode != 0 and "allocfuzz: overlap" in found.stderr, found.stderr


@pytest.mark.parametrize("sanitizer", SANITIZERS)
def test_this_project(af, sanitizer):
    for name in (".clusterfuzzlite", "scripts"):
        (af.directory / name).symlink_to(ROOT / name)
    for name in ("dl", "v7", "bins"):
        af.write(f"corpus/{name}/seeds/one.trace", "a = malloc(1)\n")
    out = build(af, af.directory, sanitizer)
    for name in ("dl", "v7", "bins"):
        done = fuzz(out / f"{name}_fuzzer", 300)
        assert done.returncode == 0 and "Done 300 runs" in done.stderr, done.stderr
    # OSS-Fuzz's bad_build_check tells the sanitizer from the calls in the disassembly.
    code = subprocess.run(["objdump", "-dC", "--no-show-raw-insn", out / "v7_fuzzer"],
                          check=True, capture_output=True, text=True).stdout
    asan_calls = re.findall(r"\b(?:callq?|bl)\s+[0-9a-f]+\s+<(__asan.*)", code)
    assert len(asan_calls) >= 1000 if sanitizer == "address" else asan_calls == []


def test_the_image_is_new_enough_and_declared(af):
    af.write("heap.c", SOURCE)
    af("init", "--oss-fuzz", status=0)
    for files in (af.directory / ".clusterfuzzlite", ROOT / ".clusterfuzzlite"):
        assert "/base-builder:ubuntu-24-04\n" in (files / "Dockerfile").read_text()
        assert "\nbase_os_version: ubuntu-24-04\n" in (files / "project.yaml").read_text()


FAULTS = """\
#include <assert.h>
static void split(void) { __builtin_trap(); }
static void merge(void) { __builtin_trap(); }
#define FAULT \\
    if (size == 2) block++; \\
    if (size == 3) complaint = "damaged"; \\
    if (size == 4) split(); \\
    if (size == 5) merge(); \\
    assert(size != 6); \\
    assert(size != 7); \\
    if (size == 8) block += 2147483647 + (int)size
"""


def crash_state(printed):
    """What ClusterFuzz makes of a failed assertion: its text, and then the next two frames."""
    text, rest = printed.split("\nASSERTION FAILED: ")[1].split("\n", 1)
    frames = re.findall(r"(?m)^ *#\d+ 0x[0-9a-f]+ +in ([^ (\n]+)", rest)
    return (text, *[frame for frame in frames if not frame.startswith("__sanitizer")][:2])


@pytest.mark.parametrize("sanitizer", SANITIZERS)
def test_each_finding_has_a_crash_state_of_its_own(af, sanitizer):
    af("init", toy(af), "--oss-fuzz", status=0)

    def state(program, trace):
        done = subprocess.run([program, af.write("input", trace)], cwd=af.directory, text=True,
                              capture_output=True, errors="replace", timeout=STUCK_SECONDS)
        assert done.returncode != 0
        return crash_state(done.stderr)

    toy(af, FAULTS)
    program = build(af, af.directory, sanitizer) / "toy_fuzzer"
    sizes = range(2, 9 if sanitizer == "undefined" else 8)
    states = {size: state(program, f"a = malloc({size})\n") for size in sizes}
    assert len(set(states.values())) == len(states), states
    # Without this mark, ClusterFuzz would group the states that merely resemble each other.
    assert all(one[1].startswith("FuzzerHash=") for one in states.values())
    assert states[4][2] == "split"

    toy(af, f"int moves_the_code(int x) {{ return x / 3; }}\n{FAULTS}")
    program = build(af, af.directory, sanitizer) / "toy_fuzzer"
    for size in (2, 4):
        assert state(program, f"x = malloc(100)\ny = malloc({size})\n") == states[size]
