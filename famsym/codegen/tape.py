"""A program as a tape of instructions, which one kernel plays over many samples at a time.

Compiling takes a second for a short program, and minutes for a long one. A tape needs no compiling.
Each instruction is a vectorized loop over a row of samples, so reading the tape costs little.
`batch` says how the inputs are given.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import sympy as sp

from famsym.codegen.program import Program
from famsym.running.jit import kernel
from famsym.symbolic.cavity_equations import x

LANES = 224
"""Samples in a register."""
_TWO_PRODUCTS, _PRODUCT_PLUS, _PRODUCT, _QUOTIENT, _LOG = range(5)
"""a·b + c·d, a·b + c, a·b, a/b, log a."""


@dataclass(frozen=True)
class _Instruction:
    operation: int
    result: int
    operands: tuple[int, ...]


class _Recorder:
    """Breaks expressions into instructions. Each value gets a number, and is computed once."""

    def __init__(self) -> None:
        self.instructions: list[_Instruction] = []
        self.given: dict[sp.Expr, int] = {}
        """The inputs, x and the constants."""
        self.known: dict[sp.Expr, int] = {}

    def _emit(self, operation: int, *operands: int) -> int:
        result = len(self.instructions) + len(self.given)
        self.instructions.append(_Instruction(operation, result, operands))
        return result

    def value(self, expression: sp.Expr) -> int:
        if expression not in self.known:
            self.known[expression] = self._record(expression)
        return self.known[expression]

    def _record(self, expression: sp.Expr) -> int:
        if expression.is_Atom:
            return self.given.setdefault(expression, len(self.instructions) + len(self.given))
        if isinstance(expression, sp.log):
            return self._emit(_LOG, self.value(expression.args[0]))
        if not expression.is_Add:
            above, below = self._factors(expression)
            if below:
                return self._emit(_QUOTIENT, self._product(above), self._product(below))
            return self._product(above)
        first, second, *rest = map(self._as_two_factors, expression.args)
        total = self._emit(_TWO_PRODUCTS, *first, *second)
        for term in rest:
            total = self._emit(_PRODUCT_PLUS, *term, total)
        return total

    def _factors(self, term: sp.Expr) -> tuple[list[int], list[int]]:
        """Those of the numerator, and those of the denominator."""
        above: list[int] = []
        below: list[int] = []
        for factor in sp.Mul.make_args(term):
            base, power = (factor.base, int(factor.exp)) if factor.is_Pow else (factor, 1)
            (above if power > 0 else below).extend([self.value(base)] * abs(power))
        return above, below

    def _product(self, factors: Sequence[int]) -> int:
        total = factors[0] if factors else self.value(sp.S.One)
        for factor in factors[1:]:
            total = self._emit(_PRODUCT, total, factor)
        return total

    def _as_two_factors(self, term: sp.Expr) -> tuple[int, int]:
        above, below = self._factors(term)
        if below:
            return self.value(term), self._product([])
        return above[0], self._product(above[1:])


def _allocate(recorder: _Recorder, results: Sequence[int]) -> dict[int, int]:
    """A register for each value. One is used again after its last reader, so that they stay in the cache."""
    registers = {value: register for register, value in enumerate(recorder.given.values())}
    last_reader = {value: one for one in recorder.instructions for value in one.operands}
    kept, count = {*registers, *results}, len(registers)
    spare: list[int] = []
    for one in recorder.instructions:
        if not spare:
            spare, count = [count], count + 1
        registers[one.result] = spare.pop()
        spare += [registers[value] for value in set(one.operands) - kept if last_reader[value] is one]
    return registers


class Tape:
    """The outputs `names` of a program."""

    def __init__(self, program: Program, names: Sequence[str]) -> None:
        recorder = _Recorder()
        recorder.value(x)
        for symbol, value in program.needed(names):
            recorder.known[symbol] = recorder.value(value)
        results = [recorder.value(program.outputs[name]) for name in names]
        registers = _allocate(recorder, results)

        self._code = np.zeros((len(recorder.instructions), 6), np.uint32)
        for row, one in zip(self._code, recorder.instructions, strict=True):
            starts = [LANES * registers[value] for value in (one.result, *one.operands)]
            row[: 1 + len(starts)] = one.operation, *starts
        given = {atom: registers[value] for atom, value in recorder.given.items()}
        self._register_of_x, self._registers = given[x], max(registers.values()) + 1
        self._constants = {register: float(atom) for atom, register in given.items() if atom.is_Number}
        loads = [(row, given[symbol]) for row, symbol in enumerate(program.inputs) if symbol in given]
        self._loads = np.array(loads, np.int64).reshape(-1, 2)
        self._stores = np.array([registers[value] for value in results], np.int64)

    def play(self, numbers: np.ndarray, runs: np.ndarray, x: float, out: np.ndarray, first: int) -> None:
        """Write the outputs of the runs into the rows of `out`, from the column `first` on."""
        size = self._registers * LANES
        memory = np.empty(size + 8)
        aligned = -memory.ctypes.data % 64 // 8  # A vector that straddles two cache lines takes twice as long.
        registers = memory[aligned : aligned + size].reshape(-1, LANES)
        for register, value in (self._constants | {self._register_of_x: x}).items():
            registers[register] = value
        _play(self._code, self._loads, self._stores, registers.reshape(-1), numbers, runs, out, first)


@kernel
def _load(
    loads: np.ndarray, memory: np.ndarray, numbers: np.ndarray, runs: np.ndarray, run: int, used: int
) -> tuple[int, int, int]:
    """Fill the registers with the samples that follow the first `used` of `run`. A row of `loads` is (input, register).

    Return the number of samples, which is LANES except at the end, and `run` and `used` for the next call.
    """
    lanes = 0
    while lanes < LANES and run < len(runs):
        count = min(LANES - lanes, runs[run, -1] - used)
        for k in range(len(loads)):
            start, to = np.uint64(runs[run, loads[k, 0]] + used), np.uint64(LANES * loads[k, 1] + lanes)
            for i in range(np.uint64(count)):
                memory[to + i] = numbers[start + i]
        lanes, used = lanes + count, used + count
        if used == runs[run, -1]:
            run, used = run + 1, 0
    return lanes, run, used


@kernel
def _play(
    code: np.ndarray,
    loads: np.ndarray,
    stores: np.ndarray,
    memory: np.ndarray,
    numbers: np.ndarray,
    runs: np.ndarray,
    out: np.ndarray,
    first: int,
) -> None:
    # Unsigned indices spare the test for a negative one, which would stop the vectorizer.
    run = used = np.int64(0)
    while run < len(runs):
        loaded, run, used = _load(loads, memory, numbers, runs, run, used)
        lanes, start = np.uint64(loaded), np.uint64(first)
        first += loaded
        for k in range(len(code)):
            operation, to, a, b, c, d = code[k, 0], code[k, 1], code[k, 2], code[k, 3], code[k, 4], code[k, 5]
            if operation == _TWO_PRODUCTS:
                for i in range(lanes):
                    memory[to + i] = memory[a + i] * memory[b + i] + memory[c + i] * memory[d + i]
            elif operation == _PRODUCT_PLUS:
                for i in range(lanes):
                    memory[to + i] = memory[a + i] * memory[b + i] + memory[c + i]
            elif operation == _PRODUCT:
                for i in range(lanes):
                    memory[to + i] = memory[a + i] * memory[b + i]
            elif operation == _QUOTIENT:
                for i in range(lanes):
                    memory[to + i] = memory[a + i] / memory[b + i]
            else:
                for i in range(lanes):
                    memory[to + i] = np.log(memory[a + i])
        for k in range(len(stores)):
            source = np.uint64(LANES * stores[k])
            for i in range(lanes):
                out[k, start + i] = memory[source + i]
