"""The build scripts for ClusterFuzzLite and OSS-Fuzz, run with the variables that those set."""

import shutil
import subprocess
import zipfile

import pytest
from driver import ENVIRONMENT, PROGRAM, ROOT, STUCK_SECONDS
from small_heap import BROKEN, SOURCE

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
