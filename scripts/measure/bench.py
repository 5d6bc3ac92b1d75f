"""Measures allocfuzz side by side with the usual fuzz loop (the baseline) and with no checks at all
(the ceiling). Rivals take turns for each seed, and figures are medians. Use a quiet machine."""

import argparse
import os
import shutil
import tempfile
import time
from pathlib import Path

from .common import (BENCH, BUILD, ROOT, Json, Unable, duration, hardware, median, positive,
                     print_table, run_tool, write_json)
from .harnesses import Allocfuzz
from .memory import measure_memory
from .replays import measure_replay, measure_scaling
from .speed import measure_jobs, measure_speed
from .time_to_bug import measure_bugs, measure_variants


def measure_start_up(options: argparse.Namespace, directory: Path) -> list[Json]:
    """Seconds for all of `scripts/allocfuzz run --runs 20` on a new file, with an empty cache.
That includes stopping, so the first operation comes sooner."""
    samples = []
    for seed in options.seeds:
        allocfuzz = Allocfuzz(directory / str(seed))
        shutil.copy(BENCH / "one_file.c", allocfuzz.directory)
        start = time.monotonic()
        summary = allocfuzz.summary(["run", "one_file.c", "--prefix", "new_", "--runs", 20,
                                     "--seed", seed], [ROOT / "scripts" / "allocfuzz"])
        samples.append(time.monotonic() - start)
        if summary["status"] != 0:
            raise Unable(f"a run on a correct allocator was not clean: {summary}")
    return [{"median": median(samples), "worst": max(samples), "samples": samples}]


SECTIONS = {"speed": measure_speed, "bugs": measure_bugs, "replay": measure_replay,
            "scaling": measure_scaling, "start-up": measure_start_up, "jobs": measure_jobs,
            "variants": measure_variants, "memory": measure_memory}
LONG_SECTIONS = ("variants", "memory")


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/bench", description=__doc__,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    add = parser.add_argument
    add("sections", nargs="*", metavar="SECTION",
        default=[name for name in SECTIONS if name not in LONG_SECTIONS],
        help=f"any of {', '.join(SECTIONS)}; variants compares shapes, swarm and the engines")
    add("--seeds", type=positive, default=5, metavar="N", help="use seeds 1 to N")
    add("--time", type=duration, default=1.0, help="seconds for each free-running sample")
    add("--adapter", type=Path, nargs="+", metavar="FILE", help="the user's adapter, with a check",
        default=[ROOT / "tests" / "planted" / "bases" / "tags.c"])
    add("--bugs", nargs="+", default=["*"], metavar="GLOB", help="for bugs and variants")
    add("--bug-time", type=duration, default=60.0, help="seconds before a bug counts as missed")
    add("--baseline", action="store_true",
        help="let the baseline search for the bugs too; each miss takes all of --bug-time")
    add("--campaign-time", type=duration, default=1800.0, help="seconds, for memory")
    add("--jobs", type=positive, default=min(2, len(os.sched_getaffinity(0))),
        help="bugs searched for at a time")
    add("--json", type=Path, default=BUILD / "bench.json", help="the report")
    options = parser.parse_args()
    if unknown := set(options.sections) - SECTIONS.keys():
        parser.error(f"there is no section {', '.join(sorted(unknown))}")
    options.seeds = list(range(1, options.seeds + 1))
    return options


def main() -> int:
    options = parse_arguments()
    report: Json = {"hardware": hardware(), "settings": vars(options)}
    status = 0
    for name in options.sections:
        measure, start = SECTIONS[name], time.monotonic()
        report[name] = {"method": measure.__doc__}
        try:
            with tempfile.TemporaryDirectory(prefix="bench-", dir=BUILD) as directory:
                report[name]["rows"] = measure(options, Path(directory))
            print_table(f"{name}: {measure.__doc__}", report[name]["rows"])
        except Unable as problem:
            print(f"\n{name}: not measured: {problem}", flush=True)
            report[name]["error"], status = str(problem), 2
        report[name]["wall_seconds"] = time.monotonic() - start
        write_json(options.json, report)
    return status


if __name__ == "__main__":
    run_tool(main)
