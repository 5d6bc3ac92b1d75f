"""Operations a second: on the same operations, free-running, and with two jobs."""

import sys
from argparse import Namespace
from pathlib import Path
from typing import Callable, NamedTuple, Sequence

from . import workload
from .common import PROGRAM, Json, Unable, median
from .harnesses import Allocfuzz, Baseline, Outcome, bundled_sources, fuzz_baseline, run_libfuzzer

MOST_PASSES = 2000
# Runs a command, and leaves in a file the largest resident size of any process under it.
WITH_PEAK = (sys.executable, "-c", """import pathlib, resource, subprocess, sys
status = subprocess.call(sys.argv[1:])
pathlib.Path("peak-kib").write_text(str(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss))
sys.exit(status)""", PROGRAM)


class Harness(NamedTuple):
    name: str
    program: Path
    encode: Callable[[Sequence[workload.Op]], bytes]
    env: dict[str, str]


def rate(outcome: Outcome) -> float:
    if outcome.result != "clean":
        raise Unable(f"a run on a correct allocator was not clean: {outcome}")
    return outcome.calls / outcome.seconds


def run_passes(harness: Harness, inputs: Path, passes: int) -> Outcome:
    """As a corpus, so that the engine does its work on each. It runs one as often as it is named.
    """
    options = ["-runs=0", "-max_len=8192", "-prefer_small=0", "-seed=1", "-entropic=0"]
    return run_libfuzzer(harness.program, [*options, *[f"../{inputs.name}"] * passes],
                         env=harness.env)


def same_operations(harnesses: Sequence[Harness], sizes: str, seeds: Sequence[int],
                    seconds: float) -> dict[str, list[float]]:
    rates: dict[str, list[float]] = {harness.name: [] for harness in harnesses}
    passes: dict[str, int] = {}
    for seed in seeds:
        programs = workload.make_inputs(seed, sizes)
        calls = {}
        for harness in harnesses:
            inputs = harness.program.parent / "inputs"
            inputs.mkdir(exist_ok=True)
            for index, ops in enumerate(programs):
                (inputs / str(index)).write_bytes(harness.encode(ops))
            if harness.name not in passes:
                trial = run_passes(harness, inputs, 2)
                passes[harness.name] = min(1 + int(2 * seconds / trial.seconds), MOST_PASSES)
            count = passes[harness.name]
            outcome = run_passes(harness, inputs, count)
            rates[harness.name].append(rate(outcome))
            calls[harness.name] = outcome.calls / count
            if outcome.partly_walked:
                raise Unable(f"in {outcome.partly_walked} runs, some call was not followed by a "
                             "walk; does the adapter have a `check` or a `walk`?")
        if len(set(calls.values())) != 1:
            raise Unable(f"the harnesses did not make the same number of calls: {calls}")
    return rates


def free_running(allocfuzz: Allocfuzz, target: Sequence[object], harnesses: Sequence[Harness],
                 options: Namespace) -> tuple[dict[str, list[float]], float]:
    """Each makes its own inputs. Also gives allocfuzz's peak resident memory in MiB."""
    rates: dict[str, list[float]] = {harness.name: [] for harness in harnesses}
    peak = 0.0
    allocfuzz.fuzz(target, 1, 1, ["--runs", 100])  # or the peak could be the compiler's
    for seed in options.seeds:
        for harness in harnesses:
            if harness.encode is workload.for_baseline:
                rates[harness.name].append(rate(fuzz_baseline(harness.program, seed, options.time)))
                continue
            summary = allocfuzz.summary(["run", *target, "--seed", seed, "--time", options.time,
                                         "--checks", harness.name], WITH_PEAK)
            if summary["status"] != 0:
                raise Unable(f"a run on a correct allocator was not clean: {summary}")
            rates[harness.name].append(summary["operations"] / summary["seconds"])
            peak = max(peak, int((allocfuzz.directory / "peak-kib").read_text()) / 1024)
    return rates, peak


def row_of(target: str, inputs: str, rates: dict[str, list[float]]) -> Json:
    row: Json = {"target": target, "inputs": inputs}
    row |= {name: median(samples) for name, samples in rates.items()}
    for name in ("walker", "all"):
        row[f"{name}/baseline"] = median(
            ours / theirs for ours, theirs in zip(rates[name], rates["baseline"]))
    return row | {f"{name}_samples": samples for name, samples in rates.items()}


def measure_speed(options: Namespace, directory: Path) -> list[Json]:
    """Operations a second. Sizes are 1 to 65,535; allocfuzz fills a block whole up to 32 KiB and
samples the rest. As when it fuzzes, seven runs in eight do not verify what poison has guarded. On
the same operations its leak check is off, because that repeats a trace, and every figure includes
the time that the engine takes to read each input of 128 operations."""
    allocfuzz = Allocfuzz(directory)
    baseline = Baseline(directory / "baseline", searches=False)
    ceiling = Baseline(directory / "ceiling", ceiling=True, searches=False)
    adapter = [path.resolve() for path in options.adapter]
    subjects: list[tuple[str, Sequence[object], list[Path]]] = [
        ("dl", ["dl"], bundled_sources("dl")), (adapter[0].name, adapter, adapter)]
    rows = []
    for name, target, sources in subjects:
        probed = allocfuzz.build_probed(target, "probed")
        harnesses = [
            Harness("walker", probed, workload.for_allocfuzz, {"BENCH_WALKER_ONLY": "1"}),
            Harness("all", probed, workload.for_allocfuzz, {}),
            Harness("baseline", baseline.build(sources, "target"), workload.for_baseline, {}),
            Harness("ceiling", ceiling.build(sources, "target"), workload.for_baseline, {})]
        for sizes in workload.SIZES:
            rows.append(row_of(name, f"same, {sizes}",
                               same_operations(harnesses, sizes, options.seeds, options.time / 2)))
        rates, peak = free_running(allocfuzz, target, harnesses, options)
        rows.append(row_of(name, "its own", rates) | {"peak_MiB": peak})
    return rows


def measure_jobs(options: Namespace, directory: Path) -> list[Json]:
    """Operations a second on dl with one job and with two."""
    allocfuzz = Allocfuzz(directory)
    samples = [[rate(allocfuzz.fuzz(["dl"], seed, options.time, ["--jobs", jobs]))
                for jobs in (1, 2)] for seed in options.seeds]
    return [{"one_job": median(one for one, _ in samples),
             "two_jobs": median(two for _, two in samples),
             "ratio": median(two / one for one, two in samples), "samples": samples}]
