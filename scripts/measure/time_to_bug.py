"""How long each planted bug takes to find from an empty corpus."""

import fnmatch
import math
import re
import runpy
import shutil
import sys
from argparse import Namespace
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, Sequence

from .common import ROOT, Json, Unable, median
from .harnesses import Allocfuzz, Baseline, Outcome, bundled_sources, fuzz_baseline

VARIANTS: dict[str, list[str]] = {
    "default": [], "with shapes": ["--shapes"],
    "without swarm": ["--no-swarm"], "afl": ["--engine", "afl"]}
BEYOND_AN_ARENA = re.compile(r"\b(mremap|mprotect|madvise|malloc|calloc)\(|_MEMORY_PROCESS")
CONTROL_SECONDS = 0.2


def chosen_bugs(patterns: Sequence[str]) -> list[Any]:
    bugs = runpy.run_path(str(ROOT / "tests" / "cli" / "planted.py"))["bugs"]()
    for pattern in patterns:
        if not fnmatch.filter([bug.name for bug in bugs], pattern):
            raise Unable(f"no planted bug matches {pattern}")
    return [bug for bug in bugs if any(fnmatch.fnmatch(bug.name, one) for one in patterns)]


def baseline_applies(bug: Any) -> bool:
    """It needs an adapter in C, a plain build, and memory that a fixed arena can stand in for."""
    if bug.bundled or bug.flags:
        return not bug.flags
    text = "".join((ROOT / source).read_text() for source in bug.target)
    return all(source.endswith(".c") for source in bug.target) and "allocfuzz_target" in text \
        and not BEYOND_AN_ARENA.search(re.sub(r"/\*.*?\*/", "", text, flags=re.DOTALL))


def baseline_sources(bug: Any, root: Path) -> list[Path]:
    """A file that the patch left alone is taken from the checkout, if its headers were too."""
    if not bug.bundled:
        return [root / source for source in bug.target]
    original = bundled_sources(bug.target[0])
    patched = re.findall(r"^\+\+\+ b/(\S+)", bug.patch.read_text(), re.MULTILINE)
    if any(name.endswith(".h") for name in patched):
        return bundled_sources(bug.target[0], root / "allocator" / bug.target[0])
    return [root / path.relative_to(ROOT) if str(path.relative_to(ROOT)) in patched else path
            for path in original]


def to_finding(outcomes: Sequence[Outcome], measure: str) -> list[float]:
    return [float(getattr(one, measure)) if one.result == "found" else math.inf for one in outcomes]


def figures(outcomes: Sequence[Outcome], prefix: str = "") -> Json:
    seconds, runs = to_finding(outcomes, "seconds"), to_finding(outcomes, "runs")
    values = {"found": f"{sum(map(math.isfinite, seconds))}/{len(seconds)}",
              "median": median(seconds), "worst": max(seconds), "median_runs": median(runs),
              "seconds": seconds, "runs": runs}
    return {prefix + key: value for key, value in values.items()}


Search = dict[tuple[str, str], list[Outcome]]  # by bug and variant


def search(bugs: Sequence[Any], variants: Sequence[str], options: Namespace,
           directory: Path) -> Search:
    allocfuzz, baseline = Allocfuzz(directory), Baseline(directory / "baseline")
    passed: set[tuple[str, ...]] = set()
    results: Search = {}
    for bug in bugs:
        print(f"searching for {bug.name}", file=sys.stderr)
        target = bug.with_bug(directory / bug.name)
        program = None
        if "baseline" in variants and baseline_applies(bug):
            if bug.target not in passed:
                control = fuzz_baseline(baseline.build(baseline_sources(bug, ROOT), "correct"), 1,
                                        CONTROL_SECONDS)
                if control.result != "clean":
                    raise Unable(f"the baseline does not pass {bug.target} unchanged: {control}")
                passed.add(bug.target)
            program = baseline.build(baseline_sources(bug, directory / bug.name), "planted")
        for seed in options.seeds:
            for variant in variants:
                if variant == "afl" and "32" in bug.flags:
                    continue  # AFL++ has no 32-bit runtime
                if variant != "baseline":
                    outcome = allocfuzz.fuzz(target, seed, options.bug_time, VARIANTS[variant])
                elif program is not None:
                    outcome = fuzz_baseline(program, seed, options.bug_time)
                else:
                    continue
                results.setdefault((bug.name, variant), []).append(outcome)
        shutil.rmtree(allocfuzz.cache)
    return results


def search_all(variants: Sequence[str], options: Namespace, directory: Path) -> Search:
    bugs = chosen_bugs(options.bugs)
    with ThreadPoolExecutor(options.jobs) as pool:
        parts = pool.map(lambda job: search(bugs[job::options.jobs], variants, options,
                                            directory / str(job)), range(options.jobs))
        return dict(sorted(item for part in parts for item in part.items()))


def pooled(results: Search, variant: str) -> list[Outcome]:
    return [one for (_, name), outcomes in results.items() if name == variant for one in outcomes]


def measure_bugs(options: Namespace, directory: Path) -> list[Json]:
    """Seconds from the first run to the finding, from an empty corpus."""
    results = search_all(["default", *(["baseline"] if options.baseline else [])], options,
                         directory)
    rows = [(bug, outcomes, results.get((bug, "baseline"), []))
            for (bug, variant), outcomes in results.items() if variant == "default"]
    rows.append(("ALL", pooled(results, "default"), pooled(results, "baseline")))
    return [{"bug": bug, **figures(ours), **(figures(theirs, "baseline_") if theirs else {})}
            for bug, ours, theirs in rows]


def measure_variants(options: Namespace, directory: Path) -> list[Json]:
    """Seconds and runs to the finding with or without each aid, and under the other engine."""
    results = search_all(list(VARIANTS), options, directory)
    results |= {("ALL", variant): pooled(results, variant) for variant in VARIANTS}
    rows = []
    for (bug, variant), outcomes in results.items():
        if outcomes:
            # Unlike the median, this feels the few hard bugs. A miss counts the runs that it had.
            mean = math.exp(sum(math.log(max(one.runs, 1)) for one in outcomes) / len(outcomes))
            rows.append({"bug": bug, "variant": variant, **figures(outcomes),
                         "geometric_mean_runs": mean})
    return rows
