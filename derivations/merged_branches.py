"""Check each step of the method of merged branches, and write merged_branches.md.

The text is in merged_branches.txt. The sums here run over single branches without merging, as series in x, and share no
code with enumeration/merged.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations, combinations_with_replacement, product
from pathlib import Path
from string import Template
from typing import Any

import sympy as sp
from flint import fmpq_poly as Poly

import enumeration
from derivations.steps import assert_equal
from enumeration.legs import blocking_series
from enumeration.power_series.polynomials import ONE, ZERO, X, inverse, total
from enumeration.power_series.series import in_delta
from famsym.io.atomic import write_text
from famsym.model import Model
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import S_a, S_b, e, t, x

PAGE = Path(__file__).with_suffix(".md")
_ORDER = 4
"""The order in δ of the worked example."""
_TERMS = 3 * _ORDER
"""The number of terms that are carried. It is generous, because each division by x loses one."""


def _at_least(count: int, probabilities: list[Any]) -> Any:
    """Return the Poisson-binomial tail t_count, by inclusion and exclusion."""
    sizes = range(count, len(probabilities) + 1)
    return sum(
        (-1) ** (n - count) * math.comb(n - 1, count - 1) * sum(map(math.prod, combinations(probabilities, n)))
        for n in sizes
    )


def check_the_local_formulas() -> None:
    """Assert the formulas of sections 1, 5 and 6 against the symbolic cavity equations."""
    U, E = x + e + t, S_a + S_b - S_a * S_b
    S, r = (x + t) / U, x / U
    assert_equal(cavity_equations.S_iter(), S)
    assert_equal(cavity_equations.edge_partition_function(), E)
    assert_equal(x + t + e * S_b, U * E.subs(S_a, S))
    assert_equal(cavity_equations.up_probability().subs(t, t + e * S_b), r / E.subs(S_a, S))
    assert_equal(x * S.diff(x), r * (1 - S))
    assert_equal(sp.log(E).diff(S_a, S_b), -1 / E**2)
    # E is affine in S_b, and the branches with S_b ≠ 0 have ΣW = 1 − D and ΣW·S = 1 − P.
    P, D = sp.symbols("P D")
    assert_equal((1 - D) * E.subs(S_b, 0) + (1 - P) * E.diff(S_b), 1 - P + (P - D) * S_a)


def check_the_regimes(f: int, inputs: int) -> None:
    """Assert the leading orders of N and U, and that the rest has at most degree k in the y at order x^k."""
    leading_coefficients, ys = sp.symbols(f"a:{inputs}"), sp.symbols(f"y:{inputs}")
    ring = sp.ring([x, *ys, *leading_coefficients], sp.ZZ)[0]
    for of_order_1, pooled in product(range(inputs + 1), (False, True)):
        if pooled and of_order_1 < f:
            continue
        probabilities = [a + x * y for a, y in zip(leading_coefficients[:of_order_1], ys, strict=False)]
        probabilities += [
            x * (y if pooled else a + x * y)
            for a, y in zip(leading_coefficients[of_order_1:], ys[of_order_1:], strict=True)
        ]
        orders = (0, 0) if of_order_1 >= f else (1, 0) if of_order_1 == f - 1 else (1, 1)
        for count, order in zip((f, f - 1), orders, strict=True):
            powers = (ring(x) + _at_least(count, list(map(ring, probabilities)))).monoms()
            assert min(power[0] for power in powers) == order
            assert all(sum(power[1 : inputs + 1]) <= power[0] - order for power in powers)


def check_newtons_formula(terms: int) -> None:
    """Assert Newton's interpolation formula for each monomial in two y that can occur within `terms` terms."""
    u, v = sp.symbols("u v")
    depths = [(i, j) for i in range(terms) for j in range(terms - i)]

    def difference(power: int, depth: int) -> int:
        return sum((-1) ** (depth - y) * math.comb(depth, y) * y**power for y in range(depth + 1))

    for a, b in depths:
        summands = (sp.binomial(u, i) * sp.binomial(v, j) * difference(a, i) * difference(b, j) for i, j in depths)
        assert_equal(sp.expand_func(sum(summands)), u**a * v**b)


def _leading_order(series: Poly) -> int:
    return next(k for k, c in enumerate(series.coeffs()) if c)


def _quotient(top: Poly, bottom: Poly) -> Poly:
    """Divide two series in x, after cancelling the leading power of the denominator."""
    shift = _leading_order(bottom)
    assert not top.truncate(shift)
    return top.right_shift(shift).mul_low(inverse(bottom.right_shift(shift), _TERMS), _TERMS)


@dataclass(frozen=True)
class Branch:
    """A single branch of (4,2). `inputs` are the indices of its inputs S ≠ 0 in the list of all branches."""

    inputs: tuple[int, ...]
    S: Poly
    W: Poly
    r: Poly

    @cached_property
    def level(self) -> int:
        """The leading order in x of the probability W."""
        return _leading_order(self.W)

    @property
    def of_order_x(self) -> bool:
        """Whether the message is of order x, and not of order 1."""
        return self.S[0] == 0

    @property
    def sigma(self) -> Poly:
        """The message, divided by its leading power of x."""
        return self.S.right_shift(self.of_order_x)


def _more_branches(branches: list[Branch], D: Poly) -> list[Branch]:
    """Return the new branches of (4,2) that have these as their inputs, and whose level is below the order."""
    known, new = {branch.inputs for branch in branches}, []
    for count in (1, 2, 3):
        for inputs in combinations_with_replacement(range(len(branches)), count):
            chosen = [branches[number] for number in inputs]
            if inputs in known or sum(branch.level for branch in chosen) >= _ORDER:
                continue
            N, U = (X + _at_least(n, [branch.S for branch in chosen]) for n in (2, 1))
            ways = math.perm(3, count) // math.prod(math.factorial(inputs.count(one)) for one in set(inputs))
            W = _quotient(ways * U * D ** (3 - count) * math.prod(branch.W for branch in chosen), 1 + X)
            if _leading_order(W) < _ORDER:
                new.append(Branch(inputs, _quotient(N, U), W, _quotient(X, U)))
    return new


def _latex(series: Poly, terms: int) -> str:
    """Write the first terms of a series in LaTeX."""
    coefficients = series.truncate(terms).coeffs()
    return sp.latex(sum(sp.Rational(str(c)) * x**k for k, c in enumerate(coefficients)), order="rev-lex")


def _table(named: dict[str, Branch], names: dict[int, str]) -> str:
    """Write the Markdown table of these branches. `names` has the name of each by its index."""
    lines = ["| branch | inputs | level | order of $S$ | $S$ | leading coefficient | $W$ |", "|---" * 7 + "|"]
    for name, branch in named.items():
        inputs = " ".join(names[number] for number in branch.inputs) or "(up leg)"
        scale, S, W = "$x$" if branch.of_order_x else "1", _latex(branch.S, 3), _latex(branch.W, 4)
        lines.append(f"| {name} | {inputs} | {branch.level} | {scale} | ${S}$ | {branch.sigma[0]} | ${W}$ |")
    return "\n".join(lines)


def _merging(alike: dict[str, Branch]) -> dict[str, str]:
    """Merge the branches of level 2 with S = 2x + …, and check to two terms that the nodes give the same sums."""
    weights = [branch.W.right_shift(2) for branch in alike.values()]
    ys = [branch.sigma.right_shift(1) for branch in alike.values()]
    c_0 = sum(weights, ZERO).truncate(2)
    c_1 = sum((weight * y for weight, y in zip(weights, ys, strict=True)), ZERO).truncate(1)
    for function in (lambda sigma: sigma**3, lambda sigma: _quotient(ONE, 1 + sigma)):
        over_branches = total(weight * function(2 + X * y) for weight, y in zip(weights, ys, strict=True))
        over_nodes = (c_0 - c_1) * function(2 * ONE) + c_1 * function(2 + X)
        assert over_branches.truncate(2) == over_nodes.truncate(2)
    shown = {"c_0": _latex(c_0, 2), "c_1": _latex(c_1, 1), "at_0": _latex(c_0 - c_1, 2)}
    return shown | {"alike": " and ".join(alike), "ys": " and ".join(str(y[0]) for y in ys)}


def worked_example() -> dict[str, str]:
    """Compute q of (4,2) from unmerged branches, compare it with both methods, and return the fields of the text."""
    legs = blocking_series(Model(4, 2), _TERMS)
    branches = [Branch((), ONE, legs["up_leg"], ZERO)]
    while new := _more_branches(branches, legs["D"]):
        branches += new

    free_up, up_squared = _quotient(X, 1 + X) - legs["blocked_up"], ZERO
    for a, b in product(branches, branches):
        E = a.S + b.S - a.S * b.S
        up_squared += _quotient(4 * a.W * a.r**2 * b.W, (len(a.inputs) + 1) * E)
    q = in_delta({"1": 1 - 4 * (free_up - up_squared)}, _ORDER)
    assert q == enumeration.series(4, 2, _ORDER).q == enumeration.series(4, 2, _ORDER, "clusters").q

    low = [number for number, branch in enumerate(branches) if branch.level <= 2]
    names = {number: f"A{k}" for k, number in enumerate(low, start=1)}
    named = {name: branches[number] for number, name in names.items()}
    return _merging({name: branch for name, branch in named.items() if branch.of_order_x and branch.sigma[0] == 2}) | {
        "branches": _table(named, names),
        "count": str(len(branches)),
        "free_up": _latex(free_up, _ORDER + 1),
        "up_squared": _latex(up_squared, _ORDER + 1),
        "q": q.to_latex(),
    }


def check_the_degree_in_z(f: int, order: int) -> None:
    """Assert the bound on the degree in z for every cluster, and the closed form at z = 100, which did not enter it."""
    for cluster in enumeration.clusters(2 * order, f, order).clusters:
        degree = cluster.tree.size - 1 + sum(cluster.up_legs)
        assert (f - 1) * degree <= f * (cluster.order - 1)
    far = enumeration.series(100, f, order, "clusters")
    closed: Any = enumeration.series("z", f, order)
    assert all(series == far[name] for name, series in closed.at(100).series.items())


class _Text(Template):
    """A template whose fields begin with @, since $ marks its formulas."""

    delimiter = "@"


def render() -> str:
    """Run all checks, and return the text of the page."""
    check_the_local_formulas()
    for f, inputs in ((2, 1), (2, 3), (3, 4), (4, 4)):
        check_the_regimes(f, inputs)
    check_newtons_formula(terms=4)
    for f, order in ((2, 4), (3, 6)):
        check_the_degree_in_z(f, order)
    return _Text(PAGE.with_suffix(".txt").read_text(encoding="utf-8")).substitute(worked_example())


if __name__ == "__main__":
    write_text(PAGE, render())
