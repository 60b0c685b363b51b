from itertools import product

from flint import fmpq_poly as Poly

from enumeration.merged import moments
from enumeration.merged.moments import Moments
from enumeration.power_series.polynomials import ONE, X, inverse


def test_the_nodes_give_the_sum_over_all_triples_of_branches():
    terms = 5
    ys = [Poly([k * k - 3, 2, -k]) / 7 for k in range(6)]
    weights = [Poly([1 + k, -k, 5]) for k in range(6)]

    def function(a, b, c):
        return inverse((2 + X * a) * (1 + X * b) + X * c * (3 + X * a), terms)

    column = moments.differences({0: Moments.of_branches(weights, ys, terms)})[0]
    products = {(): ONE}
    for _ in range(3):
        products, fewer = {}, products
        moments.add_product(products, fewer, column, terms)
    at_nodes = moments.at_nodes(products)
    over_nodes = sum(weight * function(*node) for node, weight in at_nodes.items())
    over_branches = sum(
        weights[i] * weights[j] * weights[k] * function(ys[i], ys[j], ys[k]) for i, j, k in product(range(6), repeat=3)
    )
    assert len(at_nodes) == 35 and over_nodes.truncate(terms) == over_branches.truncate(terms)
