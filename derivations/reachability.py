"""Whether the dynamics can reach the state after a quench: bootstrap percolation under a frozen boundary."""

from collections.abc import Iterator
from itertools import product

import sympy as sp

from derivations.steps import assert_equal, x
from famsym import Equations
from famsym.symbolic import cavity_equations
from famsym.symbolic.cavity_equations import DOWN, UP, e, t
from famsym.symbolic.poisson_binomial import PoissonBinomial
from famsym.symbolic.typeset import Section

_ALWAYS, _BY_THE_BOUNDARY, _NEVER = range(3)
"""When a branch can bring its first spin up: also under a frozen boundary, only under a free one, or never."""


def _at_least(fewest: int, probabilities: list[sp.Expr]) -> sp.Expr:
    """Return t_j, the probability that at least j = `fewest` of these independent branches can come up."""
    return PoissonBinomial.of(probabilities, fewest, sp.S.One).t


def _check_by_enumeration(z: int, f: int) -> None:
    """Add up the weights of all cases of the z − 1 branches, and compare with the formulas."""
    Ss, sigmas = (list(sp.symbols(f"{name}_1:{z}")) for name in ("S", "sigma"))
    allowed = comes_up = x
    for cases in product((_ALWAYS, _BY_THE_BOUNDARY, _NEVER), repeat=z - 1):
        weight = sp.prod((sigma, S - sigma, 1 - S)[case] for case, S, sigma in zip(cases, Ss, sigmas, strict=True))
        allowed += weight * int(z - 1 - cases.count(_NEVER) + 1 >= f)  # The parent is up.
        comes_up += weight * int(cases.count(_ALWAYS) >= f)  # The parent has turned down.
    assert sp.expand(allowed - x - _at_least(f - 1, Ss)) == 0
    assert sp.expand(comes_up - x - _at_least(f, sigmas)) == 0

    # The slope by one σ is the probability of exactly f − 1 among the other branches.
    slope = _at_least(f, sigmas).diff(sigmas[0])
    assert sp.expand(slope - _at_least(f - 1, sigmas[1:]) + _at_least(f, sigmas[1:])) == 0


def chapter(eq: Equations) -> Iterator[Section]:
    """Check the equation for σ, its linearisation and its closed forms, and yield their sections."""
    t_sigma, w, gap_1 = sp.symbols("t_sigma w d_1")
    up, down = (cavity_equations.spin_weight(spin, parent_up=True) for spin in (UP, DOWN))
    sigma_iter = (up + cavity_equations.spin_weight(DOWN, parent_up=False).subs(t, t_sigma)) / (up + down)
    S_iter = assert_equal(sigma_iter.subs(t_sigma, t), cavity_equations.S_iter())
    assert_equal(sigma_iter, S_iter * (x + t_sigma) / (x + t))
    assert_equal(S_iter - sigma_iter.subs(t_sigma, t - w * gap_1), w * gap_1 / (x + e + t))
    if eq.z.is_Integer:
        _check_by_enumeration(int(eq.z), int(eq.f))
    yield Section(
        "Can the state after a quench be reached?",
        "The dynamics is reversible, so it cannot make a blocked set. A solution at another $x$ may still contain one, "
        "since $S$ relies on an infinitely distant boundary. Draw a configuration of the solution, freeze "
        r"that boundary, and let $\sigma$ be the probability that a spin can still come up once its parent is down. "
        r"The weights of the configurations are the same, so only the numerator changes. Where $\mu = 1$, "
        r"$\sigma = S = 0$. Each iteration from $\sigma = 0$ moves the boundary one step away, and can only raise "
        r"$\sigma$. The state can be reached only if the gap $d = S - \sigma$ then falls to 0. A small gap obeys the "
        r"linear equation below, where $w_{f-1}^{(i)}$ is the probability that exactly $f - 1$ inputs other than $i$ "
        "can come up. If its mean grows by a factor above 1 in each iteration, the gap cannot close. A factor below 1 "
        "is not enough, since the iteration can also stop at a finite distance.",
        [
            ("S", r"\frac{x + t_f(S^{(1)}, \ldots)}{x + t_{f-1}(S^{(1)}, \ldots)}"),
            (r"\sigma", r"\frac{x + t_f(\sigma^{(1)}, \ldots)}{x + t_{f-1}(S^{(1)}, \ldots)}"),
            ("d", r"\frac{\sum_i w_{f-1}^{(i)} d^{(i)}}{x + t_{f-1}(S^{(1)}, \ldots)}"),
        ],
    )

    # With S = 1, t_f(σ) = 1 − B(d): fewer than f inputs come up exactly if at least z − f do not.
    B = sp.Symbol("B")
    assert_equal((S_iter - sigma_iter).subs({t: 1, e: 0, t_sigma: 1 - B}), B / (1 + x))
    if eq.z.is_Integer:
        inputs = [1 - eq.P] * (int(eq.z) - 1)
        assert_equal(1 - _at_least(int(eq.f), inputs), eq.P_equation.rhs / eq.p)

    # With f = z − 1 and n = z − 1 equal messages, t = S^n, and e = n·S^(n−1)·(1 − S).
    n, S, power = sp.symbols("n S S^n", positive=True)
    forest = {t: power, e: n * power * (1 - S) / S, w: power / S, x: (n - 1) * power}
    assert_equal(S_iter.xreplace(forest), S)
    assert_equal((n * w / (x + e + t)).xreplace(forest), sp.S.One)
    yield Section(
        "A quench from the liquid",
        "Where the spins stay independent, $S = 1$, and the gap obeys the equation for $P$ at the $p$ of the "
        "dynamics. So such a state cannot be reached beyond a transition. For $f = z - 1$ below $x_c$, all messages "
        "have $S^{z-1} = x / (z - 2)$ instead. The growth rate is then exactly 1, so that state is marginal at every "
        r"$x$. For $f = z$, $t_f = 0$, and so $\sigma = S$.",
        [("d", r"\frac{B(d)}{x + 1}")],
    )
