"""The model by brute force, on small networkx graphs. It shares no code with the package."""

from itertools import product

import numpy as np
from scipy import stats


def may_flip(graph, f, spins, i):
    """The flip rule: spin i may flip if at least f of its neighbours are up."""
    return sum(spins[j] > 0 for j in graph[i]) >= f


def flipped(spins, i):
    """Return the configuration with spin i reversed."""
    return (*spins[:i], -spins[i], *spins[i + 1 :])


def state_of(graph, f, spins, x):
    """Return the Boltzmann distribution over the configurations that can be reached from `spins`."""
    found, queue = {tuple(spins)}, [tuple(spins)]
    for now in queue:
        for new in (flipped(now, i) for i in graph if may_flip(graph, f, now, i)):
            if new not in found:
                found.add(new)
                queue.append(new)
    weights = np.array([x ** config.count(1) for config in queue])
    return dict(zip(queue, weights / weights.sum(), strict=True))


def step_matrix(graph, f, x):
    """Return all configurations, and the transition matrix of one attempted flip under the Metropolis rule."""
    configs = list(product((-1, 1), repeat=len(graph)))
    index, matrix = {config: k for k, config in enumerate(configs)}, np.eye(len(configs))
    for config, i in product(configs, graph):
        probability = may_flip(graph, f, config, i) * min(1, x ** -config[i]) / len(graph)
        matrix[index[config], index[flipped(config, i)]] += probability
        matrix[index[config], index[config]] -= probability
    return configs, matrix


def chi_square(draws, distribution):
    """Return the p-value of the draws under the distribution. Rare outcomes are pooled; an impossible one gives 0."""
    counts = dict.fromkeys((outcome for outcome in distribution if distribution[outcome] > 0), 0)
    for draw in draws:
        if tuple(draw) not in counts:
            return 0.0
        counts[tuple(draw)] += 1
    seen, expected = (
        np.array(list(counts.values())),
        np.array([distribution[outcome] for outcome in counts]) * len(draws),
    )
    order = np.argsort(expected)
    pooled = max(np.searchsorted(expected[order], 5), np.searchsorted(expected[order].cumsum(), 5) + 1)
    seen, expected = (np.append(a[order][pooled:], a[order][:pooled].sum()) for a in (seen, expected))
    assert len(seen) > 2, "too few outcomes for a test"
    return stats.chisquare(seen, expected).pvalue
