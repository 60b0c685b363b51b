"""How many sweeps a population needs to forget its start."""

from cavity.ensemble.population.protected import Protected, S
from cavity.ensemble.state_point import StatePoint
from famsym.percolation import fixed_points, roots
from famsym.running.rng import generator

MAX_BURN_IN = 2000
_PILOT_SIZE = 4000


def meeting_time(setting: StatePoint, tolerance: float, seed: int, number: int) -> int:
    """The sweeps that two small populations take to meet, from opposite starts and with the same random numbers."""
    pilots = [Protected(setting, Protected.first_members(_PILOT_SIZE), generator(seed, number, 1)) for _ in range(2)]
    high, low = (pilot.members for pilot in pilots)
    low[:] = 1
    low[:, S] = setting.x_solved / (1 + setting.x_solved)
    occupied = [setting.masses.free > 0, setting.masses.held > 0]
    for sweeps in range(1, MAX_BURN_IN):
        for pilot in pilots:
            pilot.sweep()
        apart = abs(high - low)
        apart[:, S] /= high[:, S]
        if apart[occupied].mean(axis=2).max(initial=0) < tolerance:
            return sweeps + 2  # for the few members that a pilot of this size cannot show
    return MAX_BURN_IN


def percolation_time(setting: StatePoint, tolerance: float) -> int:
    """The steps that P ← p·B(P) takes from 1 to its fixed point, which diverge at p_c."""
    root = setting.masses.held + setting.masses.down
    B, ctx = fixed_points.polynomials(setting.model)["P"], roots.context(50)
    P = ctx.one
    for steps in range(MAX_BURN_IN):
        if P - root < tolerance:
            return steps
        P = setting.p * fixed_points.horner(B, P)
    return MAX_BURN_IN
