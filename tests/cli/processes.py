"""Runs the program in the background, and finds what it has left running."""

import subprocess
import time
from contextlib import contextmanager
from pathlib import Path

from driver import ENVIRONMENT, PROGRAM, STUCK_SECONDS

# Every descendant inherits this variable, even one that has been orphaned.
MARK = "ALLOCFUZZ_TEST_MARK"


def marked(directory):
    """The ids of the live processes that were started for the test that owns the directory."""
    found = []
    for path in Path("/proc").glob("[0-9]*/environ"):
        try:
            if f"{MARK}={directory}\0".encode() in path.read_bytes():
                found.append(int(path.parent.name))
        except OSError:
            continue
    return found


def wait_until(condition, what):
    deadline = time.monotonic() + STUCK_SECONDS / 5
    while not condition():
        assert time.monotonic() < deadline, f"gave up waiting until {what}"
        time.sleep(0.05)


@contextmanager
def started(af, *arguments):
    with subprocess.Popen(
            [PROGRAM, *map(str, arguments)], cwd=af.directory, text=True,
            env={**ENVIRONMENT, MARK: str(af.directory)}, stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        try:
            yield process
        finally:
            process.kill()


def queued(corpus):
    return set(corpus.glob("queue/[!.]*"))
