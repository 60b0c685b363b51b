"""The figures of docs/checking.md: `python -m tests.cavity.checking.calibration`. It takes some minutes."""

from collections import Counter

import cavity
import famsym
from tests.cavity.checking.plain_solver import BUGS, Solver

RIGHT = [(4, 2, 0.92, 10_000), (4, 2, 0.89, 10_000), (4, 2, 0.895, 2000), (5, 3, 0.73, 10_000), (4, 3, 0.37, 10_000)]
SEEDS, SWEEPS = 40, 150
DIGITS = (16, 6, 3, 2)


def outcome(verdict):
    statuses = {comparison.status for comparison in verdict.comparisons}
    return next(status for status in ("failed", "passed", "not checked") if status in statuses)


def false_alarms(z, f, p, size):
    """Unprotected populations, each from its own seed, printed with many digits or few."""
    P = float(famsym.bootstrap(z, f, p).points[0]["P"])
    outcomes = Counter()
    for seed in range(SEEDS):
        solver = Solver(z, f, p, size, 1000 + seed).run(SWEEPS)
        if solver.eta.mean() < P / 10:
            outcomes["fell into the liquid"] += 1
            continue
        for name, members in (("R", solver.R), ("m", solver.sites()[0])):
            outcomes[outcome(cavity.check(z, f, {name: members.round(DIGITS[seed % len(DIGITS)])}, p=p))] += 1
    return dict(outcomes)


def not_located(z, f, p):
    """The planted bugs for which another layer is named, or none."""
    notes = {bug: cavity.check(z, f, Solver(z, f, p, 10_000, 1, bug).everything()).notes or ("",) for bug in BUGS}
    return {bug: found[0] for bug, found in notes.items() if BUGS[bug][0] not in found[0].split("(")[0].split(",")[0]}


def smallest_spoilt_share(size):
    """The share of members that must be set to R = 0 for the population to fail."""
    R = Solver(4, 2, 0.92, size).run(60).R
    for per_cent in range(1, 100):
        R[: size * per_cent // 100] = 0
        if not cavity.check(4, 2, {"R": R}, p=0.92):
            return per_cent / 100


if __name__ == "__main__":
    for case in RIGHT:
        print("right solver", case, false_alarms(*case), flush=True)
    for model in ((4, 2, 0.92), (5, 3, 0.78), (4, 3, 0.6)):
        print(f"of {len(BUGS)} bugs in", model, "not located:", not_located(*model), flush=True)
    for size in (10_000, 100_000):
        print("share that is noticed, of", size, smallest_spoilt_share(size))
