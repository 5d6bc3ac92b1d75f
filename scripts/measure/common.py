"""Places, processes, statistics and output that both tools share."""

import argparse
import json
import math
import os
import platform
import re
import shlex
import statistics
import subprocess
import sys
from pathlib import Path
from typing import Any, Callable, Iterable, Mapping, Sequence

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("ALLOCFUZZ_BUILD", ROOT / "build")).resolve()
PROGRAM = BUILD / "bin" / "allocfuzz"
BENCH = ROOT / "tests" / "bench"
ALLOCATORS = ("dl", "v7", "bins")

Json = dict[str, Any]
Words = Sequence[object]


class Unable(Exception):
    """A measurement cannot be made, or would not mean what it says."""


def execute(words: Words, cwd: Path, env: Mapping[str, str] | None = None,
            check: bool = True) -> "subprocess.CompletedProcess[str]":
    command = [str(word) for word in words]
    done = subprocess.run(command, cwd=cwd, env={**os.environ, **(env or {})}, text=True,
                          errors="replace", stdin=subprocess.DEVNULL, capture_output=True)
    if check and done.returncode != 0:
        raise Unable(f"{shlex.join(command)[:300]} ended with status {done.returncode}:\n"
                     f"{(done.stdout + done.stderr)[-2000:]}")
    return done


def median(values: Iterable[float]) -> float:
    """A search that found nothing counts as infinite, so it is never dropped from the median."""
    return statistics.median(values)


def share(part: int, whole: int) -> str:
    """Rounded down, so that a figure never looks as if it met a goal that it missed."""
    return f"{part}/{whole} {part * 1000 // whole / 10:.1f}%" if whole else "-"


def cell(value: object) -> str:
    if isinstance(value, float):
        return "missed" if math.isinf(value) else f"{value:,.0f}" if value >= 100 \
            else f"{value:.3g}"
    return "-" if value is None else f"{value:,}" if isinstance(value, int) else str(value)


def print_table(title: str, rows: Sequence[Json]) -> None:
    """Lists, which hold the samples behind a figure, are for the JSON alone."""
    keys = list({key: None for row in rows for key in row if not isinstance(row[key], list)})
    lines = [[key.replace("_", " ") for key in keys]]
    lines += [[cell(row.get(key)) for key in keys] for row in rows]
    widths = [max(map(len, column)) for column in zip(*lines)]
    print(f"\n{title}")
    for line in lines:
        print("  " + "  ".join(map(str.ljust, line, widths)).rstrip(), flush=True)


def hardware() -> Json:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return {
        "processor": model[1] if model else platform.machine(),
        "cores": len(os.sched_getaffinity(0)),
        "memory_mib": os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") >> 20,
        "system": platform.platform(),
        "load_at_start": os.getloadavg()[0],
        "compiler": execute(["clang", "--version"], ROOT).stdout.splitlines()[0],
        "commit": execute(["git", "describe", "--always", "--dirty"], ROOT,
                          check=False).stdout.strip(),
    }


def write_json(path: Path, report: Json) -> None:
    """JSON has no infinity, so a miss is null."""
    plain = json.loads(json.dumps(report, default=str), parse_constant=lambda _: None)
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text(json.dumps(plain, indent=2) + "\n")


def positive(text: str) -> int:
    if int(text) < 1:
        raise argparse.ArgumentTypeError("must be at least 1")
    return int(text)


def duration(text: str) -> float:
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError("must be a number of seconds above 0")
    return float(text)


def run_tool(main: Callable[[], int]) -> None:
    try:
        sys.exit(main())
    except (Unable, OSError) as problem:
        print(f"error: {problem}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
