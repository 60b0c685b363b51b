"""Straight-line programs: the counting formulas of one type of spin, as a list of short assignments.

The inputs are S = 1 − R. Branches are added one at a time, so a program has O(z·f) steps, and all
its sums have positive terms, so it keeps relative accuracy as x → 0.
"""

from collections.abc import Iterable, Sequence
from functools import cache

import sympy as sp

from famsym.errors import InputError, require_int
from famsym.model import Model, SpinType
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import derivatives, e, t, x

MAX_Z = 40
MAX_POISSON_MEAN = 20
RARE = 0.3
"""A type with less than this fraction of the spins is not worth the time to compile a kernel of its own."""
Step = tuple[sp.Symbol, sp.Expr]


class Program:
    """`steps` assigns symbols in order, from `inputs` and x. `outputs` are expressions in all these."""

    def __init__(self, inputs: Iterable[sp.Symbol], rare: bool = False) -> None:
        self.inputs, self.rare = list(inputs), rare
        self.steps: dict[sp.Symbol, sp.Expr] = {}
        self.outputs: dict[str, sp.Expr] = {}

    def let(self, name: str, value: sp.Expr) -> sp.Expr:
        value = sp.sympify(value)
        if value.is_Atom:
            return value
        self.steps[sp.Symbol(name)] = value
        return sp.Symbol(name)

    def needed(self, names: Iterable[str]) -> list[Step]:
        """The steps that these outputs depend on."""
        live = set().union(*(self.outputs[name].free_symbols for name in names))
        kept = []
        for symbol, value in reversed(self.steps.items()):
            if symbol in live:
                live |= value.free_symbols
                kept.append((symbol, value))
        return kept[::-1]

    def evaluate(self, name: str, values: dict[sp.Symbol, sp.Expr]) -> sp.Expr:
        """One output, in SymPy's own arithmetic: exact for rational inputs."""
        values = dict(values)
        for symbol, value in self.needed([name]):
            values[symbol] = value.xreplace(values)
        return sp.sympify(self.outputs[name].xreplace(values))


class Helpers:
    """The law of the number of helpers among the branches S. It adds a step to `program` when first asked for it."""

    def __init__(self, program: Program, S: Sequence[sp.Symbol], side: str = "") -> None:
        self.program, self.S, self.side = program, S, side
        self._known: dict[tuple[int, int], sp.Expr] = {}

    def exactly(self, j: int, among_first: int | None = None) -> sp.Expr:
        n = len(self.S) if among_first is None else among_first
        if n == 0 or not 0 <= j <= n:
            return sp.Integer(int(j == n))
        if (j, n) not in self._known:
            value = cavity_equations.add_to_exact(self.exactly(j, n - 1), self.exactly(j - 1, n - 1), self.S[n - 1])
            self._known[j, n] = self.program.let(f"e{self.side}{j}_{n}", value)
        return self._known[j, n]

    def at_least(self, j: int) -> sp.Expr:
        tail = sp.Integer(int(j <= 0))
        for n, helps in enumerate(self.S):
            tail = self.program.let(
                f"t{self.side}{j}_{n + 1}", cavity_equations.add_to_tail(tail, self.exactly(j - 1, n), helps)
            )
        return tail

    def fewer_than(self, j: int) -> sp.Expr:
        """1 − `at_least`, which would cancel where it is small."""
        return sp.Add(*(self.exactly(k) for k in range(min(j, len(self.S) + 1))))


def _differentiated(f: int, n: int, rare: bool, formulas: dict[str, sp.Expr], of: str, logarithmic: bool) -> Program:
    """`formulas` over n branches, with the derivatives of the one named `of`, here called F:

    slope_k      ∂F/∂S_k                      slope_x   ∂F/∂x
    gain_k       ∂F/∂log S_k                  source    ∂F/∂log x
    drift        source + Σ gain_k·drift_k    the response to a uniform change of log x
    square       source² + Σ gain_k²·square_k the sum of squared responses to local changes

    The last four are those of log F if `logarithmic`. They are then of order 1 at any x.
    """
    S, drifts, squares = (sp.symbols(f"{name}1:{n + 1}") for name in ("s", "drift", "square"))
    program = Program([*S, *drifts, *squares], rare)
    before, after = Helpers(program, S), Helpers(program, S[::-1], "b")
    counted = {t: before.at_least(f), e: before.exactly(f - 1)}
    program.outputs = {name: value.xreplace(counted) for name, value in formulas.items()}
    if "R_site" in formulas:
        program.outputs["R_site"] = before.fewer_than(f)

    def without(k: int, j: int) -> sp.Expr:
        """Pr[exactly j helpers] among all branches but the k-th."""
        later = n - k - 1
        splits = range(max(0, j - later), min(j, k) + 1)
        return program.let(
            f"w{j}_{k + 1}", sp.Add(*(before.exactly(i, k) * after.exactly(j - i, later) for i in splits))
        )

    F = formulas[of]
    by_lower = program.let("by_lower", derivatives(F).lower.xreplace(counted))
    by_upper = program.let("by_upper", derivatives(F).upper.xreplace(counted))
    slope_x = program.let("slope_x", derivatives(F).by_x.xreplace(counted))
    scale = program.let("scale", (1 / F if logarithmic else sp.S.One).xreplace(counted))
    source = program.let("source", x * slope_x * scale)
    gains = []
    for k in range(n):
        through_e = by_lower * without(k, f - 2) if by_lower else 0
        slope = program.let(f"slope{k + 1}", through_e + by_upper * without(k, f - 1))
        gains.append(program.let(f"gain{k + 1}", S[k] * slope * scale))
        program.outputs |= {f"slope_{k + 1}": slope, f"gain_{k + 1}": gains[k]}
    program.outputs |= {
        "slope_x": slope_x,
        "source": source,
        "drift": source + sp.Add(*(gain * drift for gain, drift in zip(gains, drifts, strict=True))),
        "square": source**2 + sp.Add(*(gain**2 * square for gain, square in zip(gains, squares, strict=True))),
    }
    return program


def require_compilable(model: Model) -> None:
    if model.poisson is None:
        require_int("z, for generated code,", model.max_degree, 1, MAX_Z)
    elif model.poisson > MAX_POISSON_MEAN:
        raise InputError(f"the mean degree, for generated code, must be at most {MAX_POISSON_MEAN}")


def _spin(kind: Model | SpinType) -> SpinType:
    if not isinstance(kind, Model):
        return SpinType(kind.z, kind.f, getattr(kind, "fraction", SpinType.fraction))
    (only,) = Model.plain(*kind.arguments).types
    require_compilable(kind)
    return only


@cache
def message(kind: Model | SpinType) -> Program:
    """S_iter, R_iter and r, from z − 1 branches. `kind` is a plain model, or one type of a mixture."""
    spin = _spin(kind)
    formulas = cavity_equations.local().message
    return _differentiated(spin.f, max(0, spin.z - 1), spin.fraction < RARE, formulas, "S_iter", logarithmic=True)


@cache
def site(kind: Model | SpinType) -> Program:
    """R_site, the magnetization and the other site formulas, from z branches."""
    spin = _spin(kind)
    formulas = cavity_equations.local().site
    return _differentiated(spin.f, spin.z, spin.fraction < RARE, formulas, "magnetization", logarithmic=False)


@cache
def pair() -> Program:
    """The edge formulas, from the two messages on the edge. They hold for every model."""
    program = Program([cavity_equations.S_a, cavity_equations.r_a, cavity_equations.S_b, cavity_equations.r_b])
    program.outputs = cavity_equations.local().pair | {
        "edge_entropy": sp.log(cavity_equations.local().pair["edge_ratio"])
    }
    return program
