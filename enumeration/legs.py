"""The bootstrap-percolation probabilities as series in x. They weigh the blocked legs of a cluster."""

from functools import lru_cache

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import X, inverse
from enumeration.algebra.powerseries import Series
from famsym import fixedpoint
from famsym.model import Model


@lru_cache(16)
def blocking_series(model: Model, order: int) -> dict[str, Poly]:
    """P, D, up_leg and the blocked fractions. For f ≥ 2, each pass of P ← p·B(P) fixes one more term."""
    p, P = Series({"1": inverse(1 + X, order + 1)}, order), Series({"1": [1]}, order)
    for _ in range(order):
        P = p * fixedpoint.horner(fixedpoint.chances(model)["P"], P)
    return {name: value._parts.get("1", Poly()) for name, value in fixedpoint.evaluate(model, p, P).items()}
