"""The two sums of the method, each cut into tasks: over tuples of atoms, and over pairs.

A site with j inputs S ≠ 0 is, in j ways, a message a made of j − 1 of them and one more input b:
x + t_f = (x + t_{f−1})_a·E, with E = 1 − R_a·R_b. So no sum over z-tuples is needed:

    1 − q = 4(δ − P⁺_site) − 4 Σ_pairs V_a·W_b/E
    s = Σ_tuples (z/j)·W·(1 − P + (P − D)·S)·log(x + t_{f−1}) + Σ_pairs Y_a·W_b·E·log E − (δ − P⁺_site)·log x

where a tuple gives the atom S = S_iter, W = p·(x + t_{f−1})·∏W, and the two further weights
V = (z/j)·W·(x/(x + t_{f−1}))² and Y = (z/j − z/2)·W. An atom is [σ, W, Y, V/x^v].
"""

import math
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from typing import Any

import sympy as sp
from flint import fmpq
from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import (
    ONE,
    Parts,
    X,
    add_log,
    from_text,
    inverse,
    log_of_ratio,
    new_parts,
    to_arrays,
)
from enumeration.legs import blocking_series
from enumeration.merged.atoms import Atom, Cell, Group, absorb
from famsym.model import Model
from famsym.running.checkpoint import Arrays
from famsym.running.tasks import tick
from famsym.symbolic import counting
from famsym.symbolic.counting import add_to_exact, add_to_tail


@cache
def _formulas() -> tuple[Any, Any]:
    """The numerator and denominator of S_iter, and E."""
    c, local = counting, counting.local()
    ratio = sp.lambdify((c.e, c.t, c.x), sp.fraction(local.message["S_iter"]), "math")
    return ratio, sp.lambdify((c.S_a, c.S_b), local.pair["edge_ratio"], "math")


class _Logs:
    """Σ weight·log(unit). Logarithms of the leading coefficients are factored once, at the end."""

    def __init__(self, terms: int) -> None:
        self.terms, self.rest = terms, Poly()
        self.by_lead: dict[tuple, Poly] = defaultdict(Poly)

    def add(self, weight: Poly, unit: Poly, reciprocal: Poly) -> None:
        lead = unit[0]
        self.by_lead[lead.p, lead.q] += weight
        self.rest += weight.mul_low(log_of_ratio(unit, reciprocal, self.terms), self.terms)

    def into(self, total: Parts, level: int, factor: Any, times_x: bool) -> None:
        """Add factor·x^level times the sum; of log(x·unit) if `times_x`."""
        total["1"] += (factor * self.rest).left_shift(level)
        for lead, weight in self.by_lead.items():
            weight = (factor * weight).left_shift(level)
            add_log(total, fmpq(*lead), weight)
            if times_x:
                total["log_delta"] += weight


def _tuples(slots: list[list[Atom]], f: int, weight: Poly, terms: int) -> Iterator[tuple[Poly, Poly, Poly]]:
    """(e, t, weight) for every choice of one [S, W] a slot. Slots that are one list take each multiset once."""

    def extend(depth: int, first: int, repeats: int, exact: list, tail: Poly, weight: Poly) -> Iterator[tuple]:
        same, left = depth > 0 and slots[depth] is slots[depth - 1], len(slots) - depth - 1
        for index in range(first if same else 0, len(slots[depth])):
            S, W = slots[depth][index]
            times = repeats + 1 if same and index == first else 1
            product = weight.mul_low(W, terms)
            if times > 1:
                product /= times
            new_tail = add_to_tail(tail, exact[-1], S).truncate(terms + 1)
            if not left:
                yield add_to_exact(exact[-1], exact[-2], S).truncate(terms + 1), new_tail, product
                continue
            tick()
            new = [add_to_exact(a, b, S).truncate(terms + 1) for a, b in zip(exact, [0, *exact], strict=False)]
            yield from extend(depth + 1, index, times, new, new_tail, product)

    return extend(0, 0, 0, [ONE] + [Poly()] * (f - 1), Poly(), weight)


def grow(model: Model, order: int, level: int, weak: int, shapes: list[tuple[str, ...]], inputs: str) -> Arrays:
    """The atoms of the group (level, weak) that come from `shapes`, and their tuples' share of s.

    A shape names a list of [S, W] in `inputs` for each input that is not zero.
    """
    z, terms, lists = model.z, order - level, from_text(inputs)
    legs, ratio = blocking_series(model, order), _formulas()[0]
    base, slope = (1 - legs["P"]).right_shift(1), (legs["P"] - legs["D"]).right_shift(1).left_shift(weak)
    cells: dict[tuple, Cell] = defaultdict(lambda: Cell.empty(2, terms))
    entropy = new_parts()
    for shape in shapes:
        zeros = z - 1 - len(shape)
        common = legs["D"].pow_trunc(zeros, terms).mul_low(inverse(1 + X, terms), terms) * math.perm(z - 1, len(shape))
        logs = _Logs(terms)
        # With fewer than f − 1 strong inputs, x + t_{f−1} is itself of order x.
        small = int(sum(name.endswith("strong") for name in shape) < model.f - 1)
        for e, t, weight in _tuples([lists[name] for name in shape], model.f, common, terms):
            top, unit = ratio(e, t, X)
            unit = unit.right_shift(small)
            reciprocal = inverse(unit, terms)
            sigma = top.right_shift(small + weak).mul_low(reciprocal, terms)
            W = weight.mul_low(unit, terms)
            V = weight.mul_low(reciprocal, terms if small else max(0, terms - 2 + weak))
            logs.add(W.mul_low(base + slope.mul_low(sigma, terms), terms), unit, reciprocal)
            lead = sigma[0]
            atom = [sigma, W, V if small else V.left_shift(2 - weak)]
            cells[len(shape), lead.p, lead.q].add(sigma.right_shift(1), atom)
        logs.into(entropy, level + 1, fmpq(z, len(shape) + 1), times_x=bool(small))
    group: Group = {}
    for (count, top, bottom), cell in cells.items():
        absorb(group, f"{top}/{bottom}", _with_shares(cell, fmpq(z, count + 1), fmpq(z, 2)))
    return to_arrays({"cells": {lead: [cell.moments, cell.atoms] for lead, cell in group.items()}, "s": entropy})


def _with_shares(cell: Cell, node: fmpq, edge: fmpq) -> Cell:
    """From the weights [W, V·j/z] to [W, Y, V]. `node` is z/j, and `edge` is z/2."""
    W, V = cell.moments
    atoms = cell.atoms and [[sigma, w, (node - edge) * w, node * v] for sigma, w, v in cell.atoms]
    return Cell([W, [(node - edge) * w for w in W], [node * v for v in V]], atoms)


def pair_up(level: int, terms: int, sides: str, weak: tuple[int, int], half: bool) -> Arrays:
    """Σ V_a·W_b/E and Σ Y_a·W_b·E·log E over two groups, in both directions. `half`: they are one group."""
    edge_ratio, small = _formulas()[1], min(weak)
    left, right = (
        [(sigma.left_shift(v), W, Y, V.left_shift(v - small)) for sigma, W, Y, V in side]
        for side, v in zip(from_text(sides), weak, strict=True)
    )
    overlap, logs, entropy = Poly(), _Logs(terms - small), new_parts()
    for S_a, W_a, Y_a, V_a in left:
        tick()
        for S_b, W_b, Y_b, V_b in right:
            unit = edge_ratio(S_a, S_b).right_shift(small)
            reciprocal = inverse(unit, terms)
            overlap += (V_a.mul_low(W_b, terms) + V_b.mul_low(W_a, terms)).mul_low(reciprocal, terms)
            if terms > small:
                weight = Y_a.mul_low(W_b, terms) + Y_b.mul_low(W_a, terms)
                logs.add(weight.mul_low(unit, terms - small), unit, reciprocal)
    factor = fmpq(1, 1 + half)
    logs.into(entropy, level + small, factor, times_x=bool(small))
    return to_arrays({"overlap": (factor * overlap).left_shift(level), "s": entropy})
