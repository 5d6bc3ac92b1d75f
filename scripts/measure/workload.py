"""One seeded set of operations, in the encoding of each harness."""

import random
import struct
from typing import Callable, NamedTuple, Sequence

# These four have the same numbers in traces and in tests/bench/baseline.c.
MALLOC, FREE, REALLOC, CALLOC = range(4)
SLOTS = range(1, 32)
INPUT_COUNT, INPUT_OPS = 64, 128
# The leak check repeats a trace, which would give allocfuzz other calls than the rest.
TRACE_START = b"\x89alf\x00\n\x01" + bytes([1 << 5, 1 << 5])  # version 1, `heap ignore=leak`
BASELINE_START = bytes(4)  # configuration 0, which is what that trace has

SIZES: dict[str, Callable[[random.Random], int]] = {
    "uniform": lambda dice: dice.randint(1, 0xffff),
    "log-uniform": lambda dice: min(int(2 ** (16 * dice.random())), 0xffff),
}


class Op(NamedTuple):
    kind: int
    slot: int
    size: int


def make_input(dice: random.Random, sizes: str) -> list[Op]:
    """No live slot is assigned and none is left live, for there the harnesses differ."""
    live: set[int] = set()
    ops: list[Op] = []
    while len(ops) + len(live) < INPUT_OPS:
        slot = dice.choice(SLOTS)
        kind = dice.choice((FREE, FREE, FREE, REALLOC) if slot in live else
                           (MALLOC, MALLOC, MALLOC, CALLOC))
        ops.append(Op(kind, slot, 0 if kind == FREE else SIZES[sizes](dice)))
        live = live - {slot} if kind == FREE else live | {slot}
    return ops + [Op(FREE, slot, 0) for slot in sorted(live)]


def make_inputs(seed: int, sizes: str) -> list[list[Op]]:
    dice = random.Random(seed)
    return [make_input(dice, sizes) for _ in range(INPUT_COUNT)]


def for_baseline(ops: Sequence[Op]) -> bytes:
    return BASELINE_START + b"".join(struct.pack("<BBH", *op) for op in ops)


def for_allocfuzz(ops: Sequence[Op]) -> bytes:
    encoded = bytearray(TRACE_START)
    for kind, slot, size in ops:
        encoded += bytes([kind, slot, *{REALLOC: [slot], CALLOC: [1]}.get(kind, [])])
        if kind != FREE:
            encoded += struct.pack("<BH", 0xf1, size)
    return bytes(encoded)
