"""The figures of docs/checking.md: `python -m tests.cavity.checking.calibration [PART ...]`. It takes some minutes.

The parts are `right` (false failures), `planted` (the bugs of the plain solver) and `sensitivity`.
"""

import sys
from collections import Counter

import numpy as np

import cavity
import famsym
from tests.cavity.checking.plain_solver import BUGS, Solver

# The model, p, the size of the population, and the number of seeds.
RIGHT = [
    (4, 2, 0.92, 1000, 150),
    (4, 2, 0.90, 1000, 100),
    (5, 3, 0.76, 1000, 100),
    (4, 3, 0.45, 1000, 50),
    ({4: 0.5, 5: 0.5}, 2, 0.95, 1000, 50),
    (4, 2, 0.895, 3000, 30),
    (4, 2, 0.89, 10_000, 20),
]
SWEEPS = 100
DIGITS = (16, 6, 3, 2)


def outcome(verdict):
    statuses = {comparison.status for comparison in verdict.comparisons}
    return next(status for status in ("failed", "passed", "not checked") if status in statuses)


def false_failures(z, f, p, size, seeds):
    """Unprotected populations of (η, μ, R) and m, each from its own seed, printed with many digits or few."""
    P = float(famsym.bootstrap(z, f, p).points[0]["P"])
    outcomes = Counter()
    for seed in range(seeds):
        solver = Solver(z, f, p, size, 1000 + seed).run(SWEEPS)
        if solver.eta.mean() < P / 10:
            outcomes["fell into the liquid"] += 1
            continue
        members = {
            name: np.round(1.0 * column, DIGITS[seed % len(DIGITS)]) for name, column in solver.members().items()
        }
        verdict = cavity.check(z, f, members, p=p)
        outcomes[outcome(verdict)] += 1
        if outcome(verdict) == "failed":
            print(f"  seed {seed}, P = {solver.eta.mean():.3f} for {P:.3f}:", verdict.notes[0], verdict.causes)
    return dict(outcomes)


def not_named(z, f, p):
    """The planted bugs that are not among the causes."""
    causes = {bug: cavity.check(z, f, Solver(z, f, p, 10_000, 1, bug).everything()).causes for bug in BUGS}
    return {bug: named for bug, named in causes.items() if BUGS[bug][1] not in named}


def shuffles_noticed(size, seeds=10):
    """How many populations fail once η is shuffled among their free members."""
    noticed = 0
    for seed in range(seeds):
        solver = Solver(4, 2, 0.92, size, seed).run(SWEEPS)
        solver.eta[~solver.mu] = solver.rng.permutation(solver.eta[~solver.mu])
        noticed += outcome(cavity.check(4, 2, {"eta": solver.eta, "mu": solver.mu, "R": solver.R}, p=0.92)) == "failed"
    return f"{noticed} of {seeds}"


def smallest_spoilt_fraction(size):
    """The fraction of the members that must be set to R = 0 for the population to fail."""
    R = Solver(4, 2, 0.92, size).run(60).R
    for per_cent in range(1, 100):
        R[: size * per_cent // 100] = 0
        if not cavity.check(4, 2, {"R": R}, p=0.92):
            return per_cent / 100


if __name__ == "__main__":
    parts = sys.argv[1:] or ("right", "planted", "sensitivity")
    for case in RIGHT if "right" in parts else ():
        print("right solver", case, false_failures(*case), flush=True)
    for model in ((4, 2, 0.92), (5, 3, 0.78), (4, 3, 0.6)) if "planted" in parts else ():
        print(f"of {len(BUGS)} bugs in", model, "not named:", not_named(*model), flush=True)
    for size in (1000, 3000) if "sensitivity" in parts else ():
        print("shuffles of eta that are noticed, in", size, shuffles_noticed(size), flush=True)
    for size in (10_000, 100_000) if "sensitivity" in parts else ():
        print("fraction at R = 0 that is noticed, of", size, smallest_spoilt_fraction(size), flush=True)
