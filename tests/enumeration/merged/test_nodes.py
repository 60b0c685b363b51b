from itertools import product

from flint import fmpq_poly as Poly

from enumeration.algebra.polynomials import ONE, X, inverse
from enumeration.merged import nodes
from enumeration.merged.atoms import Moments


def test_the_nodes_give_the_sum_over_all_triples_of_atoms():
    terms = 5
    ys = [Poly([k * k - 3, 2, -k]) / 7 for k in range(6)]
    weights = [Poly([1 + k, -k, 5]) for k in range(6)]

    def function(a, b, c):
        return inverse((2 + X * a) * (1 + X * b) + X * c * (3 + X * a), terms)

    column = nodes.differences({0: Moments.of_atoms(weights, ys, terms)})[0]
    products = {(): ONE}
    for _ in range(3):
        products, fewer = {}, products
        nodes.add_product(products, fewer, column, terms)
    at_nodes = nodes.at_nodes(products)
    short = sum(weight * function(*node) for node, weight in at_nodes.items())
    long = sum(
        weights[i] * weights[j] * weights[k] * function(ys[i], ys[j], ys[k]) for i, j, k in product(range(6), repeat=3)
    )
    assert len(at_nodes) == 35 and short.truncate(terms) == long.truncate(terms)
