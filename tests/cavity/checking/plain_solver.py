"""Population dynamics as a newcomer would write it from the paper, with no code of famsym, and bugs to plant."""

import numpy as np

# Each bug, the first layer that it spoils, and its name in the catalogue.
BUGS = {
    "threshold": ("percolation", "eta_threshold"),
    "starts unblocked": ("percolation", "liquid_fixed_point"),
    "mu like eta": ("percolation", "P_for_D"),
    "blocked up by eta": ("percolation", "blocked_up_from_eta"),
    "f too large": ("percolation", "f_off_by_one"),
    "exp(-beta)": ("local function", "x_square_root"),
    "denominator": ("local function", "R_iter_denominator"),
    "sign of m": ("local function", "magnetization_sign"),
    "site counts f + 1": ("local function", "f_off_by_one"),
    "R not 1 where mu": ("distribution", "mu_ignored"),
    "R from other members": ("distribution", "eta_and_R_decoupled"),
    "R = 0 if up": ("distribution", "R_of_up_spin"),
    "passes x squared": ("distribution", "x_squared"),
    "R_iter at a site": ("distribution", "R_iter_at_site"),
    "blocked up has m = 0": ("distribution", "blocked_spins_left_out"),
    "q over free spins": ("measurement", "average_over_free_spins"),
    "q from |m|": ("measurement", "mean_absolute_magnetization"),
    "z edges for each site": ("measurement", "edge_term_doubled"),
}


def at_least(j, R):
    """The probability that at least j branches can come up. R has a row for each."""
    exactly = [1.0]
    for r in R:
        exactly = [same * r + fewer * (1 - r) for same, fewer in zip([*exactly, 0], [0, *exactly], strict=True)]
    return sum(exactly[max(j, 0) :])


class Solver:
    """`z` is a degree, or a dict with the fraction of the sites of each degree."""

    def __init__(self, z, f, p, size, seed=0, bug=None):
        self.degrees = z if isinstance(z, dict) else {z: 1.0}
        self.f, self.p, self.size, self.bug = f + (bug == "f too large"), p, size, bug
        self.x = ((1 - p) / p) ** (2 if bug == "passes x squared" else 1)
        self.rng = np.random.default_rng(seed)
        blocked = bug != "starts unblocked"
        self.R, self.eta, self.mu = np.full(size, float(blocked)), np.full(size, blocked), np.full(size, blocked)
        self.blocked_up = np.zeros(size, bool)

    def R_iter(self, R, x):
        x = x**0.5 if self.bug == "exp(-beta)" else x
        lower, upper = at_least(self.f - 1, R), at_least(self.f, R)
        return (lower - upper) / (x + (1 if self.bug == "denominator" else lower))

    def R_site(self, R):
        return 1 - at_least(self.f + (self.bug == "site counts f + 1"), R)

    def magnetization(self, R, x):
        return self._m(self.R_site(R), x)

    def _m(self, R_site, x):
        x = x**0.5 if self.bug == "exp(-beta)" else x
        m = (x - 1 + R_site) / (x + 1 - R_site)
        return -m if self.bug == "sign of m" else m

    def _draw(self, parents):
        """New spins: z, whether each is down, Ση, Σμ, and the incoming R, which is 1 where there is no input."""
        degrees, weights = np.array(list(self.degrees)), np.array(list(self.degrees.values()))
        weights = weights * degrees if parents and self.bug != "site degrees for neighbours" else weights
        z = self.rng.choice(degrees, self.size, p=weights / weights.sum()) if len(degrees) > 1 else degrees
        exists = np.arange(degrees.max() - parents)[:, None] < z - parents
        members = self.rng.integers(self.size, size=(len(exists), self.size))
        for_R = self.rng.integers(self.size, size=members.shape) if self.bug == "R from other members" else members
        etas, mus = (np.sum(marks[members] & exists, axis=0) for marks in (self.eta, self.mu))
        return z, self.rng.random(self.size) < self.p, etas, mus, np.where(exists, self.R[for_R], 1)

    def run(self, sweeps):
        for _ in range(sweeps):
            z, down, etas, mus, R = self._draw(parents=1)
            self.eta = down & (etas >= z - self.f - (self.bug == "threshold"))
            self.mu = self.eta if self.bug == "mu like eta" else down & (etas > z - self.f)
            self.blocked_up = ~down & (mus > z - self.f)
            self.R = self.R_iter(R, self.x) * (down if self.bug == "R = 0 if up" else 1)
            if self.bug != "R not 1 where mu":
                self.R[self.mu] = 1
        return self

    def sites(self):
        """The magnetizations, which spins are blocked down and up, and R_site."""
        z, down, etas, mus, R = self._draw(parents=0)
        blocked_down = down & (etas > z - self.f)
        blocked_up = ~down & ((etas if self.bug == "blocked up by eta" else mus) > z - self.f)
        R_site = self.R_iter(R[:-1], self.x) if self.bug == "R_iter at a site" else self.R_site(R)
        m = self._m(R_site, self.x)
        m[blocked_down], m[blocked_up] = -1, self.bug != "blocked up has m = 0"
        return m, blocked_down, blocked_up, R_site

    def values(self, blocks=16, sweeps=6):
        """Averages over time, with errors from the scatter of blocks."""
        measured = [self.run(1)._measure() for _ in range(blocks * sweeps)]
        values = {}
        for name in measured[0]:
            means = np.reshape([one[name] for one in measured], (blocks, sweeps)).mean(1)
            values[name] = (means.mean(), 1.3 * means.std(ddof=1) / blocks**0.5)  # 1.3 for their correlation
        return values

    def _measure(self):
        m, down, up, R_site = self.sites()
        free = ~down & ~up
        q = np.mean(np.abs(m[free] if self.bug == "q over free spins" else m) ** (1 if self.bug == "q from |m|" else 2))
        beta = -np.log(self.x) / 2
        node = np.sum(np.log(np.exp(-beta) + np.exp(beta) * (1 - R_site[free])) + beta * m[free]) / self.size
        percolation = {"P": self.eta, "D": self.mu, "blocked_down": down, "blocked_up": up}
        values = {name: marks.mean() for name, marks in percolation.items()}
        return values | {"q": q, "u": m.mean(), "s": node - self._edge_term()}

    def _edge_term(self):
        a, b = self.rng.integers(self.size, size=(2, self.size))
        blocked = self.mu | self.blocked_up
        free = ~blocked[a] & ~blocked[b] & ~(self.eta[a] & self.eta[b])
        edges = sum(z * fraction for z, fraction in self.degrees.items()) / 2
        edges *= 2 if self.bug == "z edges for each site" else 1
        return edges * np.sum(np.log(1 - self.R[a][free] * self.R[b][free])) / self.size

    def members(self):
        return {"eta": self.eta, "mu": self.mu, "R": self.R, "m": self.sites()[0]}

    def everything(self):
        functions = {"R_iter": self.R_iter, "R_site": self.R_site, "magnetization": self.magnetization}
        return {"p": self.p, **self.run(30).values(), **functions, **self.members()}
