"""Builds one mutant and tries to kill it."""

import re
import shutil
from argparse import Namespace
from dataclasses import asdict
from pathlib import Path
from typing import Sequence

from .common import ROOT, Json, Unable, execute
from .harnesses import Allocfuzz, Baseline, bundled_sources, fuzz_baseline
from .mutants import Mutant, is_walker

JUDGES = ("allocfuzz", "baseline")
# What C11 forbids or leaves without a value, though clang only warns.
OPTIMISE = ["clang", "-O2", "-fno-finite-loops", "-fno-strict-aliasing", "-Werror=return-type",
            "-Werror=int-conversion", "-Werror=pointer-integer-compare", "-c"]


class Workshop:
    """One worker's copies of an allocator, at fixed paths so that unchanged objects are reused.

    In the changed copy, a file that does not use the mutated function only includes its original.
    So does every walker, which thus keeps the original headers and stays a true oracle."""

    def __init__(self, directory: Path, allocator: str, baseline: Baseline,
                 options: Namespace) -> None:
        self.allocator, self.baseline, self.options = allocator, baseline, options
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

    def judge(self, changed: Sequence[str]) -> Json:
        """Each judge has one try, on one core, with the same seed and the same seconds."""
        seed, seconds = self.options.seed, self.options.time
        sources = [path for path in bundled_sources(self.allocator, self.original)
                   if path.parent != self.original or path.name not in changed]
        program = self.baseline.build(sources, "mutant", [self.copy / unit for unit in changed])
        ours = self.allocfuzz.fuzz([self.allocator, "--allocator-dir", self.copy], seed, seconds,
                                   ["--checks", self.options.checks, "--jobs", 1])
        return dict(zip(JUDGES, map(asdict, (ours, fuzz_baseline(program, seed, seconds)))))

    def check_original(self) -> None:
        """A false alarm would pass for a kill of every mutant."""
        for judge, verdict in self.judge(self.lay_out(None)).items():
            if verdict["result"] != "clean":
                raise Unable(f"unchanged, {self.allocator} does not pass under {judge}: {verdict}")

    def try_mutant(self, mutant: Mutant) -> Json:
        changed = self.lay_out(mutant)
        code = {unit: self.optimised(self.copy, unit) for unit in changed}
        if None in code.values():
            return {"state": "invalid"}
        if all(code[unit] == self.code[unit] for unit in changed):
            return {"state": "same-code"}
        try:
            return {"state": "tried", "verdicts": self.judge(changed)}
        except Unable as problem:
            return {"state": "error", "error": str(problem)}
        finally:
            for product in set((self.allocfuzz.cache / "built").iterdir()) - self.kept:
                product.unlink()
