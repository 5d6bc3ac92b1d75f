"""Builds one mutant and tries to kill it."""

import re
import shutil
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Callable, Sequence

from .common import ROOT, Json, Unable, execute
from .harnesses import Allocfuzz, Baseline, Outcome, bundled_sources, fuzz_baseline
from .mutants import Mutant, is_walker

LEVELS = ("model", "walker", "all")
# What C11 forbids or leaves without a value, though clang only warns.
OPTIMISE = ["clang", "-O2", "-fno-finite-loops", "-fno-strict-aliasing", "-Werror=return-type",
            "-Werror=int-conversion", "-Werror=pointer-integer-compare", "-c"]


@dataclass(frozen=True)
class Budget:
    runs: int
    seconds: float


def climb(judges: Sequence[str], stages: int, attempt: Callable[[str, int], Outcome]) -> Json:
    """Each judge makes every check of those before it, so it inherits their kills."""
    verdicts: Json = {}
    for stage in range(stages):
        for index, judge in enumerate(judges):
            if verdicts.get(judge, {}).get("result") == "found":
                break
            verdicts[judge] = {**asdict(attempt(judge, stage)), "stage": stage + 1}
            if verdicts[judge]["result"] == "found":
                for higher in judges[index + 1:]:
                    if verdicts.get(higher, {}).get("result") != "found":
                        verdicts[higher] = {"result": "found", "inferred_from": judge}
    return verdicts


class Workshop:
    """One worker's copies of an allocator, at fixed paths so that unchanged objects are reused.

    In the changed copy, a file that does not use the mutated function only includes its original.
    So does every walker, which thus keeps the original headers and stays a true oracle."""

    def __init__(self, directory: Path, allocator: str, baseline: Baseline,
                 budgets: Sequence[Budget], seed: int) -> None:
        self.allocator, self.baseline, self.budgets, self.seed = allocator, baseline, budgets, seed
        self.original, self.copy = directory / "original", directory / "changed"
        self.allocfuzz = Allocfuzz(directory)
        for place in (self.original, self.copy):
            shutil.copytree(ROOT / "allocator" / allocator, place)
        self.units = [path.name for path in sorted(self.original.glob("*.c"))]
        mutable = [unit for unit in self.units if not is_walker(Path(unit))]
        self.code = {unit: self.optimised(self.original, unit) for unit in mutable}
        self.defines = {unit: self.functions_in(unit) for unit in mutable}
        self.check_original()
        self.kept = set((self.allocfuzz.cache / "built").iterdir())

    def optimised(self, place: Path, unit: str) -> bytes | None:
        done = execute([*OPTIMISE, unit, "-o", "../optimised.o"], place, check=False)
        return (place.parent / "optimised.o").read_bytes() if done.returncode == 0 else None

    def functions_in(self, unit: str) -> set[str]:
        """Before any pass has run, the code holds exactly the inline functions that are used."""
        code = execute(["clang", "-S", "-emit-llvm", "-Xclang", "-disable-llvm-passes", unit,
                        "-o", "-"], self.original).stdout
        return set(re.findall(r"^define [^@]*@(\w+)\(", code, re.MULTILINE))

    def lay_out(self, mutant: Mutant | None) -> list[str]:
        """Returns the units that the mutant changes."""
        changed = [unit for unit, functions in self.defines.items() if mutant is not None and (
            unit == mutant.file or mutant.file.endswith(".h") and mutant.function in functions)]
        for path in self.original.glob("*.[ch]"):
            untouched = path.name in self.units and path.name not in changed
            (self.copy / path.name).write_text(
                f'#include "../original/{path.name}"\n' if untouched else
                mutant.text if mutant is not None and path.name == mutant.file else
                path.read_text())
        return changed

    def fuzz(self, level: str, stage: int) -> Outcome:
        budget = self.budgets[stage]
        return self.allocfuzz.fuzz([self.allocator, "--allocator-dir", self.copy],
                                   self.seed + stage, budget.seconds,
                                   ["--runs", budget.runs, "--checks", level])

    def try_baseline(self, changed: Sequence[str], stages: int) -> Json:
        sources = [path for path in bundled_sources(self.allocator, self.original)
                   if path.parent != self.original or path.name not in changed]
        program = self.baseline.build(sources, "mutant", [self.copy / unit for unit in changed])
        return climb(["baseline"], stages, lambda _, stage: fuzz_baseline(
            program, self.seed + stage, self.budgets[stage].seconds, self.budgets[stage].runs))

    def check_original(self) -> None:
        """A false alarm would pass for a kill of every mutant."""
        self.lay_out(None)
        verdicts = {**climb(["all"], 1, self.fuzz), **self.try_baseline([], 1)}
        for judge, verdict in verdicts.items():
            if verdict["result"] != "clean":
                raise Unable(f"unchanged, {self.allocator} does not pass under {judge}: {verdict}")

    def try_mutant(self, mutant: Mutant, known_baseline: Json | None) -> Json:
        changed = self.lay_out(mutant)
        code = {unit: self.optimised(self.copy, unit) for unit in changed}
        if None in code.values():
            return {"state": "invalid"}
        if all(code[unit] == self.code[unit] for unit in changed):
            return {"state": "same-code"}
        try:
            verdicts = climb(LEVELS, len(self.budgets), self.fuzz)
            verdicts["baseline"] = known_baseline or \
                self.try_baseline(changed, len(self.budgets))["baseline"]
            return {"state": "tried", "verdicts": verdicts}
        except Unable as problem:
            return {"state": "error", "error": str(problem)}
        finally:
            for product in set((self.allocfuzz.cache / "built").iterdir()) - self.kept:
                product.unlink()
