"""The cavity recursion: counting the configurations that a free spin and its branches can reach (Sec. II A)."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from derivations.steps import assert_equal, printed_sections, x
from famsym import Equations
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import DOWN, UP, e, t
from famsym.symbolic.typeset import Section


def _probability(R: tuple[sp.Expr, ...], allowed: range) -> sp.Expr:
    """Return the probability that the number of branches that can come up is in `allowed`, by listing subsets."""
    subsets = (can_come_up for can_come_up in product((0, 1), repeat=len(R)) if sum(can_come_up) in allowed)
    return sp.Add(
        *(sp.Mul(*(1 - r if can else r for r, can in zip(R, can_come_up, strict=True))) for can_come_up in subsets)
    )


def chapter(eq: Equations) -> Iterator[Section]:
    """Check R_iter, R_site and the magnetization against a sum over subsets, and yield their sections."""
    under_up_parent = assert_equal(
        cavity_equations.spin_weight(UP, True) + cavity_equations.spin_weight(DOWN, True), x + e + t
    )
    lost = assert_equal(cavity_equations.spin_weight(DOWN, True) - cavity_equations.spin_weight(DOWN, False), e)
    R, S = cavity_equations.R_iter(), cavity_equations.S_iter()
    yield Section(
        "Counting on a branch",
        "Fix a spin up: its branches are then independent. Once the spin is down, the root of a branch may or may not "
        "be able to come up again. Let $e$ be the probability that exactly $f - 1$ of the $z - 1$ children can, and "
        "$t$ that $f$ or more can. Under an up parent the spin weighs $x$ if up, and $e + t$ if down. It is blocked "
        "when the parent turns down in the case $e$ alone. Weights are relative to the children's.",
        [
            (r"\tilde Z", under_up_parent),
            (r"\hat Z", lost),
            ("R", assert_equal(lost / under_up_parent, R)),
            ("S = 1 - R", assert_equal(1 - R, S)),
        ],
    )
    yield from printed_sections(eq, "Free spins", "Written out", "Thresholds")
    if eq.z.is_Integer:
        z, f = int(eq.z), int(eq.f)
        counted = {e: _probability(eq.R[:-1], range(f - 1, f)), t: _probability(eq.R[:-1], range(f, z))}
        assert_equal(R.xreplace(counted), eq.R_iter)
        assert_equal(_probability(eq.R, range(f)), eq.R_site)
        assert_equal((x - 1 + eq.R_site) / (x + 1 - eq.R_site), eq.magnetization)

    yield from printed_sections(eq, "The distribution of the messages")
    p = 1 / (1 + x)
    yield Section(
        "Equilibrium",
        "If the dynamics runs at the initial temperature, the initial condition is a typical member of its state. "
        "A message then has the weight $W$, times those of its inputs. The product $W R$ is the probability of "
        "$eta = 1$ with $mu = 0$, so a message has $eta = 1$ with probability $R$.",
        [("W", "p (x + e + t)"), ("W R", "p e"), ("W S", "1 - p + p t")],
    )
    assert_equal(p * under_up_parent * R, p * e)
    assert_equal(p * under_up_parent * S, 1 - p + p * t)
