"""A program as a function of many samples.

The inputs are read where they lie, in *runs* of neighbours within one long vector `numbers`. A row of `runs` has
the start of each input, and last the number of samples. The outputs go to a *block*, in a row each.

A short program becomes a numba kernel. The width of a block is a constant, so the compiler can see
that rows do not overlap, and vectorizes the loop over samples. A long program, or that of a rare
type of spin, is played as a tape, which needs no compiling.
"""

import threading
from functools import cache

import numpy as np
import sympy as sp

from famsym.codegen.program import Program
from famsym.codegen.tape import Tape
from famsym.running.jit import kernel_from

WIDTH = 25_016  # not a power of two, which would map all rows onto the same cache sets
COMPILED_UP_TO = 200
"""Steps. A kernel of that length takes 5 s to compile, and is hardly faster than its tape."""
_generating = threading.Lock()


def new_block(rows: int) -> np.ndarray:
    return np.empty((rows, WIDTH))


class Kernel:
    """The outputs `names` of a program, compiled. It is used as a `Tape` is."""

    def __init__(self, program: Program, names: tuple[str, ...]) -> None:
        steps = program.needed(names)
        shared, results = sp.cse([program.outputs[name] for name in names], sp.numbered_symbols("c"))
        used = set().union(*(value.free_symbols for value in [*dict(steps + shared).values(), *results]))
        inputs = [k for k, symbol in enumerate(program.inputs) if symbol in used]

        sample = [f"{program.inputs[k]} = numbers[start_{k} + np.uint64(i)]" for k in inputs]
        sample += [f"{symbol} = {sp.pycode(value)}" for symbol, value in steps + shared]
        sample += [f"out[np.uint64({k * WIDTH} + first + i)] = {sp.pycode(value)}" for k, value in enumerate(results)]
        body = [
            "out = block.reshape(-1)",
            "for run in range(len(runs)):",
            *(f"    start_{k} = np.uint64(runs[run, {k}])" for k in inputs),
            "    for i in range(runs[run, -1]):",
            *(f"        {line}" for line in sample),
            "    first += runs[run, -1]",
        ]
        self.play = kernel_from("batch", ["numbers", "runs", "x", "block", "first"], body)


@cache
def compiled(program: Program, *names: str) -> Kernel | Tape:
    with _generating:
        short = not program.rare and len(program.needed(names)) <= COMPILED_UP_TO
        return Kernel(program, names) if short else Tape(program, names)


def evaluate(program: Program, names: tuple[str, ...], inputs: np.ndarray, x: float) -> np.ndarray:
    """A row for each of the outputs `names`, from a row for each input. There are at most WIDTH columns."""
    count = inputs.shape[1]
    assert len(inputs) >= len(program.inputs) and count <= WIDTH
    runs = np.array([[count * row for row in range(len(program.inputs))] + [count]])
    out = new_block(len(names))
    compiled(program, *names).play(inputs.ravel(), runs, float(x), out, 0)
    return out[:, :count]
