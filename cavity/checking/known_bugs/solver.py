"""Percolation and population dynamics for a wrong theory, in NumPy.

The solvers of `cavity.ensemble` rely on the right equations, so they cannot run a wrong theory. This one relies on
nothing but the steps of a `Theory`. It is protected, as in Sec. II A: the weights of the classes of (η, μ) come from an
exact recursion over the *cases* of a spin, which are its type, its initial value and its numbers of inputs from each
class. Only R is sampled, by quasi-Monte Carlo from sorted members, so a few thousand of them give four digits.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from itertools import product
from typing import Literal, NamedTuple

import numpy as np
import sympy as sp
from scipy.optimize import brentq
from scipy.special import gammaln

from cavity.checking.known_bugs.theory import ANY_SPIN, RIGHT, Columns, NewMessages, Pools, Theory, TypeMap
from cavity.checking.local_functions import Inputs
from cavity.checking.reference import Conditions, exact_percolation
from famsym.model import Model
from famsym.running.rng import generator
from famsym.symbolic import blocking, cavity_equations
from famsym.symbolic.cavity_equations import DOWN, UP, e_a, e_b, t_a, t_b

_MOST_CASES = 100_000  # More would take minutes. This allows z = 300, or a Poisson distribution of mean 20.
_MOST_ITERATIONS = 2000  # of the recursion for P and D, which converges as 1/n at a transition
_CONVERGED = 1e-15
_GRID = np.linspace(0, 1, 201)[1:-1]  # The unstable root is bracketed among these fractions of the stable one.
_FIRST_R = (0.1, 0.9, 1.0)  # for each class. R = 0 would be a fixed point of the liquid even where it is unstable.


class Unsolvable(ArithmeticError):
    """The theory has no solution here, or one that would take too long."""


class Effort(NamedTuple):
    """The `size` of each stratum of a population, which is a power of 2, and its sweeps before and while measuring."""

    size: int
    burn_in: int
    measured: int


# Bootstrap percolation


@dataclass(frozen=True, eq=False)
class _Cases:
    """Every case of a spin, in arrays. `inputs` has its numbers of inputs with neither, one and both of η and μ.

    `weight` is the probability of the type and the initial spin, times the multinomial coefficient.
    """

    z: np.ndarray
    f: np.ndarray
    down: np.ndarray
    inputs: np.ndarray
    weight: np.ndarray

    def probabilities(self, classes: np.ndarray) -> np.ndarray:
        """Return the probability of each case, given that of each class."""
        powers = classes[:, None] ** np.arange(self.z.max() + 1)
        return self.weight * powers[0, self.inputs[0]] * powers[1, self.inputs[1]] * powers[2, self.inputs[2]]

    def satisfy(self, name: str, alter: Callable[[blocking.Rule], blocking.Rule], mu_implies_eta: bool) -> np.ndarray:
        """Tell for each case whether the altered blocking rule `name` holds."""
        rule = alter(blocking.rules(self.z, self.f)[name])
        marked = self.inputs[2] + self.inputs[1] * ((rule.marks == blocking.eta) == mu_implies_eta)
        return ((rule.spin == ANY_SPIN) | (self.down == (rule.spin == DOWN))) & (marked >= rule.fewest)


@lru_cache(32)
def _cases(model: Model, p: float, pinned_p: float | None, distribution: str, alter: TypeMap, parents: int) -> _Cases:
    types = [spin for spin in (model.neighbour_types if distribution == "ω" else model.types) if spin.z >= parents]
    if sum((spin.z + 2) ** 2 for spin in types) > _MOST_CASES:
        raise Unsolvable
    total, parts = sum(spin.fraction for spin in types), []
    for spin, down in product(types, (True, False)):
        z, f = alter(spin.z, spin.f)
        z = max(z, parents)
        f = z + 1 if spin.f > spin.z else max(f, 0)  # A pinned spin stays pinned.
        both, marked = np.triu_indices(z - parents + 1)
        inputs = np.array([z - parents - marked, marked - both, both])
        multinomial = np.exp(gammaln(z - parents + 1) - gammaln(inputs + 1).sum(axis=0))
        p_down = pinned_p if pinned_p is not None and spin.f > spin.z else p
        weight = float(spin.fraction / total) * (p_down if down else 1 - p_down) * multinomial
        parts.append((*(np.full(len(both), value) for value in (z, f, down)), inputs, weight))
    return _Cases(*(np.concatenate(arrays, axis=-1) for arrays in zip(*parts, strict=True)))


@dataclass(frozen=True, eq=False)
class _Senders:
    """The cases of a spin that sends a message, with the η and μ that it sends, and whether it is blocked up."""

    cases: _Cases
    eta: np.ndarray
    mu: np.ndarray
    blocked_up: np.ndarray
    mu_implies_eta: bool

    @classmethod
    def of(cls, theory: Theory, at: Conditions, distribution: str) -> "_Senders":
        cases = _cases(at.model, float(at.p), theory.pinned_p, distribution, theory.message_type, parents=1)
        for mu_implies_eta in (True, False):  # Some wrong rules have it the other way round.
            rules = {"P": theory.eta_rule, "D": theory.mu_rule, "up_leg": theory.up_leg_rule}
            eta, mu, blocked_up = (cases.satisfy(name, alter, mu_implies_eta) for name, alter in rules.items())
            if not np.any(mu & ~eta):
                break
        return cls(cases, eta, mu, blocked_up, mu_implies_eta)

    def iterate(self, classes: np.ndarray) -> np.ndarray:
        """Return the probabilities of the three classes after one sweep."""
        new = np.bincount(self.eta.astype(int) + self.mu, self.cases.probabilities(classes), minlength=3)
        return new / new.sum()


class _Classes(NamedTuple):
    """The probabilities of the three classes at the start and after each sweep, and the error of the last."""

    by_sweep: list[np.ndarray]
    error: float = 0.0

    def after(self, sweeps: int) -> np.ndarray:
        return self.by_sweep[min(sweeps, len(self.by_sweep) - 1)]


@lru_cache(1024)
def _solve_classes(theory: Theory, at: Conditions) -> _Classes:
    senders, classes = _Senders.of(theory, at, theory.message_distribution), np.array([0.0, 0.0, 1.0])
    if theory.sweeps and not theory.protected:
        return _Classes([classes, *(classes := senders.iterate(classes) for _ in range(theory.sweeps))])

    if theory.fixed_point == "smallest":
        classes = classes[::-1]
    elif not theory.alters("message_type", "message_distribution", "pinned_p", "eta_rule"):
        P = float(exact_percolation(at)["P"])  # This start avoids the critical slowing down.
        if theory.fixed_point == "unstable":
            P = _unstable_root(senders, P)
            return _Classes([senders.iterate(np.array([1 - P, P, 0]))], _CONVERGED)
        classes = np.array([1 - P, 0, P])
    change = 0.0
    for _ in range(_MOST_ITERATIONS):
        previous, classes = classes, senders.iterate(classes)
        if (change := np.abs(classes - previous).max()) < _CONVERGED:
            break
    return _Classes([classes], _MOST_ITERATIONS * change)


def _unstable_root(senders: _Senders, stable: float) -> float:
    """Return the root of P = p·B(P) just below the stable one."""

    def growth(P: float) -> float:
        return 1 - senders.iterate(np.array([1 - P, P, 0]))[0] - P

    for upper, lower in zip(stable * _GRID[::-1], stable * _GRID[-2::-1], strict=False):
        if growth(lower) < 0 <= growth(upper):
            return brentq(growth, lower, upper, xtol=_CONVERGED)
    raise Unsolvable


# Population dynamics


@cache
def _sobol(size: int, dimensions: int) -> np.ndarray:
    from scipy.stats import qmc  # It is slow to import, and right data never need it.

    return qmc.Sobol(dimensions, scramble=False).random(size)


@lru_cache(256)
def _uniform(size: int, dimensions: int, *stream: int) -> np.ndarray:
    """Return evenly spread points in the unit cube. All theories get the same, so their differences have less noise."""
    return (_sobol(size, dimensions) + generator(*stream).random(dimensions)) % 1


def _quantiles(weights: np.ndarray, uniform: np.ndarray) -> np.ndarray:
    """Draw indices with these weights, by inverting their cumulative sum."""
    cumulative = np.cumsum(weights)
    return np.searchsorted(cumulative[:-1], uniform * cumulative[-1], side="right")


class _Population(NamedTuple):
    """Weighted members, in order of R. `classes` is 0, 1 or 2, the number of η and μ that are 1."""

    R: np.ndarray
    classes: np.ndarray
    weight: np.ndarray

    def draw(self, classes: np.ndarray, pools: Pools, uniform: np.ndarray) -> np.ndarray:
        """Return an R for each of these classes, and NaN for the class 3, which stands for no input."""
        R, wanted, offered = (
            np.full(classes.shape, np.nan),
            np.array([*pools, -1])[classes],
            np.take(pools, self.classes),
        )
        for pool in set(pools):
            if (members := offered == pool).any():
                inputs = wanted == pool
                R[inputs] = self.R[members][_quantiles(self.weight[members], uniform[inputs])]
        return R


class _Spins(NamedTuple):
    """A sample of spins: the index of the `case` of each, the probability that it stands for, and its inputs."""

    case: np.ndarray
    weight: np.ndarray
    inputs: Inputs


def _draw_spins(
    cases: _Cases,
    probabilities: np.ndarray,
    strata: np.ndarray,
    old: _Population,
    theory: Theory,
    part: Literal["messages", "sites"],
    at: Conditions,
    uniform: np.ndarray,
) -> _Spins:
    """Draw equally many spins from each stratum of the cases, so that rare strata are as accurate as common ones."""
    chosen, weights = [], []
    for stratum in np.unique(strata[probabilities > 0]):
        (members,) = np.nonzero((strata == stratum) & (probabilities > 0))
        chosen.append(members[_quantiles(probabilities[members], uniform[:, 0])])
        weights.append(np.full(len(uniform), probabilities[members].sum() / len(uniform)))
    if not chosen:
        raise Unsolvable
    case, uniform = np.concatenate(chosen), np.tile(uniform, (len(chosen), 1))

    # The inputs are listed by class. A cyclic shift lets each be the last one, which some wrong formulas leave out.
    ends = np.cumsum(cases.inputs[:, case], axis=0)[:, :, None]
    count, position = ends[-1], np.arange(max(ends.max(), 1))
    classes = np.sum(position >= ends, axis=0)
    pools = theory.message_pools if part == "messages" else theory.site_pools
    R = old.draw(classes, pools, uniform[:, 2 : 2 + len(position)])
    shifted = np.where(
        position < count, (position + (uniform[:, 1:2] * count).astype(int)) % np.maximum(count, 1), position
    )

    f, x = cases.f[case], at.initial.x if theory.initial_x_in == part else at.x
    if part in theory.independent_f_in:
        for z in np.unique(cases.z[case]):
            types, spins = [spin for spin in at.model.types if spin.z == z], cases.z[case] == z
            drawn = _quantiles(np.array([float(spin.fraction) for spin in types]), uniform[spins, -1])
            f[spins] = np.array([spin.f for spin in types])[drawn]
    return _Spins(case, np.concatenate(weights), Inputs(np.take_along_axis(R, shifted, axis=1), f, x))


def _dimensions(at: Conditions) -> int:
    """One uniform number picks the case, one the shift, and one each input. A wrong theory may need one more."""
    return at.model.max_degree + 3


def _draw_messages(
    theory: Theory, senders: _Senders, classes: np.ndarray, old: _Population, at: Conditions, uniform: np.ndarray
) -> tuple[NewMessages, Inputs]:
    cases, strata = senders.cases, senders.eta + 2 * senders.mu + 4 * senders.blocked_up
    case, weight, inputs = _draw_spins(
        cases, cases.probabilities(classes), strata, old, theory, "messages", at, uniform
    )
    marks = (cases.down, senders.eta, senders.mu, senders.blocked_up)
    down, eta, mu, blocked_up = (mark[case] for mark in marks)
    return NewMessages(down, eta, mu, blocked_up, theory.R_iter(inputs), weight), inputs


@lru_cache(256)
def _populations(theory: Theory, at: Conditions, effort: Effort, seed: int) -> list[_Population]:
    """Return the population after each measured sweep. If the run stops early, its last sweep is repeated instead."""
    senders, classes = _Senders.of(theory, at, theory.message_distribution), _solve_classes(theory, at)

    def swept(old: _Population, sweep: int, stream: int) -> _Population:
        uniform = _uniform(effort.size, _dimensions(at), seed, 0, stream)
        new, _ = _draw_messages(theory, senders, classes.after(sweep), old, at, uniform)
        R = theory.R_sent(new)
        if not np.isfinite(R).all():
            raise Unsolvable
        order = np.argsort(R)
        return _Population(R[order], (new.eta.astype(int) + new.mu)[order], new.weight[order])

    population = _Population(np.array((0.0, 0.0, 1.0) if theory.sweeps else _FIRST_R), np.arange(3), np.ones(3))
    burn_in = theory.sweeps - 1 if theory.sweeps else effort.burn_in
    for sweep in range(burn_in):
        population = swept(population, sweep, stream=sweep)
    measured = []
    for repeat in range(effort.measured):
        measured.append(swept(population, burn_in, stream=burn_in + repeat))
        population = population if theory.sweeps else measured[-1]
    return measured


# Measurements


@cache
def _pair_weights() -> Callable[..., list[np.ndarray]]:
    """Return a function for the weights of two free neighbours: up-up, up-down, down-up and down-down."""
    weights = [cavity_equations.pair_weight(*spins) for spins in product((UP, DOWN), repeat=2)]
    return sp.lambdify((e_a, t_a, e_b, t_b, cavity_equations.x), weights, "numpy")


@dataclass(frozen=True)
class Solver:
    """The solution of one theory at one state point. Each part is computed when it is first needed.

    An average is an array, with a value for each measured sweep. E[…; free] counts a blocked spin as zero.
    """

    theory: Theory
    at: Conditions
    effort: Effort
    seed: int

    @cached_property
    def _classes(self) -> _Classes:
        return _solve_classes(self.theory.for_messages(), self.at)

    @cached_property
    def _senders(self) -> _Senders:
        """The ends of an edge. They are blocked up by a wrong rule only if the sites are too."""
        theory = (
            self.theory
            if self.theory.alters("blocked_up_rule")
            else replace(self.theory, up_leg_rule=RIGHT.up_leg_rule)
        )
        return _Senders.of(theory, self.at, theory.edge_distribution)

    @cached_property
    def _sites(self) -> tuple[_Cases, np.ndarray, np.ndarray, np.ndarray]:
        """The cases of a site, their probabilities, and whether each is blocked down, and blocked up."""
        theory, nested = self.theory, self._senders.mu_implies_eta
        cases = _cases(
            self.at.model, float(self.at.p), theory.pinned_p, theory.site_distribution, theory.site_type, parents=0
        )
        down = cases.satisfy("blocked_down", theory.blocked_down_rule, nested)
        up = cases.satisfy("blocked_up", theory.blocked_up_rule, nested) & ~down
        return cases, cases.probabilities(self._classes.by_sweep[-1]), down, up

    @property
    def percolation_error(self) -> float:
        """An estimate of the error of the values in `percolation`."""
        return self.at.model.max_degree * self._classes.error

    @cached_property
    def percolation(self) -> dict[str, float]:
        """P, D, and the fractions of spins that are blocked down, blocked up and free."""
        _, one, both = self._classes.by_sweep[-1]
        P, D = (one + both, both) if self._senders.mu_implies_eta else (both, one + both)
        _, probabilities, down, up = self._sites
        of_sites = {"blocked_down": down, "blocked_up": up, "free": ~down & ~up}
        return {"P": P, "D": D} | {name: probabilities[cases].sum() for name, cases in of_sites.items()}

    def _measured_populations(self) -> Iterator[tuple[int, _Population]]:
        return enumerate(_populations(self.theory.for_messages(), self.at, self.effort, self.seed))

    def _free_sites(self, sweep: int, population: _Population) -> tuple[_Spins, np.ndarray, np.ndarray]:
        """Draw free sites, and return them with their R_site and their magnetization."""
        cases, probabilities, down, up = self._sites
        uniform = _uniform(self.effort.size, _dimensions(self.at), self.seed, 1, sweep)
        of_free = probabilities * (~down & ~up)
        spins = _draw_spins(cases, of_free, cases.down, population, self.theory, "sites", self.at, uniform)
        R = self.theory.R_site(spins.inputs)
        return spins, R, self.theory.magnetization(R, spins.inputs.x)

    @cached_property
    def site_averages(self) -> Columns:
        """E[…; free] of m, |m|, 1 − m², (1 − m²)², and the node term log(e^(−β) + e^β·(1 − R_site)) of Sec. III C."""
        by_sweep, x = [], self.at.x
        for sweep, population in self._measured_populations():
            spins, R, m = self._free_sites(sweep, population)
            down = self.theory.node_weight(spins.inputs) if self.theory.node_weight else 1 - R
            terms = (m, np.abs(m), 1 - m**2, (1 - m**2) ** 2, np.log(x + down) - math.log(x) / 2)
            by_sweep.append(np.array(terms) @ spins.weight)
        return dict(zip(SITE_AVERAGES, np.transpose(by_sweep), strict=True))

    @cached_property
    def edge_averages(self) -> Columns:
        """The averages over edges between free spins (Secs. III B and III C), named as in EDGE_AVERAGES."""
        by_sweep = [self._measure_edges(*measured) for measured in self._measured_populations()]
        return dict(zip(EDGE_AVERAGES, np.transpose(by_sweep), strict=True))

    def _measure_edges(self, sweep: int, population: _Population) -> np.ndarray:
        theory, x = self.theory, self.at.x
        uniform = _uniform(self.effort.size, _dimensions(self.at), self.seed, 2, sweep)
        ends, inputs = _draw_messages(theory, self._senders, self._classes.by_sweep[-1], population, self.at, uniform)
        R, order = theory.R_sent(ends), np.argsort(ends.R_iter)
        unblocked = [order[(~ends.mu & ~ends.blocked_up & (ends.eta == eta))[order]] for eta in (0, 1)]

        sums, uniform = np.zeros(len(EDGE_AVERAGES)), _uniform(self.effort.size, 2, self.seed, 3, sweep)
        for etas in theory.free_edges:
            pools = [unblocked[eta] for eta in etas]
            if not all(map(len, pools)):
                continue
            a, b = (pool[_quantiles(ends.weight[pool], u)] for pool, u in zip(pools, uniform.T, strict=True))
            e, t = inputs.e, inputs.t
            weights = np.array(np.broadcast_arrays(*_pair_weights()(e[a], t[a], e[b], t[b], x)))
            if theory.G_e:
                weights[-1] = theory.G_e(*(replace(inputs, R=inputs.R[end], f=inputs.f[end]) for end in (a, b)))
            up_up, up_down, down_up, down_down = weights / weights.sum(axis=0)
            correlation = 4 * (up_up * down_down - up_down * down_up)
            terms = (
                np.ones(len(a)),
                np.log(weights.sum(axis=0) / ((x + e[a] + t[a]) * (x + e[b] + t[b]))),
                np.log(1 - R[a] * R[b]),
                correlation**2,
                correlation,
                up_up,
                (up_down + down_up) / 2,
                down_down,
            )
            sums += math.prod(ends.weight[pool].sum() for pool in pools) * np.mean(terms, axis=1)
        return sums

    def messages(self, count: int) -> Columns:
        """Return the R, η and μ of `count` members of equal weight."""
        R, classes, weight = map(np.concatenate, zip(*(one for _, one in self._measured_populations()), strict=True))
        order = np.lexsort((R, classes))
        drawn = order[_quantiles(weight[order], (np.arange(count) + 0.5) / count)]
        one, both = (classes[drawn] >= 1).astype(float), (classes[drawn] == 2).astype(float)
        eta, mu = (one, both) if self._senders.mu_implies_eta else (both, one)
        return {"R": R[drawn], "eta": eta, "mu": mu}

    def magnetizations(self, count: int) -> np.ndarray:
        """Return the magnetizations of `count` spins of equal weight, blocked ones included."""
        free = [self._free_sites(*measured) for measured in self._measured_populations()]
        blocked = [self.percolation["blocked_down"], self.percolation["blocked_up"]]
        m = np.concatenate([self.theory.blocked_m, *(m for _, _, m in free)])
        weight = np.concatenate([blocked, *(spins.weight / len(free) for spins, _, _ in free)])
        order = np.argsort(m)
        return m[order[_quantiles(weight[order], (np.arange(count) + 0.5) / count)]]


SITE_AVERAGES = ("free_m", "free_absolute_m", "free_variance", "free_variance_squared", "node_term")
EDGE_AVERAGES = (
    *("both_free", "log_Z_edge", "log_Z_edge_of_R", "squared_correlation"),
    *("edge_correlation", "edge_up_up", "edge_up_down", "edge_down_down"),
)
"""`log_Z_edge_of_R` is log(1 − R_a·R_b), which differs from the paper's form of that term if the messages are wrong."""

solver = lru_cache(2048)(Solver)
"""Make a `Solver`, or return a recent one with the same arguments."""
