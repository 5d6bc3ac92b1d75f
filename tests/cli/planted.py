"""The planted bugs of tests/planted, for the tests and the benchmark.

A patch opens with a line that says what the bug is, and then these fields:

    Target:  a bundled allocator, or source files relative to the repository
    Kinds:   every kind of finding that the bug may be reported as
    Check:   optional; how the signature of its stored trace begins
    Says:    optional; words in that trace's message, where checks share a signature
    Flags:   optional; target options, which apply with and without the bug
"""

import shlex
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
PLANTED = ROOT / "tests" / "planted"
FIELDS = ("Target", "Kinds", "Check", "Says", "Flags")


@dataclass(frozen=True)
class Bug:
    name: str
    description: str
    patch: Path
    target: tuple[str, ...]
    kinds: tuple[str, ...]
    check: str
    says: str
    flags: tuple[str, ...]

    @property
    def bundled(self) -> bool:
        return "/" not in self.target[0]

    @property
    def trace(self) -> Path:
        """A shrunk trace that shows the bug."""
        return PLANTED / "traces" / f"{self.name}.trace"

    def without_bug(self) -> list[str]:
        """The arguments that name the correct allocator."""
        names = self.target if self.bundled else [str(ROOT / source) for source in self.target]
        return [*names, *self.flags]

    def with_bug(self, directory: Path) -> list[str]:
        """Patches a copy of the allocator in `directory`, and gives the arguments that name it."""
        directory = directory.resolve()
        if self.bundled:
            relative = Path("allocator", self.target[0])
            shutil.copytree(ROOT / relative, directory / relative, dirs_exist_ok=True)
            names = [self.target[0], "--allocator-dir", str(directory / relative)]
        else:
            for source in self.target:
                (directory / source).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(ROOT / source, directory / source)
            names = [str(directory / source) for source in self.target]
        self.apply(directory)
        return [*names, *self.flags]

    def apply(self, directory: Path, reverse: bool = False) -> None:
        """Adds the bug to a copy that `directory` already holds, or takes it out again."""
        subprocess.run(["patch", "--silent", "--force", "-p1", "--input", self.patch,
                        *(["--reverse"] if reverse else [])], cwd=directory, check=True)


def read(patch: Path) -> Bug:
    description, *lines = patch.read_text().partition("\n\n")[0].splitlines()
    fields = {}
    for line in lines:
        key, _, value = line.partition(":")
        if key not in FIELDS:
            raise ValueError(f"{patch}: {key!r} is not one of {', '.join(FIELDS)}")
        fields[key] = tuple(shlex.split(value))
    if not fields.get("Target"):
        raise ValueError(f"{patch}: it names no target")
    return Bug(patch.stem, description, patch.resolve(), fields["Target"], fields.get("Kinds", ()),
               "".join(fields.get("Check", ())), " ".join(fields.get("Says", ())),
               fields.get("Flags", ()))


def bug(name: str) -> Bug:
    return read(PLANTED / f"{name}.patch")


def bugs() -> list[Bug]:
    return [read(patch) for patch in sorted(PLANTED.glob("*.patch"))]
