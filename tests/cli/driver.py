"""Runs the built program as a user would."""

import json
import os
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
BUILD = Path(os.environ.get("ALLOCFUZZ_BUILD", ROOT / "build"))
PROGRAM = BUILD / "bin" / "allocfuzz"
TESTS = ROOT / "tests"
# One cache for all the tests, apart from the user's.
ENVIRONMENT = {**os.environ, "ALLOCFUZZ_CACHE": str(BUILD / "test-cache"), "GITHUB_ACTIONS": ""}
STUCK_SECONDS = 300
ALL = os.environ.get("ALLOCFUZZ_TEST_ALL") == "1"


@dataclass
class Result:
    status: int
    out: str
    err: str
    json: dict

    @property
    def findings(self):
        return self.json["findings"]

    @property
    def kinds(self):
        return [finding["kind"] for finding in self.findings]


class Allocfuzz:
    def __init__(self, directory):
        self.directory = directory

    def __call__(self, *arguments, status=None, env=None, summary=False, typed=""):
        """Runs a command. With `summary` it asks for the JSON too; `status` is asserted."""
        words = [str(argument) for argument in arguments]
        json_path = self.directory / "summary.json"
        if summary:
            json_path.unlink(missing_ok=True)
            words += ["--json", str(json_path)]
        done = subprocess.run(
            [PROGRAM, *words], cwd=self.directory, env={**ENVIRONMENT, **(env or {})},
            input=typed, capture_output=True, text=True, timeout=STUCK_SECONDS)
        if status is not None:
            assert done.returncode == status, f"{words}\n{done.stdout}\n{done.stderr}"
        data = json.loads(json_path.read_text()) if summary and json_path.exists() else {}
        return Result(done.returncode, done.stdout, done.stderr, data)

    def fuzz(self, *target, runs=20000, seed=1, status=None):
        """A seeded run that is bounded by count."""
        return self("run", *target, "--runs", runs, "--seed", seed, status=status, summary=True)

    def write(self, name, contents):
        path = self.directory / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(contents if isinstance(contents, bytes) else contents.encode())
        return path

    def patched(self, patch, allocator):
        """The arguments that name a bundled allocator with a patch applied to a copy of it."""
        copy = self.directory / "allocator" / allocator
        shutil.copytree(ROOT / "allocator" / allocator, copy, dirs_exist_ok=True)
        subprocess.run(["patch", "-s", "-p1", "-i", patch], cwd=self.directory, check=True)
        return [allocator, "--allocator-dir", f"allocator/{allocator}"]
