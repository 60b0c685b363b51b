"""The catalogue of known bugs, in the order of the paper.

An entry has a stable name, a sentence that says what to change, and one `Theory` for each form that the bug takes in a
program. To add a bug, add an entry to CATALOGUE, and its row to the table in docs/checking.md. In the formulas, `i` is
the `Inputs` of a local function, and `a` has the `Quantities` from which the observables are built.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cavity.checking.known_bugs.theory import ANY_SPIN, Columns, NewMessages, Theory, TypeMap, outgoing_R
from cavity.checking.local_functions import Formula, Inputs, R_iter, R_site, magnetization
from famsym.percolation import fixed_points
from famsym.symbolic import blocking
from famsym.symbolic.blocking import Rule


@dataclass(frozen=True, eq=False)
class KnownBug:
    """A mistake that a solver can make.

    One that is `sporadic` may strike at some state points and spare others. One `in_formula` is ruled out if the user's
    local function passes; any other may lie in how a right function is called.
    """

    name: str
    advice: str
    forms: tuple[Theory, ...]
    sporadic: bool = False
    in_formula: bool = False


def _bug(name: str, advice: str, *forms: Theory, **kind: bool) -> KnownBug:
    return KnownBug(name, advice, tuple(same for form in forms for same in form.equivalent_forms()), **kind)


# Alterations of the model and the temperature


def _everywhere(where: str, alter: TypeMap) -> Theory:
    return Theory(where, message_type=alter, site_type=alter)


def _wrong_f(step: int, word: str) -> Iterator[Theory]:
    def in_formula(formula: Formula) -> Formula:
        return lambda i: formula(replace(i, f=i.f + step))

    in_message, at_site, rule = in_formula(R_iter), in_formula(R_site), _needing(-step)
    yield _everywhere(f"too {word} throughout", lambda z, f: (z, f + step))
    yield Theory(f"too {word} in the messages", message_type=lambda z, f: (z, f + step))
    yield Theory(f"too {word} at a site", site_type=lambda z, f: (z, f + step))
    yield Theory(f"too {word} in R_iter and R_site", R_iter=in_message, R_site=at_site)
    yield Theory(f"too {word} in R_iter", R_iter=in_message)
    yield Theory(f"too {word} in R_site", R_site=at_site)
    rules = ("eta_rule", "mu_rule", "up_leg_rule", "blocked_down_rule", "blocked_up_rule")
    yield Theory(f"too {word} in the blocking rules", **dict.fromkeys(rules, rule))  # type: ignore[arg-type]


def _throughout(where: str, wrong: Callable[[Any], Any]) -> Theory:
    return Theory(where, temperatures=lambda initial, x: (wrong(initial), wrong(x)))


def _wrong_x(symbol: str, wrong: Callable[[Any], Any]) -> Iterator[Theory]:
    """Yield the forms in which the local functions get a wrong x, while p is right."""

    def in_message(i: Inputs) -> np.ndarray:
        return R_iter(replace(i, x=wrong(i.x)))

    def at_site(R: np.ndarray, x: float) -> np.ndarray:
        return magnetization(R, wrong(x))

    yield Theory(f"{symbol} in the local functions", temperatures=lambda initial, x: (initial, wrong(x)))
    yield Theory(f"{symbol} in the local functions", R_iter=in_message, magnetization=at_site)  # but not in s
    yield Theory(f"{symbol} in R_iter", R_iter=in_message)
    yield Theory(f"{symbol} in the magnetization", magnetization=at_site)
    yield Theory(f"{symbol} in the initial condition", temperatures=lambda initial, x: (wrong(initial), x))


# Alterations of a blocking rule


def _needing(more: int) -> Callable[[Rule], Rule]:
    return lambda rule: replace(rule, fewest=rule.fewest + more)


_one_more, _one_fewer = _needing(1), _needing(-1)


def _from_eta(rule: Rule) -> Rule:
    return replace(rule, marks=blocking.eta)


def _from_mu(rule: Rule) -> Rule:
    return replace(rule, marks=blocking.mu)


def _any_spin(rule: Rule) -> Rule:
    return replace(rule, spin=ANY_SPIN)


def _never(rule: Rule) -> Rule:
    return replace(rule, fewest=math.inf)


def _blocked_up_from_P(a: Any) -> Any:
    return fixed_points.blocked_up(a.model, a.p, a.P)


# Alterations of the local functions


def _product_of_R(i: Inputs) -> np.ndarray:
    return np.nanprod(i.R, axis=1)


def _sum_of_products(i: Inputs) -> np.ndarray:
    """Return the sum over all sets of branches that would block the spin, with no correction for their overlap."""
    fewest = i.count - i.f + 1
    sums = [np.ones(len(i.R))]
    for R in np.nan_to_num(i.R.T):
        sums = [same + R * fewer for same, fewer in zip([*sums, 0], [0, *sums], strict=True)]
    return np.sum(np.array(sums) * (np.arange(len(sums))[:, None] == fewest), axis=0)


def _padded(formula: Formula) -> Formula:
    return lambda i: formula(replace(i, R=np.nan_to_num(i.R)))


def _of_S(formula: Formula) -> Formula:
    return lambda i: formula(replace(i, R=1 - i.R))


def _R_iter_of_all_but_one(i: Inputs) -> np.ndarray:
    return R_iter(i.without_last_branch())


def _negated_m(R: np.ndarray, x: float) -> np.ndarray:
    return -magnetization(R, x)


# Alterations of the population


def _mean_of_each_class(new: NewMessages) -> np.ndarray:
    classes = new.eta.astype(int) + new.mu
    return (np.bincount(classes, new.weight * outgoing_R(new)) / np.bincount(classes, new.weight))[classes]


def _eta_shuffled(among: Callable[[Columns], np.ndarray]) -> Callable[[Columns, np.random.Generator], Columns]:
    def shuffled(members: Columns, rng: np.random.Generator) -> Columns:
        eta, chosen = members["eta"].copy(), among(members)
        eta[chosen] = rng.permutation(eta[chosen])
        return {"eta": eta}

    return shuffled


def _free_members(members: Columns, _: np.random.Generator) -> Columns:
    return {kind: members[kind][np.abs(members[kind]) < 1] for kind in ("R", "m") if kind in members}


_ONE_POOL, _ONE_FREE_POOL = (0, 0, 0), (0, 0, 1)
_SWEEPS = (*range(1, 13), 15, 20, 25, 30, 40, 50, 100)

# Alterations of the observables


def _reporting(where: str = "", /, **observables: Callable[[Any], Any]) -> Theory:
    return Theory(where, observables=observables)


def _blocked(a: Any) -> Any:
    return a.blocked_down + a.blocked_up


def _free_q(a: Any) -> Any:
    """Return E[m²; free]."""
    return a.free - a.one_minus_q


def _free_u(a: Any) -> Any:
    """Return u_f = E[m; free]."""
    return a.u - a.blocked_up + a.blocked_down


def _blocked_weighted(where: str, down: int, up: int) -> Theory:
    """Count the spins that are blocked down, and up, so many times in q and u."""
    return _reporting(
        where,
        q=lambda a: _free_q(a) + down * a.blocked_down + up * a.blocked_up,
        u=lambda a: _free_u(a) - down * a.blocked_down + up * a.blocked_up,
    )


def _free_weighted(where: str, weight: Callable[[Any], Any]) -> Theory:
    """Multiply the part of the free spins in q and u by a weight."""
    return _reporting(
        where,
        q=lambda a: _blocked(a) + weight(a) * _free_q(a),
        u=lambda a: a.blocked_up - a.blocked_down + weight(a) * _free_u(a),
    )


def _scaled(factor: Callable[[Any], Any], *names: str) -> dict[str, Callable[[Any], Any]]:
    return {name: lambda a, name=name: factor(a) * getattr(a, name) for name in names}  # type: ignore[misc]


def _free_entropy_plus(where: str, change: Callable[[Any], Any]) -> Theory:
    return _reporting(where, phi_free=lambda a: a.phi_free + change(a), s=lambda a: a.s + change(a))


def _edge_term(where: str, factor: Callable[[Any], Any]) -> Theory:
    """Subtract the edge term with this factor, in place of z/2."""
    return _free_entropy_plus(where, lambda a: (a.z / 2 - factor(a)) * a.log_Z_edge)


_EDGE_OBSERVABLES = ("edge_correlation", "edge_up_up", "edge_up_down", "edge_down_down")

CATALOGUE = (
    # The fixed point (Sec. II A). The liquid comes first, since many other bugs lead there too.
    _bug(
        "liquid_fixed_point",
        "these are the liquid's values: the population started unblocked, or has collapsed; start from P = 1, and near "
        "p_c hold P fixed",
        Theory(fixed_point="smallest"),
        sporadic=True,
    ),
    _bug(
        "unstable_fixed_point",
        "P is the unstable root of its equation; take the largest root",
        Theory(fixed_point="unstable"),
    ),
    _bug(
        "not_converged",
        "the population has not converged; run more sweeps before measuring",
        *(Theory(f"sweep {n} from a blocked start", sweeps=n) for n in _SWEEPS),
        *(Theory(f"sweep {n} from R = 0, at fixed P", sweeps=n, protected=True) for n in (1, 2, 3, 4, 5)),
    ),
    # The model (Sec. II)
    _bug(
        "f_off_by_one",
        "f is off by one; a spin flips if at least f neighbours are up, and is blocked if more than z - f stay down",
        *_wrong_f(1, "large"),
        *_wrong_f(-1, "small"),
    ),
    _bug(
        "f_counts_down_spins",
        "f is taken for a number of down neighbours, like the k of a k-core; f counts up ones, and k = z - f + 1",
        _everywhere("f for k", lambda z, f: (z, z - f + 1)),
        _everywhere("f for z - f", lambda z, f: (z, z - f)),
    ),
    _bug(
        "z_off_by_one",
        "z is off by one; it is the number of neighbours of a site, and a message has z - 1 inputs",
        _everywhere("too large", lambda z, f: (z + 1, f)),
        _everywhere("too small", lambda z, f: (z - 1, f)),
    ),
    _bug(
        "message_with_z_inputs",
        "a message has z inputs; leave out the parent, which gives z - 1",
        Theory(message_type=lambda z, f: (z + 1, f)),
        Theory("with the thresholds z - f", message_type=lambda z, f: (z + 1, f + 1)),
        Theory(
            "with the thresholds z - f",
            message_type=lambda z, f: (z + 1, f),
            eta_rule=_one_fewer,
            mu_rule=_one_fewer,
            up_leg_rule=_one_fewer,
        ),
    ),
    _bug(
        "site_with_cavity_degree",
        "a site has z - 1 inputs, as a message does; give it all z",
        Theory(site_type=lambda z, f: (z - 1, f)),
        Theory("with the thresholds z - f", site_type=lambda z, f: (z - 1, f - 1)),
        Theory(
            "with the thresholds z - f",
            site_type=lambda z, f: (z - 1, f),
            blocked_down_rule=_one_more,
            blocked_up_rule=_one_more,
        ),
        Theory("and an up parent, in m only", R_site=lambda i: R_site(replace(i.without_last_branch(), f=i.f - 1))),
        _reporting("blocked_down is P", blocked_down=lambda a: a.P),
    ),
    _bug(
        "input_left_out",
        "a local function ignores one of its inputs; check the range of its loop",
        Theory("in R_iter", R_iter=_R_iter_of_all_but_one),
        Theory("in R_site", R_site=lambda i: R_site(i.without_last_branch())),
        Theory("in both", R_iter=_R_iter_of_all_but_one, R_site=lambda i: R_site(i.without_last_branch())),
    ),
    _bug(
        "neighbour_distribution",
        "a neighbour has the degree distribution π of a site; draw its degree from z·π(z)/<z>",
        Theory(message_distribution="π", edge_distribution="π"),
        Theory("in the messages", message_distribution="π"),
        Theory("at the ends of an edge", edge_distribution="π"),
    ),
    _bug(
        "site_distribution",
        "a site has the degree distribution z·π(z)/<z> of a neighbour; draw its degree from π",
        Theory(site_distribution="ω"),
        Theory("and a neighbour has π", site_distribution="ω", message_distribution="π", edge_distribution="π"),
    ),
    _bug(
        "padding_of_inputs",
        "the unused inputs of a spin of low degree have R = 0, and so facilitate; pad them with R = 1, η = μ = 0",
        Theory(R_iter=_padded(R_iter), R_site=_padded(R_site)),
        Theory("in R_iter", R_iter=_padded(R_iter)),
        Theory("in R_site", R_site=_padded(R_site)),
    ),
    _bug(
        "f_drawn_twice",
        "a spin has one f for the blocking rules and another for R; draw its type once",
        Theory(independent_f_in=("messages", "sites")),
        Theory("in the messages", independent_f_in=("messages",)),
        Theory("at a site", independent_f_in=("sites",)),
    ),
    _bug(
        "pinned_spin_value",
        "pinned spins all have one value; a pinned spin is down with probability p, like any other",
        Theory("down", pinned_p=1),
        Theory("up", pinned_p=0),
    ),
    # The temperature (Sec. II)
    _bug(
        "up_and_down_exchanged",
        "p is swapped with 1 - p, or β with -β; p is the probability of a down spin, and x = (1 - p)/p",
        _throughout("throughout", lambda x: 1 / x),
        *_wrong_x("1/x", lambda x: 1 / x),
    ),
    _bug(
        "x_square_root",
        "x is replaced by √x = exp(-β); here H = Σs with s = ±1, so x = exp(-2/T)",
        _throughout("throughout, as for H = Σn: double your T", lambda x: x**0.5),
        *_wrong_x("√x", lambda x: x**0.5),
    ),
    _bug(
        "x_squared",
        "x is replaced by x² = exp(-4β); here H = Σs with s = ±1, so x = exp(-2/T)",
        _throughout("throughout: halve your T", lambda x: x**2),
        *_wrong_x("x²", lambda x: x**2),
    ),
    _bug(
        "x_for_delta",
        "x is confused with delta = 1 - p; here x = (1 - p)/p, and a series is in delta",
        _throughout("1 - p for x throughout, as in a series in x", lambda x: x / (1 + x)),
        _throughout("x for 1 - p throughout", lambda x: x / (1 - x)),
        *_wrong_x("1 - p for x", lambda x: x / (1 + x)),
    ),
    _bug(
        "beta_for_temperature",
        "β and T are exchanged; here x = exp(-2β) = exp(-2/T)",
        _throughout("throughout", lambda x: np.exp(4 / np.log(x))),
        *_wrong_x("exp(-2T)", lambda x: np.exp(4 / np.log(x))),
    ),
    _bug(
        "quench_temperatures",
        "the two temperatures of a quench are mixed up; p sets the initial spins, and the x of the dynamics enters R "
        "and m",
        Theory("the initial one is used for both", temperatures=lambda initial, x: (initial, initial)),
        Theory("that of the dynamics is used for both", temperatures=lambda initial, x: (x, x)),
        Theory("the initial one is used in R_iter", initial_x_in="messages"),
        Theory("the initial one is used in m", initial_x_in="sites"),
        Theory("they are exchanged", temperatures=lambda initial, x: (x, initial)),
    ),
    # Bootstrap percolation (Sec. II and App. A)
    _bug(
        "eta_threshold",
        "the threshold for η is off by one; η = 1 if the spin is down and Ση ≥ z - f over its z - 1 inputs",
        Theory("too high", eta_rule=_one_more),
        Theory("too low", eta_rule=_one_fewer),
        Theory("too high, like that for μ", eta_rule=_one_more, mu_rule=_one_more),
        Theory("too low, like that for μ", eta_rule=_one_fewer, mu_rule=_one_fewer),
    ),
    _bug(
        "P_for_D",
        "μ is the same as η, so D has the value of P; μ = 1 needs one blocked input more, Ση > z - f",
        Theory(mu_rule=_one_fewer),
        _reporting("in the output", D=lambda a: a.P),
    ),
    _bug(
        "mu_rule",
        "μ follows a wrong rule; μ = 1 if the spin is down and Ση > z - f, so D is a function of P",
        Theory("it counts the incoming μ", mu_rule=_from_mu),
        Theory("its threshold is too high", mu_rule=_one_more),
    ),
    _bug(
        "eta_and_mu_exchanged",
        "η and μ, or P and D, are exchanged; η is for a down parent, and μ for an up one",
        Theory("in their rules", eta_rule=_one_more, mu_rule=_one_fewer),
        Theory(
            "in the output",
            observables={"P": lambda a: a.D, "D": lambda a: a.P},
            members=lambda members, _: {"eta": members["mu"], "mu": members["eta"]},
        ),
    ),
    _bug(
        "initial_spin_ignored",
        "a blocking probability lacks its factor p or 1 - p; only a spin that starts down can be blocked down",
        Theory("in the messages", eta_rule=_any_spin, mu_rule=_any_spin),
        Theory("at a site", blocked_down_rule=_any_spin),
        _reporting(
            "in the output",
            D=lambda a: a.D / a.p,
            blocked_down=lambda a: a.blocked_down / a.p,
            blocked_up=lambda a: a.blocked_up / (1 - a.p),
        ),
        _reporting("p for 1 - p", blocked_up=lambda a: a.blocked_up * a.p / (1 - a.p)),
    ),
    _bug(
        "site_threshold",
        "the threshold for a blocked site is off by one; it is blocked if more than z - f of its z inputs are",
        *(
            Theory(f"too {word} {which}", **dict.fromkeys(rules, alter))  # type: ignore[arg-type]
            for word, alter in (("high", _one_more), ("low", _one_fewer))
            for which, rules in (
                ("for both spins", ("blocked_down_rule", "blocked_up_rule")),
                ("for a down spin", ("blocked_down_rule",)),
                ("for an up spin", ("blocked_up_rule",)),
            )
        ),
    ),
    _bug(
        "blocked_up_from_eta",
        "blocked-up spins are counted from η, or from P; an up spin is blocked if Σμ > z - f, so use μ and D",
        Theory("at a site", blocked_up_rule=_from_eta),
        Theory("at a site and in the messages", blocked_up_rule=_from_eta, up_leg_rule=_from_eta),
        Theory("in the messages", up_leg_rule=_from_eta),
        _reporting(
            "in the formula for blocked_up",
            blocked_up=_blocked_up_from_P,
            q=lambda a: a.q + _blocked_up_from_P(a) - a.blocked_up,
            u=lambda a: a.u + _blocked_up_from_P(a) - a.blocked_up,
        ),
    ),
    _bug(
        "blocked_down_from_mu",
        "blocked-down spins are counted from μ, or from D; a down spin is blocked if Ση > z - f, so use η and P",
        Theory(blocked_down_rule=_from_mu),
        Theory("and blocked-up ones from η", blocked_down_rule=_from_mu, blocked_up_rule=_from_eta),
    ),
    _bug(
        "blocked_spins_taken_as_free",
        "blocked sites are treated as free; test Ση and Σμ first, and give a blocked spin m = -1 or 1",
        Theory("those blocked up", blocked_up_rule=_never),
        Theory("those blocked down", blocked_down_rule=_never),
        Theory("all of them", blocked_down_rule=_never, blocked_up_rule=_never),
    ),
    _bug(
        "blocked_down_includes_up",
        "blocked_down includes the spins that are blocked up; count the two apart",
        _reporting(blocked_down=_blocked),
    ),
    # The local functions (Secs. II and II A)
    _bug(
        "R_iter_numerator",
        "the numerator of R_iter is wrong; it is the probability that exactly z - f inputs are blocked",
        Theory("at least z - f", R_iter=lambda i: (1 - i.t) / (i.x + i.e + i.t)),
        Theory("a bare sum of products", R_iter=lambda i: _sum_of_products(i) / (i.x + i.e + i.t)),
        Theory("with a factor x", R_iter=lambda i: i.x * R_iter(i)),
        in_formula=True,
    ),
    _bug(
        "R_iter_denominator",
        "the denominator of R_iter is wrong; it is x + 1 - Pr[more than z - f inputs are blocked]",
        Theory("x + 1", R_iter=lambda i: i.e / (i.x + 1)),
        Theory("at least z - f", R_iter=lambda i: i.e / (i.x + i.t)),
        Theory("the product of all R, which holds for f = 2", R_iter=lambda i: i.e / (i.x + 1 - _product_of_R(i))),
        Theory("a plus for the minus", R_iter=lambda i: i.e / (i.x + 2 - i.e - i.t)),
        Theory("x on the wrong term", R_iter=lambda i: i.e / (1 + i.x * (i.e + i.t))),
        Theory("1 for x", R_iter=lambda i: i.e / (1 + i.e + i.t)),
        Theory("no x", R_iter=lambda i: np.nan_to_num(i.e / (i.e + i.t))),
        Theory("none at all", R_iter=lambda i: i.e),
        in_formula=True,
    ),
    _bug(
        "R_site_formula",
        "R_site is wrong; it is the probability that more than z - f of the z inputs are blocked",
        Theory("exactly z - f + 1", R_site=lambda i: i.e),
        Theory("a bare sum of products", R_site=_sum_of_products),
        Theory("the product of all R", R_site=_product_of_R),
        Theory("1 - Π(1 - R)", R_site=lambda i: 1 - np.nanprod(1 - i.R, axis=1)),
        Theory("it is left out of m", R_site=lambda i: 0 * i.t),
        in_formula=True,
    ),
    _bug(
        "R_iter_at_site",
        "the magnetization is computed from R_iter; use R_site of all z inputs",
        Theory("of z - 1 inputs", R_site=_R_iter_of_all_but_one),
        Theory("of z inputs", R_site=R_iter),
        Theory("of z inputs, with the threshold z - f", R_site=lambda i: R_iter(replace(i, f=i.f + 1))),
        Theory("with z - 1 inputs for the blocking too", R_site=R_iter, site_type=lambda z, f: (z - 1, f)),
    ),
    _bug(
        "R_site_in_message",
        "a message is computed with the formula of R_site; use R_iter, which has the weight x in its denominator",
        Theory(R_iter=R_site),
    ),
    _bug(
        "S_for_R",
        "S = 1 - R stands in place of R; here R = 1 is a blocked neighbour",
        Theory("in the members", members=lambda members, _: {"R": 1 - members["R"]}),
        Theory("in the inputs of R_iter", R_iter=_of_S(R_iter)),
        Theory("in the inputs of R_site", R_site=_of_S(R_site)),
        Theory("in the inputs of both functions", R_iter=_of_S(R_iter), R_site=_of_S(R_site)),
        Theory("in the output of R_iter", R_iter=lambda i: 1 - R_iter(i)),
        Theory("in the output of R_site", R_site=lambda i: 1 - R_site(i)),
        Theory("in the magnetization", magnetization=lambda R, x: magnetization(1 - R, x)),
        Theory("in the inputs and output of R_iter", R_iter=_of_S(lambda i: 1 - R_iter(i))),
        Theory("in the inputs and output of R_site", R_site=_of_S(lambda i: 1 - R_site(i))),
    ),
    _bug(
        "magnetization_sign",
        "the sign of m is reversed; here the facilitating spins are +1",
        Theory("of all spins", magnetization=_negated_m, blocked_m=(1, -1)),
        Theory("of the free spins", magnetization=_negated_m),
        Theory("of the blocked spins", blocked_m=(1, -1)),
        Theory("of the spins blocked up", blocked_m=(-1, -1)),
        Theory("in the output", observables={"u": lambda a: -a.u}, members=lambda members, _: {"m": -members["m"]}),
    ),
    _bug(
        "occupation_numbers",
        "the spins are 0 and 1; here they are -1 and 1, so m = 2n - 1",
        Theory("n = 1 is up", magnetization=lambda R, x: (1 + magnetization(R, x)) / 2, blocked_m=(0, 1)),
        Theory("n = 1 is down", magnetization=lambda R, x: (1 - magnetization(R, x)) / 2, blocked_m=(1, 0)),
        Theory("for the free spins", magnetization=lambda R, x: (1 + magnetization(R, x)) / 2),
        _reporting("in the output", u=lambda a: (1 + a.u) / 2, q=lambda a: (1 + a.q) / 2),
    ),
    # Population dynamics (Sec. II A and App. A)
    _bug(
        "mu_ignored",
        "μ is ignored; a member with μ = 1 has R = 1, and not R_iter",
        Theory("R = R_iter there", outgoing_R=lambda new: np.where(new.mu, new.R_iter, outgoing_R(new))),
        Theory("R = 0 there", outgoing_R=lambda new: np.where(new.mu, 0, outgoing_R(new))),
        Theory("μ is always 0", mu_rule=_never),
    ),
    _bug(
        "R_one_where_eta",
        "R is set to 1 where η = 1; do that only where μ = 1",
        Theory(outgoing_R=lambda new: np.where(new.eta, 1, outgoing_R(new))),
        Theory("and to 0 elsewhere", outgoing_R=lambda new: new.eta.astype(float)),
    ),
    _bug(
        "R_of_up_spin",
        "R is wrong for a spin that starts up, or has η = 0; it is R_iter, and 0 only if the spin is blocked up",
        Theory("0 for every up spin", outgoing_R=lambda new: new.down * outgoing_R(new)),
        Theory("0 wherever η = 0", outgoing_R=lambda new: new.eta * outgoing_R(new)),
        Theory("1 if it is blocked up", outgoing_R=lambda new: np.where(new.blocked_up, 1, outgoing_R(new))),
        Theory("blocked up by one input too few", up_leg_rule=_one_fewer),
    ),
    _bug(
        "eta_and_R_decoupled",
        "η and R are drawn independently; take η, μ and R of each input from the same member",
        Theory("in the messages and at a site", message_pools=_ONE_POOL, site_pools=_ONE_POOL),
        Theory("in the messages", message_pools=_ONE_POOL),
        Theory("at a site", site_pools=_ONE_POOL),
        Theory("P_00 and P_10 are one population", message_pools=_ONE_FREE_POOL, site_pools=_ONE_FREE_POOL),
        Theory(
            "R is stored apart from η",
            message_pools=_ONE_FREE_POOL,
            site_pools=_ONE_FREE_POOL,
            members=_eta_shuffled(lambda members: members["mu"] == 0),
        ),
        Theory("among the free inputs of a message", message_pools=_ONE_FREE_POOL),
        Theory("among the free inputs of a site", site_pools=_ONE_FREE_POOL),
        Theory("in the output, where μ = 0", members=_eta_shuffled(lambda members: members["mu"] == 0)),
        Theory("in the output, where 0 < R < 1", members=_eta_shuffled(lambda members: members["R"] % 1 > 0)),
        Theory("in the output", members=_eta_shuffled(lambda members: members["R"] <= 1)),
        Theory("in the output", members=lambda members, rng: {"R": rng.permutation(members["R"])}),
    ),
    _bug(
        "collapsed_to_mean",
        "the members of each class have collapsed to one value; keep the whole distribution of R, not its mean",
        Theory(outgoing_R=_mean_of_each_class),
    ),
    _bug(
        "blocked_members_missing",
        "the column holds the free members only; add the blocked ones",
        Theory(members=_free_members),
    ),
    # The overlap and the energy (Sec. III A)
    _bug(
        "mean_absolute_magnetization",
        "q is the mean of |m|; average m²",
        _reporting(q=lambda a: _blocked(a) + a.free_absolute_m),
    ),
    _bug(
        "square_of_mean",
        "q is the square of a mean; square each m, and then average",
        _reporting("of m", q=lambda a: a.u**2),
        _reporting("of |m|", q=lambda a: (_blocked(a) + a.free_absolute_m) ** 2),
        _reporting("of the free m", q=lambda a: _blocked(a) + _free_u(a) ** 2 / a.free),
    ),
    _bug(
        "connected_overlap",
        "u² is subtracted from q; here q is the mean of m² itself",
        _reporting(q=lambda a: a.q - a.u**2),
    ),
    _bug(
        "q_for_one_minus_q",
        "q and 1 - q are exchanged; q is the mean of m², which tends to 1 at low temperature",
        _reporting(q=lambda a: a.one_minus_q, one_minus_q=lambda a: a.q),
    ),
    _bug(
        "average_over_free_spins",
        "it is an average over the free spins only; divide by the number of all spins or edges, and count the blocked "
        "ones",
        _reporting(
            q=lambda a: _free_q(a) / a.free,
            u=lambda a: _free_u(a) / a.free,
            **_scaled(lambda a: 1 / a.free, "s", "phi_free", "chi_sg", "c_v"),
            **_scaled(lambda a: 1 / a.both_free, *_EDGE_OBSERVABLES),
        ),
        _reporting(
            "and over those blocked down",
            q=lambda a: (a.q - a.blocked_up) / (1 - a.blocked_up),
            u=lambda a: (a.u - a.blocked_up) / (1 - a.blocked_up),
        ),
    ),
    _bug(
        "blocked_spins_left_out",
        "blocked spins count as m = 0; they have m = -1 or 1, so q = blocked_down + blocked_up + E[m²; free]",
        _blocked_weighted("all of them", down=0, up=0),
        _blocked_weighted("those blocked up", down=1, up=0),
        _blocked_weighted("those blocked down", down=0, up=1),
        Theory("all of them", blocked_m=(0, 0)),
        Theory("those blocked up", blocked_m=(-1, 0)),
    ),
    _bug(
        "blocked_spins_counted_twice",
        "blocked spins are counted twice; add their fractions only to an average in which they count as 0",
        _blocked_weighted("all of them", down=2, up=2),
        _blocked_weighted("those blocked up", down=1, up=2),
        _blocked_weighted("those blocked down", down=2, up=1),
        _reporting(
            "the mean over all spins is taken for that over the free ones",
            q=lambda a: _blocked(a) + a.free * a.q,
            u=lambda a: a.blocked_up - a.blocked_down + a.free * a.u,
        ),
    ),
    _bug(
        "free_fraction_weight",
        "the free spins have the wrong weight; multiply their mean by their fraction, once",
        _free_weighted("not at all", lambda a: 1 / a.free),
        _free_weighted("twice", lambda a: a.free),
        _free_entropy_plus("not at all in the node term", lambda a: (1 / a.free - 1) * a.node_term),
        _free_entropy_plus(
            "not at all in the node and edge terms",
            lambda a: (1 / a.free - 1) * a.node_term - a.z / 2 * (1 / a.both_free - 1) * a.log_Z_edge,
        ),
    ),
    # The edge marginal (Sec. III B)
    _bug(
        "G_e_formula",
        "the weight G_e of two down neighbours is wrong; one must come up alone, and may then facilitate the other",
        Theory("neither facilitates the other", G_e=lambda a, b: a.t * b.t),
        Theory("each facilitates the other", G_e=lambda a, b: (a.e + a.t) * (b.e + b.t)),
    ),
    _bug(
        "blocked_edges_counted",
        "edges with η = 1 in both directions count as free; such spins block each other, so leave them out",
        Theory(free_edges=((0, 0), (0, 1), (1, 0), (1, 1))),
    ),
    _bug(
        "free_edges_left_out",
        "edges with η = 1 in one direction count as blocked; both spins are free unless η = 1 in both",
        Theory(free_edges=((0, 0),)),
    ),
    _bug(
        "correlation_not_connected",
        "the edge correlation is <s_a s_b>; subtract m_a·m_b",
        _reporting("over the free edges", edge_correlation=lambda a: a.both_free - 4 * a.edge_up_down),
        _reporting("over all edges", edge_correlation=lambda a: a.u**2),  # In equilibrium, all spins are independent.
    ),
    # The entropies (Sec. III C)
    _bug(
        "edge_term_doubled",
        "the edge term of the entropy is doubled; there are z/2 edges for each site, not z",
        _edge_term("", lambda a: a.z),
    ),
    _bug(
        "edge_term_dropped",
        "the entropy lacks its edge term; subtract z/2 times the mean of log Z_edge",
        _edge_term("", lambda a: 0),
    ),
    _bug(
        "edge_term_sign",
        "the edge term of the entropy has the wrong sign; subtract it from the node term",
        _edge_term("", lambda a: -a.z / 2),
    ),
    _bug(
        "edge_term_weight",
        "the edge term of the entropy has the wrong weight; it is z/2 times the fraction of edges with both ends free",
        _edge_term("(z - 1)/2", lambda a: (a.z - 1) / 2),
        _edge_term("z - 1", lambda a: a.z - 1),
        _edge_term("1", lambda a: 1),
        _edge_term("1/2", lambda a: 1 / 2),
        _edge_term("without that fraction", lambda a: a.z / 2 / a.both_free),
        _edge_term("with that fraction twice", lambda a: a.z / 2 * a.both_free),
        _edge_term("with the fraction of free spins", lambda a: a.z / 2 * a.free / a.both_free),
        _edge_term("with the square of the fraction of free spins", lambda a: a.z / 2 * a.free**2 / a.both_free),
    ),
    _bug(
        "node_term_formula",
        "the node term of the entropy is wrong; a free spin that is down has the weight 1 - R_site, with x for one "
        "that is up, times exp(β)",
        Theory("Π(1 - R), as misprinted in the paper", node_weight=lambda i: np.nanprod(1 - i.R, axis=1)),
        Theory("without R_site", node_weight=lambda i: 1 + 0 * i.t),
        _free_entropy_plus("without exp(β)", lambda a: -a.beta * a.free),
    ),
    _bug(
        "entropy_energy_term",
        "the energy term of the entropy is wrong; s = φ_f + β·u_f, where both are sums over the free spins",
        _reporting("it is left out", s=lambda a: a.phi_free),
        _reporting("it has the wrong sign", s=lambda a: a.phi_free - a.beta * _free_u(a)),
        _reporting("it has the energy of all spins", s=lambda a: a.phi_free + a.beta * a.u),
        _reporting("it has T for β", s=lambda a: a.phi_free + _free_u(a) / a.beta),
        _reporting("it has the mean over the free spins", s=lambda a: a.phi_free + a.beta * _free_u(a) / a.free),
        _free_entropy_plus("φ_f includes the blocked spins", lambda a: a.beta * (a.blocked_down - a.blocked_up)),
    ),
    _bug(
        "entropy_in_bits",
        "it is an entropy in bits; here it is in nats, so multiply by log 2",
        _reporting(**_scaled(lambda a: 1 / math.log(2), "s", "Sigma", "Sigma_low", "phi_free")),
    ),
    _bug(
        "configurational_entropy",
        "Σ is not s_tot - s; subtract the entropy s of one state from that of independent spins",
        _reporting("s and Σ are exchanged", s=lambda a: a.Sigma, Sigma=lambda a: a.s),
        _reporting("s is added", Sigma=lambda a: a.Sigma + 2 * a.s),
        _reporting("s is left out", Sigma=lambda a: a.Sigma + a.s),
        _reporting("φ_f is subtracted", Sigma=lambda a: a.Sigma + a.s - a.phi_free),
        _reporting("it is the lower bound", Sigma=lambda a: a.Sigma_low),
    ),
    # The responses (Secs. III E and III F)
    _bug(
        "response_not_propagated",
        "the response is cut off at a short distance; propagate it along the messages, by their recursion",
        _reporting(
            "at the spin itself", chi_sg=lambda a: a.free_variance_squared, c_v=lambda a: a.beta**2 * a.one_minus_q
        ),
        _reporting(
            "at its neighbours",
            chi_sg=lambda a: a.free_variance_squared + a.z * a.squared_correlation,
            c_v=lambda a: a.beta**2 * (a.one_minus_q + a.z * a.edge_correlation),
        ),
    ),
    _bug(
        "self_response_left_out",
        "the response lacks the term of the spin itself; the sum over j includes j = i",
        _reporting(
            chi_sg=lambda a: a.chi_sg - a.free_variance_squared, c_v=lambda a: a.c_v - a.beta**2 * a.one_minus_q
        ),
    ),
    _bug(
        "response_prefactor",
        "a response has a wrong factor; c_v = du/dT, and chi_sg is the sum of <s_i s_j>_c², with no β",
        _reporting("β²", chi_sg=lambda a: a.beta**2 * a.chi_sg, c_v=lambda a: a.c_v / a.beta**2),
        _reporting(
            "β² in the terms with j ≠ i",
            chi_sg=lambda a: a.free_variance_squared + a.beta**2 * (a.chi_sg - a.free_variance_squared),
        ),
        _reporting("du/dβ", c_v=lambda a: -a.c_v / a.beta**2),
        _reporting("a derivative by log x", chi_sg=lambda a: a.chi_sg / 4, c_v=lambda a: a.c_v / 2),
    ),
    _bug(
        "specific_heat_across_states",
        "c_v is the derivative of u = 1 - 2p; keep the initial condition fixed, and change only the T of the dynamics",
        _reporting(c_v=lambda a: 4 * a.beta**2 * a.p * (1 - a.p)),
    ),
)
