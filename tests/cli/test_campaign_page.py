"""The history that `run` keeps, and its page."""

import html
import json
import re
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

from driver import ENVIRONMENT, PROGRAM, STUCK_SECONDS

HISTORY = "corpus/v7/campaign/history.jsonl"
PAGE = "corpus/v7/campaign/index.html"
COMPLAINER = r"""
#include <allocfuzz/adapter.h>
static void *allocate(void *heap, size_t size) { return NULL; }
static const char *check(void *heap) { return "rule: <script>\"'\xff"; }
const allocfuzz_adapter allocfuzz_target = {.name = "<b>", .allocate = allocate, .check = check};
"""


def records(af, key, path=HISTORY):
    lines = (af.directory / path).read_text().splitlines()
    return [record for record in map(json.loads, lines) if key in record]


def test_resumed_runs_add_up_even_past_damage(af):
    first = af.fuzz("v7", runs=100, status=0)
    assert "index.html" not in first.out
    with open(af.directory / HISTORY, "ab") as history:
        history.write(b'\0\xff\n[1]\n{"resumed_at": -1}\n{"seconds": 9')
    second = af.fuzz("v7", runs=50, seed=2, status=0)
    assert "4 damaged lines" in second.err
    last = records(af, "runs")[-1]
    assert last["runs"] == 150
    assert last["operations"] == first.json["operations"] + second.json["operations"]
    assert last["edges"] == second.json["targets"][0]["edges"] > 0
    (resumption,) = records(af, "resumed_at")
    assert abs(resumption["resumed_at"] - first.json["seconds"]) < 1e-3
    page = (af.directory / PAGE).read_text()
    assert "Runs</dt><dd>150</dd>" in page
    assert page.count("class='resumed'") == page.count("<svg") >= 4
    assert not re.search(r"src=|href=|url\(|<script", page)


def test_runs_at_the_same_time_add_up(af):
    with ThreadPoolExecutor() as threads:
        list(threads.map(lambda seed: af("run", "v7", "--runs", 100, "--seed", seed, status=0),
                         (1, 2)))
    assert records(af, "runs")[-1]["runs"] == 200


def test_a_killed_run_leaves_its_samples(af):
    run = subprocess.Popen([PROGRAM, "run", "v7", "--time", "0", "--seed", "1"], cwd=af.directory,
                           env=ENVIRONMENT, stderr=subprocess.DEVNULL)
    deadline = time.monotonic() + STUCK_SECONDS
    try:
        while not ((af.directory / PAGE).exists() and records(af, "runs")[-1]["runs"]):
            assert run.poll() is None and time.monotonic() < deadline
            time.sleep(0.05)
    finally:
        run.kill()
        run.wait()
    last = records(af, "runs")[-1]
    assert last["resident_bytes"] > 1 << 20
    assert (af.directory / PAGE).read_text().endswith("</html>\n")
    af.fuzz("v7", runs=20, status=0)
    assert records(af, "runs")[-1]["runs"] == last["runs"] + 20


def test_a_long_history_is_thinned_evenly_and_keeps_its_peak(af):
    af.write(HISTORY, "".join(json.dumps({
        "seconds": i * 30, "runs": i, "operations": i, "edges": 1, "features": 1, "inputs": 1,
        "findings": 0, "resident_bytes": 999 if i == 777 else 5}) + "\n" for i in range(2000)))
    af.fuzz("v7", runs=20, status=0)
    samples = records(af, "runs")
    assert len(samples) == 400
    assert (samples[0]["runs"], samples[-1]["runs"]) == (0, 1999 + 20)
    assert max(b["seconds"] - a["seconds"] for a, b in zip(samples, samples[1:])) <= 10 * 30
    assert 999 in [sample["resident_bytes"] for sample in samples]


def test_a_finding_is_listed_once_and_as_text(af):
    af.write("bad.c", COMPLAINER)
    for _ in range(2):
        (finding,) = af.fuzz("bad.c", "--corpus", "c", runs=50, status=1).findings
    assert records(af, "runs", "c/campaign/history.jsonl")[-1]["findings"] == 1
    page = (af.directory / "c/campaign/index.html").read_bytes().decode("utf-8")
    assert "<script" not in page and "<b>" not in page
    assert html.unescape(page).count("rule: <script>\"'\\xff") == 1
    assert finding["trace"] in page


def test_a_run_goes_on_without_its_history(af):
    af.write("corpus/v7/campaign", "a file is in the way, even for root")
    result = af.fuzz("v7", runs=50, status=0)
    assert result.json["runs"] == 50
    assert result.err.count("cannot keep the campaign's history") == 1
