"""The amplitudes of the square root at a discontinuous transition, and what they say about the β relaxation."""

from collections.abc import Iterator
from functools import cache

import sympy as sp

import famsym
from derivations import critical_dynamics
from derivations.critical_dynamics import G, L, P_c, p_c
from derivations.steps import assert_equal
from famsym.symbolic.blocking import P
from famsym.symbolic.typeset import Section

epsilon, A, g = sp.symbols("epsilon A g", positive=True)
A_phi, site_slope = sp.Symbol(r"A_\phi"), sp.Symbol(r"B_{\mathrm{site}}'")


def chapter(eq: famsym.Equations) -> Iterator[Section]:
    """Check the relations between the amplitudes, σ and the overlap, and yield their sections."""
    yield _statics()
    yield _separation_parameter()
    yield _overlap()
    if eq.z.is_Integer:
        yield _values(eq)


def _smooth(name: str, *shifts: sp.Expr) -> sp.Expr:
    """Return any smooth function of these small shifts, less its value at 0: a Taylor series with free coefficients."""
    terms = [*shifts, *(a * b for k, a in enumerate(shifts) for b in shifts[k:])]
    return sum(sp.Symbol(f"{name}_{k}") * term for k, term in enumerate(terms))


def _first_order(expression: sp.Expr) -> sp.Expr:
    """Return the coefficient of ε."""
    return sp.expand(expression).coeff(epsilon, 1)


@cache
def _statics() -> Section:
    """Check that the amplitude of an observable is A times its derivative along the curve of fixed points."""
    # In the glass, p − p_c = ε² and P − P_c = A·ε + O(ε²). Along the curve of fixed points, p − p_c = (P − P_c)²/A².
    in_glass = _smooth("O", A * epsilon + sp.Symbol("c") * epsilon**2, epsilon**2)
    along_curve = _smooth("O", epsilon, epsilon**2 / A**2)
    assert_equal(_first_order(in_glass), A * _first_order(along_curve))
    return Section(
        "The critical amplitudes",
        "With $P$ and $D$ held at their exact values, the cavity equations have no critical mode. So an observable $O$ "
        "is a smooth function of $p$ and $P$, and only $P$ brings in a square root. The curve $p = P / B(P)$ of the "
        "fixed points has its minimum at $P_c$, so the derivative at fixed $p$ is also the derivative along that "
        "curve, which is how `solve --amplitudes` takes it. The fraction blocked down is "
        r"$\phi = p B_{\mathrm{site}}(P)$. In equilibrium $u$ and $s + \Sigma$ depend on $p$ alone.",
        [
            ("O", r"O_c + A_O \sqrt{p - p_c} + \ldots"),
            ("A_O", r"A \, \partial O / \partial P"),
            (A_phi, p_c * site_slope * A),
            ("A_u", sp.S.Zero),
            (r"A_\Sigma", "-A_s"),
        ],
    )


@cache
def _sigma_slope() -> sp.Expr:
    """Derive dσ/dp from the equation of motion, and check it against the amplitude of the statics."""
    # The equation for P(t) − P_c is 0 = λ·g² − memory + source·(p − p_c). It is quadratic, so g → c·g takes σ to c²·σ.
    parameter, source = critical_dynamics.lambda_and_sigma_slope()
    of_site = source * (p_c * site_slope) ** 2
    # A constant g has the memory g², so σ = (1 − λ)·g². In the statics, A² = −2B²/(P_c·B″) with B″ = G − L.
    assert_equal(critical_dynamics.memory(sp.Lambda(critical_dynamics.t, g)), g**2)
    squared = -2 * (P_c / p_c) ** 2 / (P_c * (G - L))
    assert_equal(of_site, (1 - parameter) * (p_c * site_slope) ** 2 * squared)
    return sp.cancel(of_site)


def _separation_parameter() -> Section:
    return Section(
        "The separation parameter",
        r"To first order the persistence of a site follows that of a cavity spin, $\phi(t) - \phi_c = "
        r"p_c B_{\mathrm{site}}' (P(t) - P_c)$. So it obeys the same equation, with $sigma$ multiplied by the square "
        "of that factor. In the glass it tends to a constant, whose memory term is its square. That constant must be "
        "the fraction blocked down, which gives $sigma$ a second time, from the statics. The two agree.",
        [
            (r"\sigma", rf"{sp.latex(_sigma_slope())} (p - p_c)"),
            (r"\sigma", r"(1 - \lambda) (\phi(\infty) - \phi_c)^2 = (1 - \lambda) A_\phi^2 (p - p_c)"),
            (r"\phi(t)", r"\phi_c + \sqrt{|\sigma|} \, f_\pm(t / \tau_\beta)"),
            (r"\tau_\beta", r"t_0 |\sigma|^{-1 / (2 a)}"),
        ],
    )


@cache
def _overlap() -> Section:
    """Check that q(t) − q_c = (A_q/A_φ)·(φ(t) − φ_c), if P is the only critical mode."""
    # y stands for the modes that are not critical. It obeys y = F(P, y, p), in time with a memory term of second order.
    y = sp.Symbol("y")

    def overlap(shift: sp.Expr, memory: sp.Expr) -> sp.Expr:
        """Return q − q_c to first order, if P − P_c = ε·shift and p − p_c is of order ε²."""
        shifts = (epsilon * shift, epsilon * y, epsilon**2)
        (following,) = sp.solve(_first_order(_smooth("F", *shifts) + epsilon**2 * memory - epsilon * y), y)
        return _first_order(_smooth("q", *shifts)).subs(y, following)

    A_q, in_time = overlap(A, sp.S.Zero), overlap(g, sp.Symbol("M"))
    assert_equal(in_time, A_q / (p_c * site_slope * A) * (p_c * site_slope * g))
    return Section(
        "The overlap near its plateau",
        "Assume that at long times the distribution of the messages obeys its static equations, with $P(t)$ in place "
        "of $P$, up to memory terms of second order in $P(t) - P_c$, as $P(t)$ itself does. Since $P$ is the only "
        "critical mode, all others then follow it linearly, with the same coefficients as in the statics. So the "
        "overlap has the same master functions as the persistence, and the ratio of their amplitudes converts one into "
        r"the other. The corrections are of the order $(\phi(t) - \phi_c)^2$ and $p - p_c$.",
        [("q(t) - q_c", r"\frac{A_q}{A_\phi} (\phi(t) - \phi_c)")],
    )


def _values(eq: famsym.Equations) -> Section:
    """Check both expressions for dσ/dp of one model against `famsym.bootstrap`, and return their section."""
    exact = famsym.bootstrap(int(eq.z), int(eq.f), digits=12)
    at_least = sum(sp.binomial(eq.z, k) * P**k * (1 - P) ** (eq.z - k) for k in range(eq.z - eq.f + 1, eq.z + 1))
    slope = sp.diff(at_least, P).subs(P, exact.P_c)
    squared = sp.expand((exact.p_c * slope * exact.amplitude) ** 2)
    L_c, _ = critical_dynamics.L_and_G(eq.z, eq.f, exact.P_c)
    for derived in ((1 - exact.lambda_) * squared, _sigma_slope().subs({site_slope: slope, L: L_c, P_c: exact.P_c})):
        assert abs(sp.N(derived - exact.sigma_slope, 40)) < 1e-30
    return Section(
        "Its amplitudes",
        "These follow from bootstrap percolation. Those of the other observables need the solver.",
        [(r"A_\phi^2", squared), (r"\sigma / (p - p_c)", exact.sigma_slope)],
    )
