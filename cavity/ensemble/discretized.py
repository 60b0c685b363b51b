"""The cavity equations on a fixed set of nodes: the laws of S, their linear responses, the averages.

A law is a vector of signed weights on the nodes. One iteration runs over the multisets of z − 1
symbols, and spreads each S_iter back onto the nodes. With j inputs of η = 0, an up spin sends a
free message; a down spin sends a free one if j ≥ f, and a held one if j = f − 1.
"""

import math
from itertools import product
from typing import Any

import numpy as np

from cavity.ensemble.quadrature import Multisets, Nodes, chebyshev_moments
from cavity.ensemble.setting import EDGE, SITE, Setting
from famsym.codegen import program
from famsym.codegen.batch import WIDTH, compiled, new_block

_MAX_STEPS = 300
_NEWTON_BELOW = 0.02


def most_nonzero(setting: Setting) -> int:
    """How many of z − 1 inputs can have S ≠ 0 with a weight that still shows in a float."""
    c, f, nonzero = setting.model.z - 1, setting.model.f, 1 - setting.masses[3]
    # Each further input costs 4·nonzero at most, the 4 being room for the signs of the weights.
    shows = (n for n in range(f + 1, c + 1) if math.comb(c, n) * (4 * nonzero) ** (n - f - 1) > 1e-15)
    return max(shows, default=c)


class Discretized:
    """Solve on `nodes`, starting from the Chebyshev moments `guess` of the free and held laws."""

    def __init__(self, setting: Setting, nodes: Nodes, guess: np.ndarray | None = None) -> None:
        self.setting, self.nodes = setting, nodes
        self.z, self.f, self.x = setting.model.z, setting.model.f, setting.x_solved
        self._most = most_nonzero(setting)
        self._tuples = Multisets(nodes.count, self.z - 1, self.f - 1, self._most)
        self._block = new_block(self.z)
        self._iterate = compiled(program.message(setting.model), "S_iter", "r", "gain_1", "source")
        self._outputs = []
        for span in self._tuples.spans():
            S, r, _, source = self._iterate(self._block, self.x, self._fill(self._tuples, span, first_row=0))
            self._outputs.append((span, nodes.position(S), r.copy(), source.copy()))
        # By default all at the lowest S: from there Newton's method cannot reach a root with R < 0.
        lowest = chebyshev_moments(np.array([-1.0]), np.ones((2, 1)), nodes.count)
        self.moments = lowest if guess is None else np.pad(guess, ((0, 0), (0, nodes.count - guess.shape[1])))
        self.residual = self._converge()

    def _fill(self, tuples: Multisets, span: slice, first_row: int) -> int:
        count = span.stop - span.start
        self._block[first_row : first_row + len(tuples.symbols), :count] = self.nodes.S[tuples.symbols[:, span]]
        return count

    def _law(self) -> np.ndarray:
        """law[η, symbol]"""
        free, held, up, down = self.setting.masses
        law = np.zeros((2, self.nodes.count + 1))
        law[:, 1:] = self.nodes.weights(self.moments) * [[free], [held]]
        law[0, 1] += up
        law[1, 0] = down
        return law

    def _sent(self, counts: np.ndarray, extra: int) -> np.ndarray:
        """The weights with which each multiset, and `extra` more inputs of η = 0, sends free and held."""
        p, needed = self.setting.p, self.f - extra
        return np.array([self.setting.delta * counts.sum(0) + p * counts[needed:].sum(0), p * counts[needed - 1]])

    def _pushed(self, with_r: bool = False) -> np.ndarray:
        law, moments = self._law(), 0.0
        for span, positions, r, _ in self._outputs:
            weights = self._sent(self._tuples.counts(span, law, self.f), 0)
            moments += chebyshev_moments(positions, weights * r if with_r else weights, self.nodes.count)
        return np.asarray(moments)

    def _converge(self) -> float:
        """Iterate until near, then use Newton's method. Returns the last step, or infinity on failure.

        Plain iteration stalls near a continuous transition. Undamped, it oscillates after a deep quench.
        """
        M, solver, size = self.nodes.count, None, math.inf
        for _ in range(_MAX_STEPS):
            image = self._pushed()
            image /= image[:, :1]
            residual = (image - self.moments)[:, 1:].ravel()
            defect, enough, before = abs(residual).max(), 2e-14 * abs(image[:, 1:]).max(), size
            if not defect < 10:
                break
            if defect > _NEWTON_BELOW:
                self.moments, solver, size = (self.moments + image) / 2, None, math.inf
                continue
            if solver is None or abs(solver @ residual).max() > max(before / 20, enough):
                jacobian = self.nodes.by_moments(self._marked(0)[0])[:, 1:, :, 1:].reshape(2 * M - 2, -1)
                solver = np.linalg.pinv(np.eye(2 * M - 2) - jacobian, rcond=1e-16)
            step = solver @ residual
            size = float(abs(step).max())
            self.moments[:, 1:] += step.reshape(2, -1)
            if size <= enough or 0.9 * before < size < 1e-12:
                return size
        return math.inf

    def _marked(self, *powers: int) -> np.ndarray:
        """How the weight of one input on a node, times a power of its gain, feeds the moments sent.

        The axes are power, class sent, moment, η of the input, node. Each class counts in units of
        its mass, since those can differ by many orders.
        """
        M, law = self.nodes.count, self._law()
        others = Multisets(M, self.z - 2, self.f - 2, self._most - 1)
        fed = np.zeros((M, len(powers) * 4, M))
        for span in others.spans():
            count, counts = self._fill(others, span, first_row=1), others.counts(span, law, self.f)
            sent = np.concatenate([self._sent(counts, 1), self._sent(counts, 0)])
            for node in range(M):
                self._block[0, :count] = self.nodes.S[node + 1]
                S, _, gain, _ = self._iterate(self._block, self.x, count)
                weights = np.concatenate([sent * gain**power for power in powers])
                fed[node] += chebyshev_moments(self.nodes.position(S), weights, M)
        mass = np.array(self.setting.masses[:2])
        fed = fed.reshape(M, len(powers), 2, 2, M) * (mass[:, None] / mass)[:, :, None]
        return (self.z - 1) * fed.transpose(1, 3, 4, 2, 0)

    def averages(self) -> tuple[dict[str, Any], float, float]:
        """The averages over sites and edges, the spectral radius of F, and the gap."""
        responses, radius, gap = self._responses()
        return self.setting.exact() | self._site_averages(responses) | self._edge_averages(), radius, gap

    def _responses(self) -> tuple[np.ndarray, float, float]:
        """The measures of `drift` and `square` on (η, node), the spectral radius of F, and the gap.

        Each obeys χ = ξ + F·χ. F marks one input, and weighs it with its gain, or the gain squared.
        The gap is how far from 1 the first operator stays; it closes at a continuous transition.
        """
        M, law = self.nodes.count, self._law()
        source = np.zeros((4, M))
        for span, positions, _, own in self._outputs:
            sent = self._sent(self._tuples.counts(span, law, self.f), 0)
            source += chebyshev_moments(positions, np.concatenate([sent * own, sent * own**2]), M)
        mass = np.repeat(self.setting.masses[:2], M)
        xi = self.nodes.weights(source).reshape(2, 2 * M) / mass
        F = np.moveaxis(self.nodes.weights(np.moveaxis(self._marked(1, 2), 2, -1)), -1, 2).reshape(2, 2 * M, 2 * M)
        chi = (np.linalg.pinv(np.eye(2 * M) - F, rcond=1e-16) @ xi[..., None])[..., 0]
        linear, squared = np.linalg.eigvals(F)
        return (chi * mass).reshape(2, 2, M), float(abs(squared).max()), max(1e-16, float(abs(1 - linear).min()))

    def _site_averages(self, responses: np.ndarray) -> dict[str, Any]:
        law, symbols = self._law(), self.nodes.count + 1
        evaluate = compiled(program.site(self.setting.model), *SITE[:3], "source", "gain_1")
        sums = np.zeros((7, 2, symbols))  # by output, and by the η and symbol of the marked input
        for span in self._tuples.spans():
            count, counts = self._fill(self._tuples, span, first_row=1), self._tuples.counts(span, law, self.f)
            free = np.array([self._sent(counts, 1)[0], self._sent(counts, 0)[0]])
            # With fewer than f inputs S ≠ 0 in all, the spin is blocked up.
            enough = np.count_nonzero(self._tuples.symbols[:, span], axis=0) >= self.f
            for symbol in range(symbols):
                self._block[0, :count] = self.nodes.S[symbol]
                out, weights = evaluate(self._block, self.x, count), free if symbol else free * enough
                sums[:5, :, symbol] += np.einsum("oi,ei->oe", out, weights)
                sums[5:, :, symbol] += np.einsum("oi,ei->oe", out[3:] ** 2, weights)
        plain = np.einsum("oes,es->o", sums, law)
        marked = self.z * np.einsum("oes,oes->o", sums[[4, 6], :, 1:], responses)
        return dict(zip(SITE, [*plain[:3], *(plain[[3, 5]] + marked)], strict=True))

    def _edge_averages(self) -> dict[str, Any]:
        """The edge formulas are affine in each r, so a law of (S, r) can be put on r = 0 and r = 1."""
        at_one = self.nodes.weights(self._pushed(with_r=True))
        whole = self.nodes.weights(self.moments) * np.array(self.setting.masses[:2])[:, None]
        free, held = np.concatenate([whole - at_one, at_one], axis=1)
        weights = np.outer(free, free + 2 * held).ravel()  # Two held messages block each other.
        S, r = np.tile(self.nodes.S[1:], 2), np.repeat([0.0, 1.0], self.nodes.count)
        pairs = np.array([spread(values, len(S)) for spread, values in product((np.repeat, np.tile), (S, r))])
        evaluate, block, sums = compiled(program.pair(), *EDGE), new_block(4), np.zeros(len(EDGE))
        for start in range(0, len(weights), WIDTH):
            part = weights[start : start + WIDTH]
            block[:, : len(part)] = pairs[:, start : start + WIDTH]
            sums += np.einsum("oi,i->o", evaluate(block, self.x, len(part)), part)
        return dict(zip(EDGE, sums, strict=True))
