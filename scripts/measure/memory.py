"""The memory of a long campaign that keeps finding the same bugs."""

import json
import os
import re
import subprocess
from argparse import Namespace
from pathlib import Path

from .common import PROGRAM, Json, Unable, median
from .harnesses import Allocfuzz
from .time_to_bug import chosen_bugs

BUGS = ("dl-calloc-recycled", "dl-realloc-overflow", "dl-stale-victim", "dl-trie-parent")
PERIODS, SAMPLES_PER_PERIOD = 6, 100


def resident_mib(process: int) -> float:
    """A page that processes share counts as a part for each."""
    try:
        found = re.search(r"^Pss: +(\d+)", Path(f"/proc/{process}/smaps_rollup").read_text(),
                          re.MULTILINE)
    except OSError:
        return 0
    return int(found[1]) / 1024 if found else 0


def descendants(process: int) -> list[int]:
    try:
        children = [int(word) for listing in Path(f"/proc/{process}/task").glob("*/children")
                    for word in listing.read_text().split()]
    except OSError:
        return []
    return children + [below for child in children for below in descendants(child)]


def watch(campaign: "subprocess.Popen[bytes]", interval: float) -> list[tuple[float, float]]:
    """The program's memory and that of all its workers, until it ends."""
    samples: list[tuple[float, float]] = []
    while True:
        try:
            campaign.wait(interval)
            return samples
        except subprocess.TimeoutExpired:
            samples.append((resident_mib(campaign.pid),
                            sum(map(resident_mib, descendants(campaign.pid)))))


def measure_memory(options: Namespace, directory: Path) -> list[Json]:
    """Resident MiB in each sixth of `run --keep-going`, on dl with several planted bugs."""
    first, *others = chosen_bugs(BUGS)
    allocfuzz, report = Allocfuzz(directory), directory / "summary.json"
    target = first.with_bug(directory)
    for bug in others:
        bug.apply(directory)
    allocfuzz.fuzz(target, 1, 1, ["--runs", 1])  # or the first peak would be the compiler's
    with subprocess.Popen(
            [str(word) for word in (PROGRAM, "run", *target, "--keep-going", "--seed", 1, "--time",
                                    options.campaign_time, "--json", report)],
            cwd=directory, env={**os.environ, **allocfuzz.env}, stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as campaign:
        samples = watch(campaign, options.campaign_time / PERIODS / SAMPLES_PER_PERIOD)
    if campaign.returncode != 1:
        raise Unable(f"the campaign ended with status {campaign.returncode}, and not with findings")
    rows: list[Json] = []
    for period in range(PERIODS):
        part = samples[len(samples) * period // PERIODS:len(samples) * (period + 1) // PERIODS]
        program, workers = zip(*part)
        rows.append({"until_second": round(options.campaign_time * (period + 1) / PERIODS),
                     "program_median": median(program), "program_peak": max(program),
                     "workers_median": median(workers), "workers_peak": max(workers),
                     "samples": part})
    summary = json.loads(report.read_text())
    rows[-1] |= {"runs": summary["runs"], "findings": len(summary["findings"])}
    return rows
