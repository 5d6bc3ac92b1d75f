"""Builds and runs the things that are compared: allocfuzz, the baseline and the ceiling."""

import json
import shlex
import struct
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Mapping, Sequence

from .common import BENCH, PROGRAM, ROOT, Json, Unable, Words, execute

COMPILE = ["clang", "-O2", "-D_GNU_SOURCE", "-I", str(ROOT), "-I", str(ROOT / "fuzz" / "include")]
LINK = ["clang", "-fsanitize=fuzzer,address,undefined", "-fuse-ld=lld", "-no-pie",
        "-Wl,-z,nostart-stop-gc"]
# The baseline's allocator and walker are built as fuzz/program/build/toolchain.c builds ours.
SUBJECT = ["-w", "-fno-pic", "-fno-strict-aliasing", "-fno-finite-loops", "-idirafter",
           str(ROOT / "fuzz" / "include" / "allocfuzz"), "-include", str(BENCH / "subject.h")]
INSTRUMENTED = ["-O1", "-fsanitize=address,undefined", "-fsanitize-recover=address",
                "-fno-sanitize=null,nonnull-attribute,vptr,function", "-fno-optimize-sibling-calls",
                "-mllvm", "-asan-opt-same-temp=0", "-mllvm", "-enable-tail-merge=false",
                "-mllvm", "-sink-common-insts=false", "-mllvm", "-hoist-common-insts=false",
                "-fsanitize-coverage=inline-8bit-counters,pc-table", "-fsanitize=fuzzer-no-link",
                "-fno-sanitize-coverage=trace-cmp,stack-depth,indirect-calls"]
# Those that allocfuzz sets for speed (fuzz/runtime/run/reports.c), so that the baseline has them.
ASAN_OPTIONS = ("symbolize=0:detect_leaks=0:quarantine_size_mb=8:malloc_context_size=2:"
                "allocator_release_to_os_interval_ms=-1")
# libFuzzer stops if the empty input covers nothing.
COUNT_FUNCTIONS = "-fsanitize-coverage=func,inline-8bit-counters,pc-table"
ADAPTERS = ROOT / "fuzz" / "adapters"
BASELINE_INPUT_BYTES = 512
TALLY = struct.Struct("7Q")  # tests/bench/tally.h


@dataclass(frozen=True)
class Outcome:
    """Of one process. `result` is found, clean, or untested if no allocation ever succeeded."""
    result: str
    seconds: float  # without start-up; to the finding, if there is one
    runs: int
    calls: int
    detail: str = ""
    partly_walked: int = 0


def bundled_sources(name: str, directory: Path | None = None) -> list[Path]:
    return [*sorted((directory or ROOT / "allocator" / name).glob("*.c")),
            *sorted((ROOT / "reference").glob(f"{name}_*.c")),
            ADAPTERS / f"{name}.c"]


def is_instrumented(source: Path) -> bool:
    """Of a bundled target, only the allocator is: not its walker, models or adapter."""
    is_walker = source.name.startswith("walk") and (source.parent / "walk.c").exists()
    return not is_walker and source.parent not in (ROOT / "reference", ADAPTERS)


class Baseline:
    """Builds tests/bench/baseline.c around any adapter. Coverage of the loop itself, and traced
    comparisons, help it to find bugs and cost it speed, so only one that searches has them."""

    def __init__(self, directory: Path, ceiling: bool = False, searches: bool = True) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.directory = directory
        self.checks = [*INSTRUMENTED, *(["-fsanitize-coverage=trace-cmp"] if searches else [])]
        self.objects: dict[tuple[Path, tuple[str, ...]], Path] = {}
        execute([*COMPILE, *(["-DCEILING"] if ceiling else []),
                 "-fsanitize=fuzzer-no-link" if searches else COUNT_FUNCTIONS, "-c",
                 BENCH / "baseline.c", BENCH / "baseline_memory.c"], directory)

    def build(self, sources: Sequence[Path], name: str, changed: Sequence[Path] = (),
              cflags: Sequence[str] = ()) -> Path:
        """Each of `sources` is compiled only once; each of `changed`, every time."""
        objects = []
        for index, source in enumerate([*changed, *sources]):
            key = (source, tuple(cflags))
            fresh = index < len(changed)
            output = self.directory / (f"changed{index}.o" if fresh else f"{len(self.objects)}.o")
            if fresh or key not in self.objects:
                execute([*COMPILE, *SUBJECT, *(self.checks if is_instrumented(source) else []),
                         *cflags, "-c", source, "-o", output], self.directory)
            objects.append(output if fresh else self.objects.setdefault(key, output))
        execute([*LINK, "baseline.o", "baseline_memory.o", *objects, "-o", name], self.directory)
        return self.directory / name


def run_libfuzzer(program: Path, arguments: Words, seconds: float = 0,
                  env: Mapping[str, str] | None = None) -> Outcome:
    """Runs a target that keeps a tally."""
    with tempfile.TemporaryDirectory(dir=program.parent) as directory:
        tally = Path(directory) / "tally"
        tally.write_bytes(TALLY.pack(int(seconds * 1e9), *[0] * 6))
        done = execute(
            [program, "-detect_leaks=0", "-verbosity=0", "-print_funcs=0", *arguments],
            Path(directory), check=False,
            env={"BENCH_TALLY": str(tally), "ASAN_OPTIONS": ASAN_OPTIONS,
                 "UBSAN_OPTIONS": "symbolize=0:halt_on_error=1",
                 **(env or {})})
        _, first, latest, runs, calls, successes, partly_walked = TALLY.unpack(tally.read_bytes())
    if runs == 0:
        raise Unable(f"{program.name} ran nothing:\n{done.stderr[-2000:]}")
    result = "found" if done.returncode != 0 else "clean" if successes else "untested"
    reasons = [line for line in done.stderr.splitlines()
               if line.startswith(("baseline:", "allocfuzz:", "SUMMARY:"))]
    return Outcome(result, (latest - first) / 1e9, runs, calls, "".join(reasons[:1]),
                   partly_walked)


def fuzz_baseline(program: Path, seed: int, seconds: float, runs: int = -1) -> Outcome:
    """From an empty corpus. Inputs may be long at once, or a short budget would see only stubs."""
    return run_libfuzzer(program, [f"-seed={seed}", f"-runs={runs}", "-timeout=1", "-len_control=0",
                                   f"-max_len={BASELINE_INPUT_BYTES}"], seconds)


class Allocfuzz:
    """The program, with a directory and a cache of its own."""

    def __init__(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.directory = directory
        self.cache = directory / "cache"
        self.env = {"ALLOCFUZZ_CACHE": str(self.cache), "GITHUB_ACTIONS": ""}

    def summary(self, arguments: Words, launcher: Words = (PROGRAM,)) -> Json:
        """Runs a command on an empty corpus."""
        with tempfile.TemporaryDirectory(dir=self.directory) as directory:
            path = Path(directory) / "summary.json"
            done = execute([*launcher, *arguments, "--corpus", Path(directory) / "corpus",
                            "--json", path], self.directory, self.env, check=False)
            if done.returncode not in (0, 1) and "nothing was tested" not in done.stderr:
                raise Unable(f"allocfuzz ended with status {done.returncode}:\n"
                             f"{done.stderr[-2000:]}")
            return {**json.loads(path.read_text()), "status": done.returncode}

    def fuzz(self, target: Words, seed: int, seconds: float, options: Words = ()) -> Outcome:
        summary = self.summary(
            ["run", *target, "--seed", seed, "--time", seconds, "--no-shrink", *options])
        details = summary["targets"][0]
        return Outcome(("clean", "found", "untested")[summary["status"]],
                       details.get("seconds_to_first_finding", summary["seconds"]),
                       details.get("runs_to_first_finding", summary["runs"]), summary["operations"],
                       " ".join(finding["kind"] for finding in summary["findings"]))

    def build_probed(self, target: Words, name: str) -> Path:
        """The libFuzzer target of `allocfuzz build`, with tests/bench/probe.c to keep a tally."""
        probe = self.directory / "probe.o"
        execute([*COMPILE, "-c", BENCH / "probe.c", "-o", probe], self.directory)
        flags = shlex.join(["-Wl,--wrap=run_trace", "-Xlinker", str(probe)])
        execute([PROGRAM, "build", *target, "--cflags", flags, "-o", name], self.directory,
                self.env)
        return self.directory / name
