"""The parameter λ of the critical dynamics, and the exponents that follow from it."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

import famsym
from derivations.steps import assert_equal
from famsym.symbolic.blocking import P
from famsym.symbolic.typeset import Section

G, L, lambda_ = sp.symbols("G L lambda", positive=True)
t, a, P_c, p_c = sp.symbols("t a P_c p_c", positive=True)
GAMMA_RATIO = sp.gamma(1 - a) ** 2 / sp.gamma(1 - 2 * a)


def _relay(g: sp.Lambda) -> sp.Expr:
    """Return the weight of a relay: one child is down until s, and the other from s to t but not from the start."""
    s = sp.Symbol("s", positive=True)
    return sp.integrate(sp.expand(-g(s).diff(s) * (g(t - s) - g(t))), (s, 0, t))


def memory(g: sp.Lambda) -> sp.Expr:
    """Return the memory term of mode-coupling theory, d/dt ∫ g(s)·g(t − s) ds."""
    s = sp.Symbol("s", positive=True)
    return sp.integrate(sp.expand(g(s) * g(t - s)), (s, 0, t)).diff(t)


def _pairs_of_children(z: sp.Expr, persistent: sp.Expr, P: sp.Expr) -> sp.Expr:
    """Return the number of ordered pairs of children, times the probability that so many of the others persist."""
    return (z - 1) * (z - 2) * sp.binomial(z - 3, persistent) * P**persistent * (1 - P) ** (z - 3 - persistent)


def chapter(eq: famsym.Equations) -> Iterator[Section]:
    """Check the equation of the β relaxation and its exponents, and yield their sections."""
    yield _theory(eq.z, eq.f)
    if eq.z.is_Integer:
        yield _values(eq)


@cache
def lambda_and_sigma_slope() -> tuple[sp.Expr, sp.Expr]:
    """Derive the exponent parameter λ = (1 + G/L)/2, and the slope dσ/dp in the equation for P(t)."""
    # Both sides are quadratic in g, so a polynomial with free coefficients tests every pair of its powers.
    g = sp.Lambda(t, sum(c * t**k for k, c in enumerate(sp.symbols("c:4"))))
    assert_equal(_relay(g), g(t) ** 2 - memory(g))

    # Expand P = p·B(P) + p·L·(g² − memory) about P_c, where p_c·B′ = 1 and B″ = G − L.
    # Here g = ε·value, p − p_c = ε²·distance, and the memory is ε²·M.
    epsilon, distance, value, M = sp.symbols("epsilon distance g M")
    shift, p = epsilon * value, p_c + epsilon**2 * distance
    B = P_c / p_c + shift / p_c + (G - L) * shift**2 / 2
    residual = sp.expand(p * B + p * L * (shift**2 - epsilon**2 * M) - P_c - shift)
    assert residual.coeff(epsilon, 0) == residual.coeff(epsilon, 1) == 0
    second = sp.expand(residual.coeff(epsilon, 2) / (p_c * L))
    assert_equal(second.coeff(M), -1)
    parameter = assert_equal(second.coeff(value, 2), (1 + G / L) / 2)

    # For g = t^(−a), the memory is the derivative of Euler's integral, t^(1−2a)·B(1 − a, 1 − a).
    of_a_power = (t ** (1 - 2 * a) * sp.beta(1 - a, 1 - a)).diff(t) * t ** (2 * a)
    assert sp.gammasimp(sp.powsimp(of_a_power).rewrite(sp.gamma) / GAMMA_RATIO) == 1
    return parameter, second.coeff(distance)


def L_and_G(z: sp.Expr, f: sp.Expr, P: sp.Expr) -> tuple[sp.Expr, sp.Expr]:
    """Return the weight L of a relay, and G. These are the negative and the positive part of B″ = G − L."""
    return _pairs_of_children(z, z - f - 1, P), _pairs_of_children(z, z - f - 2, P)


def _theory(z: sp.Expr, f: sp.Expr) -> Section:
    """Check the ratio G/L, and return the section that holds for any model."""
    L_of_P, G_of_P = L_and_G(z, f, P)
    quotient = (z - f - 1) * (1 - P) / ((f - 1) * P)
    assert sp.simplify(sp.combsimp(sp.powsimp(G_of_P / L_of_P)) / quotient) == 1
    return Section(
        "The critical dynamics",
        "Let $P(t) = P_c + g(t)$ be the probability that a spin stays down until $t$, under a down parent. "
        "It does so if "
        "$z - f$ children do, or if one fewer do and two others are down in succession. This step is an "
        "assumption: longer relays are taken to be of higher order in $g$. The relay weighs $L$, and its integral "
        "is $g^2$ less a memory term. With $B'' = G - L$, the second order in $g$ is the equation of mode-coupling "
        "theory, in which $sigma$ is proportional to $p - p_c$. The powers $t^{-a}$ and $-t^b$ solve it at "
        "$sigma = 0$. In a mixture, $G$ and $L$ are averaged over the neighbours.",
        [
            ("L", r"(z - 1)(z - 2) \Pr[\mathrm{Bin}(z - 3, P_c) = z - f - 1]"),
            ("G", r"(z - 1)(z - 2) \Pr[\mathrm{Bin}(z - 3, P_c) = z - f - 2]"),
            ("P(t)", r"p B(P(t)) - p L \int_0^t g'(s) \left[g(t - s) - g(t)\right] ds"),
            (r"\sigma", r"-\lambda g^2(t) + \frac{d}{dt} \int_0^t g(s) g(t - s) ds"),
            (lambda_, lambda_and_sigma_slope()[0]),
            ("G / L", quotient.subs(P, P_c)),
            (lambda_, r"\frac{\Gamma^2(1 - a)}{\Gamma(1 - 2 a)} = \frac{\Gamma^2(1 + b)}{\Gamma(1 + 2 b)}"),
            (r"\gamma", r"\frac{1}{2 a} + \frac{1}{2 b}"),
        ],
    )


def _values(eq: famsym.Equations) -> Section:
    """Check λ, a and b of one model against `famsym.bootstrap`, and return their section."""
    L_of_P, G_of_P = L_and_G(eq.z, eq.f, P)
    assert_equal((eq.P_equation.rhs / eq.p).diff(P, 2), G_of_P - L_of_P)
    exact = famsym.bootstrap(int(eq.z), int(eq.f), digits=12)
    derived = sp.cancel(lambda_and_sigma_slope()[0].subs({G: G_of_P, L: L_of_P})).subs(P, exact.P_c)
    assert sp.expand(sp.radsimp(derived) - exact.lambda_) == 0
    assert all(abs(GAMMA_RATIO.subs(a, power) - exact.lambda_).evalf() < 1e-10 for power in (exact.a, -exact.b))
    decimals = [(sp.Symbol(name), rf"\approx {exact.decimals[name]}") for name in ("a", "b", "gamma")]
    lines = [(lambda_, exact.lambda_), *decimals]
    return Section("Its exponents", "The relaxation time grows as $(p_c - p)^{-gamma}$.", lines)
