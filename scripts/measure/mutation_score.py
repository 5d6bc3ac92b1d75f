"""Gives allocfuzz and the baseline one try each, of equal length and from an empty corpus, at each
of a seeded sample of mechanical mutants. Results are stored as they come, so a run resumes."""

import argparse
import json
import os
import sys
import tempfile
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Sequence

from .common import (ALLOCATORS, BENCH, BUILD, ROOT, Json, Unable, duration, hardware, positive,
                     print_table, run_tool, share, write_json)
from .harnesses import Baseline
from .mutants import Mutant, digest, mutants_of, shuffled
from .trial import JUDGES, Workshop

# With seed 1, so many candidates were in view while the checks were written.
STUDIED = 953
Labels = dict[str, tuple[str, str]]


def parse_arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog="scripts/mutation-score", description=__doc__,
                                     formatter_class=argparse.ArgumentDefaultsHelpFormatter)
    add = parser.add_argument
    add("--count", type=positive, default=400, help="mutants that compile")
    add("--seed", type=positive, default=1, help="of the sample and of the fuzzers")
    add("--allocator", choices=ALLOCATORS, action="append", help="sample from this one alone")
    add("--only", nargs="+", metavar="ID", help="try just these, afresh")
    add("--skip", type=int, default=STUDIED, help="candidates to pass over first")
    add("--fresh", action="store_true", help="ignore the stored results")
    add("--list", action="store_true", help="print the diff of every candidate, and try none")
    add("--time", type=duration, default=3.0, help="seconds for each judge on each mutant")
    add("--checks", choices=("model", "walker", "all"), default="all", help="that allocfuzz makes")
    add("--jobs", type=positive, default=len(os.sched_getaffinity(0)), help="mutants at a time")
    add("--labels", type=Path, default=BENCH / "survivors.txt", help="judgements of survivors")
    add("--store", type=Path, default=BUILD / "mutants.jsonl", help="results so far")
    add("--json", type=Path, default=BUILD / "mutation-score.json", help="the report")
    return parser.parse_args()


def read_labels(path: Path) -> Labels:
    labels: Labels = {}
    for number, line in enumerate(path.read_text(encoding="utf-8-sig").splitlines(), 1):
        words = line.split(maxsplit=2)
        if not words or words[0].startswith("#"):
            continue
        if len(words) < 3 or words[1] not in ("equivalent", "missed") or words[0] in labels:
            raise Unable(f"{path}:{number}: expected a new id, equivalent or missed, and a reason")
        labels[words[0]] = (words[1], words[2])
    return labels


def result_of(record: Json, judge: str) -> str:
    return str(record["verdicts"][judge]["result"] if "verdicts" in record else record["state"])


class Campaign:
    """A stored result holds while the allocator's source, the seed and the budget are the same."""

    def __init__(self, options: argparse.Namespace, directory: Path) -> None:
        self.options, self.directory = options, directory
        self.keys = {name: digest(options.seed, options.time, options.checks, [
            path.read_text() for path in sorted((ROOT / "allocator" / name).glob("*.[ch]"))])
            for name in ALLOCATORS}
        self.stored: dict[tuple[str, str], Json] = {}
        self.lock, self.worker = threading.Lock(), threading.local()
        self.finished = 0
        options.store.parent.mkdir(parents=True, exist_ok=True)
        options.store.touch()
        for line in [] if options.fresh else options.store.read_text().splitlines():
            try:
                record = json.loads(line)
            except json.JSONDecodeError:
                continue  # cut short by an interruption; that mutant is tried again
            self.stored[record["id"], record["key"]] = record

    def workshop(self, allocator: str) -> Workshop:
        worker = self.worker
        if not hasattr(worker, "shops"):
            worker.place = Path(tempfile.mkdtemp(dir=self.directory))
            worker.baseline, worker.shops = Baseline(worker.place / "baseline"), {}
        if allocator not in worker.shops:
            worker.shops[allocator] = Workshop(
                Path(tempfile.mkdtemp(dir=worker.place)), allocator, worker.baseline, self.options)
        shop: Workshop = worker.shops[allocator]
        return shop

    def record_for(self, mutant: Mutant) -> Json:
        key = self.keys[mutant.allocator]
        old = self.stored.get((mutant.id, key))
        if old is not None and old["state"] != "error" and not self.options.only:
            return old
        record = {"id": mutant.id, "key": key, **self.workshop(mutant.allocator).try_mutant(mutant)}
        with self.lock, self.options.store.open("a") as store:
            store.write("\n" + json.dumps(record))
            self.finished += 1
            print(self.finished, mutant.id,
                  *(f"{judge}={result_of(record, judge)}" for judge in JUDGES), file=sys.stderr)
        return record

    def run(self, candidates: Sequence[Mutant], count: int) -> list[Json]:
        """Takes candidates in order until `count` have compiled, or none are left."""
        records: list[Json] = []
        pool = ThreadPoolExecutor(self.options.jobs)
        try:
            while batch := candidates[len(records):count + sum(
                    record["state"] == "invalid" for record in records)]:
                records += pool.map(self.record_for, batch)
        finally:
            pool.shutdown(cancel_futures=True)
        return records


def is_equivalent(record: Json, labels: Labels) -> bool:
    """A kill by any judge overrules a label."""
    labelled = labels.get(record["id"], ("", ""))[0] == "equivalent"
    return record["state"] == "same-code" or labelled and all(
        result_of(record, judge) == "clean" for judge in JUDGES)


def score(records: Sequence[Json], labels: Labels) -> list[Json]:
    compiled = [record for record in records if record["state"] != "invalid"]
    distinct = sum(not is_equivalent(record, labels) for record in compiled)
    rows = []
    for judge in JUDGES:
        results = Counter(result_of(record, judge) for record in compiled)
        row = {"judge": judge, "of_all_that_compile": share(results["found"], len(compiled)),
               "of_those_not_equivalent": share(results["found"], distinct),
               "nothing_tested": results["untested"]}
        for name in ALLOCATORS:
            own = [result_of(record, judge) for record in compiled
                   if record["id"].startswith(f"{name}/")]
            row[name] = share(own.count("found"), len(own))
        rows.append(row)
    return rows


def print_exceptions(records: Sequence[Json], labels: Labels, mutants: dict[str, Mutant]) -> None:
    for name in sorted(labels.keys() - mutants.keys()):
        print(f"\nstale label: there is no mutant {name}")
    for record in records:
        name, results = record["id"], {judge: result_of(record, judge) for judge in JUDGES}
        shown = " ".join(f"{judge}={result}" for judge, result in results.items())
        if record["state"] == "error":
            print(f"\nerror, not counted as a kill: {name}\n{record['error']}")
        if "untested" in results.values():
            print(f"\nno allocation succeeded, which alone is no kill: {name} {shown}")
        if results["allocfuzz"] in ("clean", "untested") and name not in labels:
            print(f"\nunexplained survivor: {name} {shown}\n{mutants[name].diff()}", end="")
        elif name in labels and (results["allocfuzz"] == "found" or (
                labels[name][0] == "equivalent" and results["baseline"] == "found")):
            print(f"\nstale label: {name} is labelled {labels[name][0]}, but {shown}")


def main() -> int:
    options = parse_arguments()
    labels = read_labels(options.labels)
    mutants = {mutant.id: mutant for name in ALLOCATORS
               for mutant in mutants_of(ROOT / "allocator" / name)}
    if unknown := set(options.only or ()) - mutants.keys():
        raise Unable(f"there is no mutant {', '.join(sorted(unknown))}; see --list")
    candidates = shuffled([mutant for name, mutant in mutants.items()
                           if mutant.allocator in (options.allocator or ALLOCATORS)
                           and (not options.only or name in options.only)], options.seed)
    if options.list:
        print(*(f"{mutant.id}\n{mutant.diff()}" for mutant in candidates), sep="\n")
        return 0
    candidates = candidates if options.only else candidates[max(options.skip, 0):]
    machine = hardware()
    with tempfile.TemporaryDirectory(prefix="mutants-", dir=BUILD) as directory:
        records = Campaign(options, Path(directory)).run(
            candidates, len(candidates) if options.only else options.count)
    states = Counter(record["state"] for record in records)
    if states["invalid"] == len(records):
        raise Unable("no mutant that was chosen compiles")
    print_exceptions(records, labels, mutants)
    counts = {"candidates": len(candidates), "compile": len(records) - states["invalid"],
              "do_not_compile": states["invalid"], "same_object_code": states["same-code"],
              "model-labelled_equivalent":
                  sum(is_equivalent(record, labels) for record in records) - states["same-code"],
              "errors": states["error"]}
    rows = score(records, labels)
    print_table("Mutants", [counts])
    print_table("Killed", rows)
    write_json(options.json, {
        "hardware": machine, "settings": vars(options), "counts": counts, "killed": rows,
        "mutants": [{**record, "label": labels.get(record["id"])} for record in records]})
    return 2 if states["error"] else 0


if __name__ == "__main__":
    run_tool(main)
