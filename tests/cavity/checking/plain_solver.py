"""Population dynamics as a newcomer would write it from the paper, with no code of famsym, and bugs to plant."""

import numpy as np

# Each bug, the layer that holds it, and what a note should say about it.
BUGS = {
    "threshold": ("percolation", None),
    "starts unblocked": ("percolation", "liquid"),
    "mu like eta": ("percolation", "the value of P"),
    "blocked up by eta": ("percolation", None),
    "f too large": ("percolation", "f is off by one"),
    "exp(-beta)": ("local function", "√x"),
    "denominator": ("local function", "simplest input on which R_iter"),
    "sign of m": ("local function", "the sign of m"),
    "site counts f + 1": ("local function", "f is off by one"),
    "R not 1 where mu": ("law", None),
    "R from other members": ("law", None),
    "R = 0 if up": ("law", None),
    "passes x squared": ("law", "x²"),
    "blocked up has m = 0": ("law", None),
    "q over free spins": ("measurement", "free spins only"),
    "q from |m|": ("measurement", None),
}


def at_least(j, R):
    """The chance that at least j branches help. R has a row for each."""
    exactly = [1.0]
    for r in R:
        exactly = [same * r + fewer * (1 - r) for same, fewer in zip([*exactly, 0], [0, *exactly], strict=True)]
    return sum(exactly[max(j, 0) :])


class Solver:
    def __init__(self, z, f, p, size, seed=0, bug=None):
        self.z, self.f, self.p, self.size, self.bug = z, f + (bug == "f too large"), p, size, bug
        self.x = ((1 - p) / p) ** (2 if bug == "passes x squared" else 1)
        self.rng = np.random.default_rng(seed)
        blocked = bug != "starts unblocked"
        self.R, self.eta, self.mu = np.full(size, float(blocked)), np.full(size, blocked), np.full(size, blocked)

    def R_iter(self, R, x):
        x = x**0.5 if self.bug == "exp(-beta)" else x
        lower, upper = at_least(self.f - 1, R), at_least(self.f, R)
        return (lower - upper) / (x + (1 if self.bug == "denominator" else lower))

    def R_site(self, R):
        return 1 - at_least(self.f + (self.bug == "site counts f + 1"), R)

    def magnetization(self, R, x):
        x = x**0.5 if self.bug == "exp(-beta)" else x
        m = (x - 1 + self.R_site(R)) / (x + 1 - self.R_site(R))
        return -m if self.bug == "sign of m" else m

    def _draw(self, inputs, count):
        members = self.rng.integers(self.size, size=(inputs, count))
        for_R = self.rng.integers(self.size, size=(inputs, count)) if self.bug == "R from other members" else members
        return self.rng.random(count) < self.p, self.eta[members].sum(0), self.mu[members].sum(0), self.R[for_R]

    def run(self, sweeps):
        for _ in range(sweeps):
            down, etas, _, R = self._draw(self.z - 1, self.size)
            self.eta = down & (etas >= self.z - self.f - (self.bug == "threshold"))
            self.mu = self.eta if self.bug == "mu like eta" else down & (etas > self.z - self.f)
            self.R = self.R_iter(R, self.x) * (down if self.bug == "R = 0 if up" else 1)
            if self.bug != "R not 1 where mu":
                self.R[self.mu] = 1
        return self

    def sites(self, count=None):
        """The magnetizations, and which spins are blocked down and up."""
        down, etas, mus, R = self._draw(self.z, count or self.size)
        blocked_down = down & (etas > self.z - self.f)
        blocked_up = ~down & ((etas if self.bug == "blocked up by eta" else mus) > self.z - self.f)
        m = self.magnetization(R, self.x)
        m[blocked_down], m[blocked_up] = -1, self.bug != "blocked up has m = 0"
        return m, blocked_down, blocked_up

    def values(self, blocks=16, sweeps=6):
        """Averages over time, with errors from the scatter of blocks."""
        measured = [self.run(1)._measure() for _ in range(blocks * sweeps)]
        found = {}
        for name in measured[0]:
            means = np.reshape([one[name] for one in measured], (blocks, sweeps)).mean(1)
            found[name] = (means.mean(), 1.3 * means.std(ddof=1) / blocks**0.5)  # 1.3 for their correlation
        return found

    def _measure(self):
        m, down, up = self.sites()
        averaged = m[~down & ~up] if self.bug == "q over free spins" else m
        q = np.mean(np.abs(averaged) ** (1 if self.bug == "q from |m|" else 2))
        percolation = {"P": self.eta, "D": self.mu, "blocked_down": down, "blocked_up": up}
        return {name: marks.mean() for name, marks in percolation.items()} | {"q": q, "u": m.mean()}

    def everything(self):
        functions = {"R_iter": self.R_iter, "R_site": self.R_site, "magnetization": self.magnetization}
        return {"p": self.p, **self.run(30).values(), **functions, "R": self.R, "m": self.sites()[0]}


def mixed_population(shares, f, p, size, sweeps=60):
    """R, where each new member has the degree z with the chance shares[z]."""
    solvers, rng = [Solver(z, f, p, size, seed=z) for z in shares], np.random.default_rng(0)
    for _ in range(sweeps):
        chosen = rng.choice(len(solvers), size, p=list(shares.values()))
        made = [(solver.run(1).R, solver.eta, solver.mu) for solver in solvers]
        R, eta, mu = (np.choose(chosen, by_degree) for by_degree in zip(*made, strict=True))
        for solver in solvers:
            solver.R, solver.eta, solver.mu = R, eta, mu
    return R
