"""What the rest of the lattice means to one spin of a cluster: its legs, and their weight.

A spin of type (z, f) with d neighbours in the cluster has z − d legs, of which u are blocked up.
It needs f − u of those neighbours to be up. Let F be the largest f of the model, and call
h = F − f + u the spin's help. It then needs F − h, whatever its type. So the types are summed
over spin by spin, and a cluster is a tree with a help for each spin. In a plain model h = u.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ONE, ZERO, X, inverse, rational
from enumeration.legs import blocking_series
from enumeration.request import facilitations
from famsym.model import Model, SpinType


class Site(NamedTuple):
    """A spin of a cluster, as far as its weight goes."""

    degree: int
    help: int


@lru_cache(64)
def largest_f(model: Model) -> int:
    return facilitations(model)[-1]


def _ways(model: Model, site: Site) -> list[tuple[SpinType, int]]:
    """The types that can have this help and still be free, each with the up legs that it takes."""
    found = []
    for spin in model.types:
        up_legs = site.help - largest_f(model) + spin.f
        if 0 <= up_legs <= spin.z - site.degree and up_legs + site.degree >= spin.f:
            found.append((spin, up_legs))
    return found


@lru_cache(4096)
def fewest_up_legs(model: Model, site: Site) -> int:
    return min(up_legs for _, up_legs in _ways(model, site))


def possible_sites(model: Model, degree: int, most_legs: int) -> list[Site]:
    """The free spins of this degree with at most `most_legs` up legs, by rising up legs."""
    F, f = largest_f(model), facilitations(model)[0]
    sites = [Site(degree, help) for help in range(max(0, F - degree), F - f + most_legs + 1)]
    within = [site for site in sites if _ways(model, site) and fewest_up_legs(model, site) <= most_legs]
    return sorted(within, key=lambda site: fewest_up_legs(model, site))


@lru_cache(4096)
def _weight(model: Model, order: int, site: Site) -> Poly:
    """p, times the ways to place the neighbours and the up legs, times the weight of the legs."""
    legs, terms = blocking_series(model, order), order + 1
    total = ZERO
    for spin, up in _ways(model, site):
        placings = math.perm(spin.z, site.degree) * math.comb(spin.z - site.degree, up)
        of_legs = legs["up_leg"].pow_trunc(up, terms) * legs["D"].pow_trunc(spin.z - site.degree - up, terms)
        total += rational(spin.fraction) * placings * of_legs
    return total.mul_low(inverse(1 + X, terms), terms)


@lru_cache(65536)
def surroundings(model: Model, order: int, sites: tuple[Site, ...]) -> Poly:
    """The product of the weights of these spins, in x. The state's Σ x^(spins up) is the other factor."""
    if not sites:
        return ONE
    return surroundings(model, order, sites[:-1]).mul_low(_weight(model, order, sites[-1]), order + 1)
