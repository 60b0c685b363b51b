"""Straight-line programs: the counting formulas of one model, as a list of short assignments.

The inputs are S = 1 − R. Branches are added one at a time, so a program has O(z·f) steps, and all
its sums have positive terms, so it keeps relative accuracy as x → 0.
"""

from collections.abc import Callable, Iterable, Sequence
from functools import cache

import sympy as sp

from famsym.errors import require_int
from famsym.model import Model
from famsym.symbolic import counting
from famsym.symbolic.counting import e, t, x

MAX_Z = 40


class Program:
    """`steps` assigns symbols in order, from `inputs` and x. `outputs` are expressions in all these."""

    def __init__(self, inputs: Iterable[sp.Symbol]) -> None:
        self.inputs = list(inputs)
        self.steps: dict[sp.Symbol, sp.Expr] = {}
        self.outputs: dict[str, sp.Expr] = {}

    def let(self, name: str, value: sp.Expr) -> sp.Expr:
        value = sp.sympify(value)
        if value.is_Atom:
            return value
        self.steps[sp.Symbol(name)] = value
        return sp.Symbol(name)

    def needed(self, names: Iterable[str]) -> list[tuple[sp.Symbol, sp.Expr]]:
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

    def exactly(self, name: str, S: Sequence[sp.Symbol]) -> Callable[[int, int], sp.Expr]:
        """(j, n) ↦ Pr[exactly j of the first n branches help]. A step is added when first asked for."""

        @cache
        def chance(j: int, n: int) -> sp.Expr:
            if n == 0 or not 0 <= j <= n:
                return sp.Integer(int(j == n))
            return self.let(f"{name}{j}_{n}", counting.add_to_exact(chance(j, n - 1), chance(j - 1, n - 1), S[n - 1]))

        return chance

    def count(self, f: int, S: Sequence[sp.Symbol], side: str = "") -> tuple[sp.Expr, sp.Expr, Callable]:
        """e and t over the branches S, and the `exactly` that they came from."""
        exactly, tail = self.exactly(f"e{side}", S), sp.S.Zero
        for n, helps in enumerate(S):
            tail = self.let(f"t{side}{f}_{n + 1}", counting.add_to_tail(tail, exactly(f - 1, n), helps))
        return exactly(f - 1, len(S)), tail, exactly


def _differentiated(f: int, n: int, formulas: dict[str, sp.Expr], of: str, logarithmic: bool) -> Program:
    """`formulas` over n branches, with the derivatives of the one named `of`, here called F:

    slope_k      ∂F/∂S_k                      slope_x   ∂F/∂x
    gain_k       ∂F/∂log S_k                  source    ∂F/∂log x
    drift        source + Σ gain_k·drift_k    the response to a uniform change of log x
    square       source² + Σ gain_k²·square_k the sum of squared responses to local changes

    The last four are those of log F if `logarithmic`. They are then of order 1 at any x.
    """
    S, drifts, squares = (sp.symbols(f"{name}1:{n + 1}") for name in ("s", "drift", "square"))
    program = Program([*S, *drifts, *squares])
    exact, tail, before = program.count(f, S)
    after = program.exactly("b", S[::-1])
    counted = {e: exact, t: tail}
    program.outputs = {name: value.xreplace(counted) for name, value in formulas.items()}

    def without(k: int, j: int) -> sp.Expr:
        """Pr[exactly j helpers] among all branches but the k-th."""
        splits = range(max(0, j - (n - k - 1)), min(j, k) + 1)
        return program.let(f"w{j}_{k + 1}", sp.Add(*(before(i, k) * after(j - i, n - k - 1) for i in splits)))

    # Branch k moves t by without(k, f − 1), and e by without(k, f − 2) − without(k, f − 1).
    F = formulas[of]
    by_lower = program.let("by_lower", sp.factor(F.diff(e)).xreplace(counted))
    by_upper = program.let("by_upper", sp.factor(F.diff(t) - F.diff(e)).xreplace(counted))
    scale = program.let("scale", (1 / F if logarithmic else sp.S.One).xreplace(counted))
    slope_x = program.let("slope_x", sp.factor(F.diff(x)).xreplace(counted))
    source = program.let("source", x * slope_x * scale)
    gains = []
    for k in range(n):
        slope = program.let(f"slope{k + 1}", by_lower * without(k, f - 2) + by_upper * without(k, f - 1))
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
    require_int("z, for generated code,", model.z, 3, MAX_Z)


@cache
def message(model: Model) -> Program:
    """S_iter, R_iter and r, from z − 1 branches."""
    require_compilable(model)
    return _differentiated(model.f, model.z - 1, counting.local().message, "S_iter", logarithmic=True)


@cache
def site(model: Model) -> Program:
    """R_site, the magnetization and the other site formulas, from z branches."""
    require_compilable(model)
    program = _differentiated(model.f, model.z, counting.local().site, "magnetization", logarithmic=False)
    # R_site = 1 − t would cancel where it is small, so add up the counts below f instead.
    exactly = program.exactly("e", program.inputs[: model.z])
    program.outputs["R_site"] = sp.Add(*(exactly(j, model.z) for j in range(model.f)))
    return program


@cache
def edge(model: Model) -> Program:
    """G_e and the edge marginal, from z − 1 branches on either side."""
    S_a, S_b = (sp.symbols(f"s{side}1:{model.z}") for side in "ab")
    program = Program([*S_a, *S_b])
    counts = program.count(model.f, S_a, "a")[:2] + program.count(model.f, S_b, "b")[:2]
    counted = dict(zip((counting.e_a, counting.t_a, counting.e_b, counting.t_b), counts, strict=True))
    program.outputs = {name: value.xreplace(counted) for name, value in counting.local().edge.items()}
    return program


@cache
def pair() -> Program:
    """The edge formulas again, from the two messages on the edge. They hold for every model."""
    program = Program([counting.S_a, counting.r_a, counting.S_b, counting.r_b])
    program.outputs = counting.local().pair | {"edge_entropy": sp.log(counting.local().pair["edge_ratio"])}
    return program
