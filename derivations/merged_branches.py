"""Check each step of the method of merged branches, and write merged_branches.md.

The text is in merged_branches.txt. The sums here run over plain atoms, as series in x, and
share no code with enumeration/merged.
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
from enumeration.algebra.polynomials import ONE, ZERO, X, inverse, total
from enumeration.algebra.powerseries import in_delta
from enumeration.legs import blocking_series
from famsym.io.atomic import write_text
from famsym.model import Model
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import S_a, S_b, e, t, x

PAGE = Path(__file__).with_suffix(".md")
_ORDER = 4
"""Of the example."""
_TERMS = 3 * _ORDER
"""Plenty, although dividing by x loses some."""


def _same(left: sp.Expr, right: sp.Expr) -> None:
    assert sp.cancel(left - right) == 0, f"{left} is not {right}"


def _at_least(count: int, chances: list[Any]) -> Any:
    """t_count, by inclusion and exclusion."""
    sizes = range(count, len(chances) + 1)
    return sum(
        (-1) ** (n - count) * math.comb(n - 1, count - 1) * sum(map(math.prod, combinations(chances, n))) for n in sizes
    )


def check_the_local_formulas() -> None:
    local, held, E = cavity_equations.local(), x + e + t, S_a + S_b - S_a * S_b
    S, r = (x + t) / held, x / held
    _same(local.message["S_iter"], S)
    _same(local.pair["edge_ratio"], E)
    _same(x + t + e * S_b, held * E.subs(S_a, S))
    _same(local.site["up"].subs(t, t + e * S_b), r / E.subs(S_a, S))
    _same(x * S.diff(x), r * (1 - S))
    _same(sp.log(E).diff(S_a, S_b), -1 / E**2)
    # E is affine in S_b, and the atoms S_b ≠ 0 have ΣW = 1 − D and ΣW·S = 1 − P.
    P, D = sp.symbols("P D")
    _same((1 - D) * E.subs(S_b, 0) + (1 - P) * E.diff(S_b), 1 - P + (P - D) * S_a)


def check_the_regimes(f: int, inputs: int) -> None:
    """The orders of N and U, and that what is left of them has at most degree k in the y at order x^k."""
    leads, ys = sp.symbols(f"a:{inputs}"), sp.symbols(f"y:{inputs}")
    ring = sp.ring([x, *ys, *leads], sp.ZZ)[0]
    for strong, coarse in product(range(inputs + 1), (False, True)):
        if coarse and strong < f:
            continue
        chances = [a + x * y for a, y in zip(leads[:strong], ys, strict=False)]
        chances += [x * (y if coarse else a + x * y) for a, y in zip(leads[strong:], ys[strong:], strict=True)]
        orders = (0, 0) if strong >= f else (1, 0) if strong == f - 1 else (1, 1)
        for count, order in zip((f, f - 1), orders, strict=True):
            powers = (ring(x) + _at_least(count, list(map(ring, chances)))).monoms()
            assert min(power[0] for power in powers) == order
            assert all(sum(power[1 : inputs + 1]) <= power[0] - order for power in powers)


def check_newtons_formula(terms: int) -> None:
    """For each monomial in two y that can occur within `terms` terms."""
    u, v = sp.symbols("u v")
    depths = [(i, j) for i in range(terms) for j in range(terms - i)]

    def difference(power: int, depth: int) -> int:
        return sum((-1) ** (depth - y) * math.comb(depth, y) * y**power for y in range(depth + 1))

    for a, b in depths:
        summands = (sp.binomial(u, i) * sp.binomial(v, j) * difference(a, i) * difference(b, j) for i, j in depths)
        _same(sp.expand_func(sum(summands)), u**a * v**b)


def _valuation(series: Poly) -> int:
    return next(k for k, c in enumerate(series.coeffs()) if c)


def _quotient(top: Poly, bottom: Poly) -> Poly:
    shift = _valuation(bottom)
    assert not top.truncate(shift)
    return top.right_shift(shift).mul_low(inverse(bottom.right_shift(shift), _TERMS), _TERMS)


@dataclass(frozen=True)
class Atom:
    """An atom of (4,2), unmerged. `inputs` are the numbers of its inputs S ≠ 0."""

    inputs: tuple[int, ...]
    S: Poly
    W: Poly
    r: Poly

    @cached_property
    def level(self) -> int:
        return _valuation(self.W)

    @property
    def weak(self) -> bool:
        return self.S[0] == 0

    @property
    def sigma(self) -> Poly:
        return self.S.right_shift(self.weak)


def _more_atoms(atoms: list[Atom], D: Poly) -> list[Atom]:
    known, found = {atom.inputs for atom in atoms}, []
    for count in (1, 2, 3):
        for inputs in combinations_with_replacement(range(len(atoms)), count):
            chosen = [atoms[number] for number in inputs]
            if inputs in known or sum(atom.level for atom in chosen) >= _ORDER:
                continue
            released, held = (X + _at_least(n, [atom.S for atom in chosen]) for n in (2, 1))
            ways = math.perm(3, count) // math.prod(math.factorial(inputs.count(one)) for one in set(inputs))
            W = _quotient(ways * held * D ** (3 - count) * math.prod(atom.W for atom in chosen), 1 + X)
            if _valuation(W) < _ORDER:
                found.append(Atom(inputs, _quotient(released, held), W, _quotient(X, held)))
    return found


def _shown(series: Poly, terms: int) -> str:
    coefficients = series.truncate(terms).coeffs()
    return sp.latex(sum(sp.Rational(str(c)) * x**k for k, c in enumerate(coefficients)), order="rev-lex")


def _table(named: dict[str, Atom], names: dict[int, str]) -> str:
    lines = ["| atom | inputs | level | kind | $S$ | lead | $W$ |", "|---" * 7 + "|"]
    for name, atom in named.items():
        inputs = " ".join(names[number] for number in atom.inputs) or "(up leg)"
        kind, S, W = "weak" if atom.weak else "strong", _shown(atom.S, 3), _shown(atom.W, 4)
        lines.append(f"| {name} | {inputs} | {atom.level} | {kind} | ${S}$ | {atom.sigma[0]} | ${W}$ |")
    return "\n".join(lines)


def _merging(alike: dict[str, Atom]) -> dict[str, str]:
    """Weak atoms of level 2 with the lead 2, to two terms."""
    weights = [atom.W.right_shift(2) for atom in alike.values()]
    ys = [atom.sigma.right_shift(1) for atom in alike.values()]
    c_0 = sum(weights, ZERO).truncate(2)
    c_1 = sum((weight * y for weight, y in zip(weights, ys, strict=True)), ZERO).truncate(1)
    for function in (lambda sigma: sigma**3, lambda sigma: _quotient(ONE, 1 + sigma)):
        over_atoms = total(weight * function(2 + X * y) for weight, y in zip(weights, ys, strict=True))
        over_nodes = (c_0 - c_1) * function(2 * ONE) + c_1 * function(2 + X)
        assert over_atoms.truncate(2) == over_nodes.truncate(2)
    shown = {"c_0": _shown(c_0, 2), "c_1": _shown(c_1, 1), "at_0": _shown(c_0 - c_1, 2)}
    return shown | {"alike": " and ".join(alike), "ys": " and ".join(str(y[0]) for y in ys)}


def worked_example() -> dict[str, str]:
    """(4,2), with every atom on its own."""
    legs = blocking_series(Model(4, 2), _TERMS)
    atoms = [Atom((), ONE, legs["up_leg"], ZERO)]
    while new := _more_atoms(atoms, legs["D"]):
        atoms += new

    free_up, up_squared = _quotient(X, 1 + X) - legs["blocked_up"], ZERO
    for a, b in product(atoms, atoms):
        E = a.S + b.S - a.S * b.S
        up_squared += _quotient(4 * a.W * a.r**2 * b.W, (len(a.inputs) + 1) * E)
    q = in_delta({"1": 1 - 4 * (free_up - up_squared)}, _ORDER)
    assert q == enumeration.series(4, 2, _ORDER).q == enumeration.series(4, 2, _ORDER, "clusters").q

    low = [number for number, atom in enumerate(atoms) if atom.level <= 2]
    names = {number: f"A{k}" for k, number in enumerate(low, start=1)}
    named = {name: atoms[number] for number, name in names.items()}
    return _merging({name: atom for name, atom in named.items() if atom.weak and atom.sigma[0] == 2}) | {
        "atoms": _table(named, names),
        "count": str(len(atoms)),
        "free_up": _shown(free_up, _ORDER + 1),
        "up_squared": _shown(up_squared, _ORDER + 1),
        "q": q.to_latex(),
    }


def check_the_degree_in_z(f: int, order: int) -> None:
    """The inequality on every cluster, and the closed form at a degree far from those that gave it."""
    for cluster in enumeration.clusters(2 * order, f, order).clusters:
        degree = cluster.tree.size - 1 + sum(cluster.up_legs)
        assert (f - 1) * degree <= f * (cluster.order - 1)
    far = enumeration.series(100, f, order, "clusters")
    closed: Any = enumeration.series("z", f, order)
    assert all(series == far[name] for name, series in closed.at(100).series.items())


class _Text(Template):
    delimiter = "@"


def render() -> str:
    check_the_local_formulas()
    for f, inputs in ((2, 1), (2, 3), (3, 4), (4, 4)):
        check_the_regimes(f, inputs)
    check_newtons_formula(terms=4)
    for f, order in ((2, 4), (3, 6)):
        check_the_degree_in_z(f, order)
    return _Text(PAGE.with_suffix(".txt").read_text(encoding="utf-8")).substitute(worked_example())


if __name__ == "__main__":
    write_text(PAGE, render())
