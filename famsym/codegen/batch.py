"""The functions of `population_code`, compiled into loops over many samples.

A kernel is called as `kernel(numbers, runs, x, block, first)`. It reads its inputs where they lie, in *runs* of
consecutive samples within the vector `numbers`. A row of `runs` has the start of each input (all s, then all u, then
all v), and last the number of samples. Each output goes to a row of `block`, from the column `first` on.
"""

from collections.abc import Callable
from functools import cache, partial

import numpy as np

from famsym.codegen import population_code
from famsym.codegen.population_code import PopulationFunction
from famsym.model import SpinType
from famsym.running.jit import kernel_from

BatchKernel = Callable[[np.ndarray, np.ndarray, float, np.ndarray, int], None]
WIDTH = 25_016
"""The columns of a block. It is a constant, so the compiler sees that rows do not overlap, and vectorizes the loop.
A power of two would map all rows onto the same cache sets."""
_CHUNK = 240
"""The samples that the looped form takes at a time: enough to repay starting a loop, and few enough for the cache."""

# Indices are unsigned, because the test for a negative index would stop the vectorizer.
_OVER_SAMPLES = """\
@kernel
def over_samples(numbers, runs, x, block, first):
    out = block.reshape(-1)
    for run in range(len(runs)):
{starts}
        for sample in range(runs[run, -1]):
            i = np.uint64(sample)
            values = {call}
{stores}
        first += runs[run, -1]
"""
_OVER_CHUNKS = """\
@kernel
def over_chunks(function, f, x, numbers, runs, inputs, s, u, v, exactly, work, out, block, first):
    # s, u and v are views of `inputs`. The next sample is the one after the first `used` of `run`.
    run = used = 0
    while run < len(runs):
        count = 0
        while count < inputs.shape[1] and run < len(runs):
            length = min(inputs.shape[1] - count, runs[run, -1] - used)
            for k in range(len(inputs)):
                start, to = np.uint64(runs[run, k] + used), np.uint64(count)
                for i in range(np.uint64(length)):
                    inputs[k, to + i] = numbers[start + i]
            count, used = count + length, used + length
            if used == runs[run, -1]:
                run, used = run + 1, 0
        apply_to_samples(function, s, u, v, f, x, count, exactly, work, out)
        for row in range(len(out)):
            for column in range(count):
                block[row, np.uint64(first + column)] = out[row, column]
        first += count
"""


def new_block(rows: int) -> np.ndarray:
    """Allocate a block for so many outputs."""
    return np.empty((rows, WIDTH))


@cache
def spin_kernel(function: PopulationFunction, spin: SpinType) -> BatchKernel:
    """Return the kernel of a function, for spins of one type."""
    n = function.branches(spin)
    if not population_code.is_unrolled(spin):
        # A larger f changes nothing: even f − 2 branches cannot come up.
        return partial(_over_chunks, function, n, min(spin.f, n + 3))
    tuples = ("".join(f"{_input(array * n + k)}, " for k in range(n)) for array in range(len(function.arrays)))
    call = f"{function.name}({', '.join(f'({entries})' for entries in tuples)}, x)"
    definition = population_code.unrolled(function, spin.z, spin.f)
    return _over_samples(definition, call, len(function.arrays) * n, function.outputs)


@cache
def edge_kernel() -> BatchKernel:
    """Return the kernel for the four terms of an edge. Its inputs are S_a, r_a, S_b and r_b."""
    call = f"edge_observables({', '.join(map(_input, range(4)))})"
    return _over_samples(population_code.edge_observables(), call, inputs=4, outputs=4)


def evaluate(kernel: BatchKernel, inputs: np.ndarray, x: float, outputs: int) -> np.ndarray:
    """Run a kernel on a row for each input, and return a row for each of its outputs. At most WIDTH columns fit."""
    rows, count = inputs.shape
    assert count <= WIDTH
    block = new_block(outputs)
    kernel(inputs.ravel(), np.array([[count * row for row in range(rows)] + [count]]), float(x), block, 0)
    return block[:, :count]


def _input(k: int) -> str:
    return f"numbers[start_{k} + i]"


def _over_samples(definition: str, call: str, inputs: int, outputs: int) -> BatchKernel:
    """Compile a loop over samples around a function of one sample."""
    starts = (f"        start_{k} = np.uint64(runs[run, {k}])" for k in range(inputs))
    stores = (f"            out[np.uint64({row * WIDTH} + first + sample)] = values[{row}]" for row in range(outputs))
    loop = _OVER_SAMPLES.format(starts="\n".join(starts), call=call, stores="\n".join(stores))
    return kernel_from("over_samples", f"{definition}\n{loop}")


def _over_chunks(
    function: PopulationFunction,
    n: int,
    f: int,
    numbers: np.ndarray,
    runs: np.ndarray,
    x: float,
    block: np.ndarray,
    first: int,
) -> None:
    """Run the looped form for a spin with n branches, on one chunk of samples after another."""
    apply, number = _looped_kernel(), population_code.FUNCTIONS.index(function)
    inputs, exactly, work = np.empty((3, n, _CHUNK)), np.zeros((n + 1, f + 2, _CHUNK)), np.zeros((f + 4, _CHUNK))
    out = np.empty((function.outputs, _CHUNK))
    apply(
        number,
        f,
        x,
        numbers,
        runs,
        inputs.reshape(-1, _CHUNK)[: len(function.arrays) * n],
        *inputs,
        exactly,
        work,
        out,
        block,
        first,
    )


@cache
def _looped_kernel() -> Callable:
    return kernel_from("over_chunks", f"{population_code.looped()}\n{_OVER_CHUNKS}")
