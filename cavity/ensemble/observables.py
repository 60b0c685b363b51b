"""The observables of Sec. III of the paper, from averages over the distribution of the messages.

Every solver supplies the same averages, as a mapping `mean` with the names below. An average E[…; free] counts a
blocked spin, or an edge with a blocked end, as zero. The values may be floats, many-digit numbers or arrays.
"""

from collections.abc import Mapping

from cavity.ensemble.arithmetic import Scalar, log, log1p
from famsym.symbolic.cavity_equations import EdgeTerms, SiteTerms

EXACT = ("blocked_down", "blocked_up", "free", "both_free")
"""The fractions of spins, and of edges between free spins, which bootstrap percolation gives exactly."""
SITE = (*SiteTerms._fields, "linear_response", "squared_response")
"""The averages over free sites. The responses are those of the magnetization."""
EDGE = EdgeTerms._fields
"""The averages over edges between free spins."""
Means = Mapping[str, Scalar]


def one_minus_overlap(mean: Means) -> Scalar:
    """Return 1 − q = E[1 − m²; free], which keeps its digits at low temperature."""
    return mean["variance"]


def overlap(mean: Means) -> Scalar:
    """Return the self-overlap q = E[m²] = P_site^− + P_site^+ + E[m²; free] (Sec. III A).

    A blocked spin has m² = 1, so only the free spins take anything away from 1.
    """
    return 1 - one_minus_overlap(mean)


def free_spin_energy(mean: Means) -> Scalar:
    """Return u_f = E[m; free], the energy of the free spins."""
    return 2 * mean["up"] - mean["free"]


def energy(mean: Means) -> Scalar:
    """Return u = P_site^+ − P_site^− + u_f. After a quench from p_c it is the threshold energy (Sec. III D)."""
    return mean["blocked_up"] - mean["blocked_down"] + free_spin_energy(mean)


def state_entropy(mean: Means, mean_degree: Scalar) -> Scalar:
    """Return the Bethe entropy of a state, s = E[log Z_site + β·m; free] − ⟨z⟩/2·E[log Z_edge; free] (Sec. III C)."""
    return mean["node_entropy"] - mean_degree / 2 * mean["edge_entropy"]


def free_entropy(s: Scalar, mean: Means, beta: Scalar) -> Scalar:
    """Return φ_f = s − β·u_f, the logarithm of the partition function of the free spins, per site (Sec. III C)."""
    return s - beta * free_spin_energy(mean)


def configurational_entropy(s: Scalar, p: Scalar, delta: Scalar) -> Scalar:
    """Return Σ = −p·log p − δ·log δ − s: the entropy of the paramagnet, less that of one state (Sec. III C)."""
    return spin_entropy(delta, p) - s


def configurational_entropy_bound(mean: Means, p: Scalar, delta: Scalar) -> Scalar:
    """Return the lower bound −P_site^+·log δ − P_site^−·log p on Σ, from φ_f ≤ free·log(2 cosh β) (Sec. III C)."""
    return mean["blocked_up"] * _minus_log(delta, p) + mean["blocked_down"] * _minus_log(p, delta)


def spin_entropy(up: Scalar, down: Scalar) -> Scalar:
    """Return the entropy of one spin that is up and down with these probabilities."""
    return up * _minus_log(up, down) + down * _minus_log(down, up)


def _minus_log(probability: Scalar, complement: Scalar) -> Scalar:
    """Return −log(probability), accurately also near 1. It is taken as 0 for an event that never happens."""
    if probability == 0:
        return 0
    return -log1p(-complement) if complement < 0.5 else -log(probability)
