"""Counting the configurations that a free spin and its branches can reach."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from derivations.steps import same, stated, x
from famsym import Equations
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import DOWN, UP, e, t
from famsym.symbolic.typeset import Section


def _chance(R: tuple[sp.Expr, ...], allowed: range) -> sp.Expr:
    """That the number of helpers is in `allowed`, by listing every subset of the branches."""
    subsets = (helps for helps in product((0, 1), repeat=len(R)) if sum(helps) in allowed)
    return sp.Add(*(sp.Mul(*(1 - r if h else r for r, h in zip(R, helps, strict=True))) for helps in subsets))


def chapter(eq: Equations) -> Iterator[Section]:
    held = same(cavity_equations.spin_weight(UP, True) + cavity_equations.spin_weight(DOWN, True), x + e + t)
    lost = same(cavity_equations.spin_weight(DOWN, True) - cavity_equations.spin_weight(DOWN, False), e)
    R, S = (cavity_equations.local().message[name] for name in ("R_iter", "S_iter"))
    yield Section(
        "Counting on a branch",
        "Hold a spin up: its branches are then independent. A branch helps if its first spin can come up again once "
        "the spin is down. Let $e$ be the probability of exactly $f - 1$ helpers among the $z - 1$ children, and $t$ "
        "that of $f$ or more. Under an up parent the spin weighs $x$ if up, and $e + t$ if down. It is stuck when "
        "the parent turns down in the case $e$ alone. Weights are relative to the children's.",
        [(r"\tilde Z", held), (r"\hat Z", lost), ("R", same(lost / held, R)), ("S = 1 - R", same(1 - R, S))],
    )
    yield from stated(eq, "Free spins", "Thresholds", "Written out")
    if eq.z.is_Integer:
        z, f = int(eq.z), int(eq.f)
        counted = {e: _chance(eq.R[:-1], range(f - 1, f)), t: _chance(eq.R[:-1], range(f, z))}
        same(R.xreplace(counted), eq.R_iter)
        same(_chance(eq.R, range(f)), eq.R_site)
        same((x - 1 + eq.R_site) / (x + 1 - eq.R_site), eq.magnetization)

    yield from stated(eq, "The law of the messages")
    p = 1 / (1 + x)
    yield Section(
        "Equilibrium",
        "If the dynamics runs at the initial temperature, the initial condition is a typical member of its state. "
        "A message then has the weight $W$, times those of its inputs. The product $W R$ is the chance of "
        "$eta = 1$ with $mu = 0$, so a message has $eta = 1$ with probability $R$.",
        [("W", "p (x + e + t)"), ("W R", "p e"), ("W S", "1 - p + p t")],
    )
    same(p * held * R, p * e)
    same(p * held * S, 1 - p + p * t)
