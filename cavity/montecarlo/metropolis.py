"""Metropolis dynamics of the Fredrickson-Andersen model, written plainly (Sec. II of the paper).

Choose a site i at random. It is facilitated if at least f_i of its neighbours are up. A facilitated spin flips with
probability w = min(1, x^(−s_i)), where x = e^(−2β) = (1 − p)/p in equilibrium. Any other spin stays.
Each attempt advances the time by 1/N, whether or not the spin flips.

This defines the process. `simulate` runs `event_driven` or `multispin`, and the tests compare both with it.
"""

import numpy as np

from famsym.running.jit import kernel


@kernel
def metropolis(
    offsets: np.ndarray,
    neighbours: np.ndarray,
    f: np.ndarray,
    x: float,
    spins: np.ndarray,
    persistent: np.ndarray,
    sweeps: float,
    rng: np.random.Generator,
) -> None:
    """Advance `spins`, which are ±1, by so many sweeps, in place.

    The neighbours of site i are neighbours[offsets[i]:offsets[i + 1]], as in a `Graph`. `persistent` is the local
    persistence φ_i: it starts as `spins < 0`, and is cleared where a spin flips.
    """
    N = len(spins)
    for _ in range(round(sweeps * N)):
        i = int(N * rng.random())
        up_neighbours = 0
        for j in neighbours[offsets[i] : offsets[i + 1]]:
            up_neighbours += spins[j] > 0
        acceptance = min(1.0, x if spins[i] < 0 else 1 / x)
        if up_neighbours >= f[i] and rng.random() < acceptance:
            spins[i] = -spins[i]
            persistent[i] = False
