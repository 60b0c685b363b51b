"""A program as a function over a block of samples, which has a row for each input and a column for each sample.

A short program becomes a numba kernel. The width of a block is a constant, so the compiler can see
that rows do not overlap, and vectorizes the loop over samples. A long program, or that of a rare
type of spin, is played as a tape, which needs no compiling.
"""

import threading
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp

from famsym.codegen.program import Program
from famsym.codegen.tape import Tape
from famsym.running.jit import kernel_from

WIDTH = 8200  # not a power of two, which would map all rows onto the same cache sets
COMPILED_UP_TO = 200
"""Steps. A kernel of that length takes 5 s to compile, and is hardly faster than its tape."""
Batch = Callable[[np.ndarray, float, int], np.ndarray]
_generating = threading.Lock()


def new_block(rows: int) -> np.ndarray:
    return np.empty((rows, WIDTH))


class _Kernel:
    """The outputs `names` of a program, compiled. It is used as a `Tape` is."""

    def __init__(self, program: Program, names: tuple[str, ...]) -> None:
        steps = program.needed(names)
        shared, results = sp.cse([program.outputs[name] for name in names], sp.numbered_symbols("c"))
        used = set().union(*(value.free_symbols for value in [*dict(steps + shared).values(), *results]))
        rows = [row for row, symbol in enumerate(program.inputs) if symbol in used]
        body = [f"{program.inputs[row]} = block[{row * WIDTH} + i]" for row in rows]
        body += [f"{symbol} = {sp.pycode(value)}" for symbol, value in steps + shared]
        body += [f"out[{row * WIDTH} + i] = {sp.pycode(value)}" for row, value in enumerate(results)]
        loop = ["for i in range(count):", *(f"    {line}" for line in body)]
        self._loop = kernel_from("batch", ["block", "x", "count", "out"], loop)
        self.rows = max(rows, default=-1) + 1

    def play(self, block: np.ndarray, x: float, count: int, out: np.ndarray) -> None:
        self._loop(block.reshape(-1), x, count, out.reshape(-1))


@cache
def compiled(program: Program, *names: str) -> Batch:
    """(block, x, count) ↦ an array with a row for each of the outputs `names`, and `count` columns."""
    with _generating:
        short = not program.rare and len(program.needed(names)) <= COMPILED_UP_TO
        player = _Kernel(program, names) if short else Tape(program, names)

    def run(block: np.ndarray, x: float, count: int) -> np.ndarray:
        assert block.shape[0] >= player.rows and block.shape[1] == WIDTH >= count
        out = new_block(len(names))
        player.play(block, float(x), count, out)
        return out[:, :count]

    return run
