"""dl as the malloc of real programs."""

import os
import random
import signal
import subprocess
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("ALLOCFUZZ_BUILD", ROOT / "build")).resolve()
LIBRARY = BUILD / "lib" / "allocfuzz" / "libdl_malloc.so"

ENTRY_POINTS = {
    "aligned_alloc", "calloc", "free", "malloc", "malloc_usable_size", "memalign",
    "posix_memalign", "pvalloc", "realloc", "reallocarray", "valloc",
}


def run(command, **variables):
    return subprocess.run(command, env={**os.environ, **variables}, capture_output=True,
                          timeout=120, check=False)


def run_on_dl(command, check_every):
    # LD_PRELOAD splits at spaces, which the path of a checkout may hold.
    return run(command, LD_PRELOAD=LIBRARY.name, LD_LIBRARY_PATH=str(LIBRARY.parent),
               DL_CHECK_EVERY=str(check_every))


def assert_unchanged(command, check_every):
    """The loader reports a library that it cannot preload, so stderr is compared too."""
    plain, preloaded = run(command), run_on_dl(command, check_every)
    assert plain.returncode == 0 and plain.stdout
    assert (preloaded.returncode, preloaded.stderr) == (0, plain.stderr)
    assert preloaded.stdout == plain.stdout


@pytest.fixture(scope="module", name="client")
def build_client(tmp_path_factory):
    program = tmp_path_factory.mktemp("preload") / "client"
    source = Path(__file__).parent / "preload" / "client.c"
    subprocess.run(["clang", "-fno-builtin", "-pthread", source, "-o", program], check=True)
    return program


def test_only_the_malloc_family_is_exported():
    symbols = run(["nm", "--dynamic", "--defined-only", "--format=just-symbols", LIBRARY])
    assert set(symbols.stdout.decode().split()) == ENTRY_POINTS


def test_compiler():
    assert_unchanged(["clang", "-O2", "-S", "-o", "-", ROOT / "allocator/dl/tree.c"], 2000)


def test_parallel_sort(tmp_path):
    dice = random.Random(1)
    numbers = tmp_path / "numbers"
    # sort starts a second thread only for more than 128 Ki lines.
    numbers.write_text("".join(f"{dice.getrandbits(40)}\n" for _ in range(150_000)))
    assert_unchanged(["sort", "--parallel=2", "--buffer-size=64M", numbers], 1)


def test_git(tmp_path):
    git = ["git", "-C", tmp_path, "-c", "user.name=Test", "-c", "user.email=test@example.org",
           "-c", "commit.gpgsign=false"]
    assert run_on_dl([*git, "init"], 1).returncode == 0
    for version in range(1, 4):
        (tmp_path / "file").write_text("".join(f"{n // version}\n" for n in range(2000)))
        assert run_on_dl([*git, "add", "file"], 10).returncode == 0
        assert run_on_dl([*git, "commit", "-m", f"Version {version}"], 10).returncode == 0
    assert_unchanged([*git, "log", "--patch", "--stat"], 10)


def test_perl():
    script = """
        my %table;
        $table{$_ * 7919 % 5003} .= "x" x ($_ % 300) for 1 .. 30000;
        delete $table{$_ * 3} for 1 .. 1000;
        print "$_ ", length $table{$_}, "\\n" for sort keys %table;
    """
    assert_unchanged(["perl", "-e", script], 200)


@pytest.mark.parametrize("scenario, check_every", [("entry-points", 1), ("threads-and-fork", 50)])
def test_client(client, scenario, check_every):
    result = run_on_dl([client, scenario], check_every)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("check_every", [1, 7])
def test_the_walker_stops_a_program_that_overflows_a_block(client, check_every):
    result = run_on_dl([client, "overflow"], check_every)
    assert result.returncode == -signal.SIGABRT
    assert result.stderr.startswith(b"dl_malloc: tiling: segment 0 offset ")


@pytest.mark.parametrize("check_every", ["", 0, 1000])
def test_without_a_walk_the_overflow_goes_unseen(client, check_every):
    result = run_on_dl([client, "overflow"], check_every)
    assert (result.returncode, result.stderr) == (0, b"")


@pytest.mark.parametrize("check_every", ["often", "-1", "1e3"])
def test_a_mistyped_interval_is_an_error(client, check_every):
    result = run_on_dl([client, "entry-points"], check_every)
    assert result.returncode == 2
    assert b"DL_CHECK_EVERY must be a whole number" in result.stderr
