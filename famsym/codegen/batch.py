"""A program as a numba kernel over a block of samples.

A block has a row for each input and a column for each sample. Its width is a constant, so the
compiler can see that rows do not overlap, and vectorizes the loop over samples.
"""

import threading
from collections.abc import Callable
from functools import cache

import numpy as np
import sympy as sp

from famsym.codegen.program import Program
from famsym.running.jit import kernel_from

WIDTH = 8200  # not a power of two, which would map all rows onto the same cache sets
Batch = Callable[[np.ndarray, float, int], np.ndarray]
_generating = threading.Lock()


def new_block(rows: int) -> np.ndarray:
    return np.empty((rows, WIDTH))


def _loop(program: Program, names: tuple[str, ...]) -> tuple[Callable, int]:
    """The kernel, and how many rows of a block it reads."""
    steps = program.needed(names)
    shared, results = sp.cse([program.outputs[name] for name in names], sp.numbered_symbols("c"))
    used = set().union(*(value.free_symbols for value in [*dict(steps + shared).values(), *results]))
    rows = [row for row, symbol in enumerate(program.inputs) if symbol in used]
    body = [f"{program.inputs[row]} = block[{row * WIDTH} + i]" for row in rows]
    body += [f"{symbol} = {sp.pycode(value)}" for symbol, value in steps + shared]
    body += [f"out[{row * WIDTH} + i] = {sp.pycode(value)}" for row, value in enumerate(results)]
    loop = ["for i in range(count):", *(f"    {line}" for line in body)]
    return kernel_from("batch", ["block", "x", "count", "out"], loop), max(rows, default=-1) + 1


@cache
def compiled(program: Program, *names: str) -> Batch:
    """(block, x, count) ↦ an array with a row for each of the outputs `names`, and `count` columns."""
    with _generating:
        loop, rows = _loop(program, names)

    def run(block: np.ndarray, x: float, count: int) -> np.ndarray:
        assert block.shape[0] >= rows and block.shape[1] == WIDTH >= count
        out = new_block(len(names))
        loop(block.reshape(-1), float(x), count, out.reshape(-1))
        return out[:, :count]

    return run
