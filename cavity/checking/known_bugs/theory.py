"""The cavity solution as a list of steps, any of which can be replaced by a wrong one. `Theory()` is the paper's."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from typing import Any, Literal, NamedTuple, Self

import numpy as np

from cavity.checking import local_functions
from cavity.checking.layers import Layer
from cavity.checking.local_functions import Formula, Inputs
from cavity.checking.reference import Conditions
from famsym import units
from famsym.model import Model
from famsym.symbolic.blocking import Rule

TypeMap = Callable[[Any, Any], tuple[Any, Any]]
"""A function from the (z, f) of a spin to the (z, f) that the solver uses for it."""
Pools = tuple[int, int, int]
"""For the messages with (η, μ) = (0, 0), (1, 0) and (1, 1): a label of the pool from which their R is drawn."""
Columns = dict[str, np.ndarray]
ANY_SPIN = 0
"""The `spin` of a blocking rule that does not look at the initial spin."""


class NewMessages(NamedTuple):
    """Spins that send a message: whether each starts `down`, its η and μ, whether it is blocked up, and its R_iter.

    `weight` is the probability that each stands for.
    """

    down: np.ndarray
    eta: np.ndarray
    mu: np.ndarray
    blocked_up: np.ndarray
    R_iter: np.ndarray
    weight: np.ndarray


def outgoing_R(new: NewMessages) -> np.ndarray:
    """Return the function F of App. A: 1 if μ = 1, 0 if the spin is blocked up, and otherwise R_iter."""
    return np.select([new.mu, new.blocked_up], [1.0, 0.0], new.R_iter)


def _same(value: Any) -> Any:
    return value


def _same_pair(first: Any, second: Any) -> tuple[Any, Any]:
    return first, second


_RULES = ("eta_rule", "mu_rule", "up_leg_rule", "blocked_down_rule", "blocked_up_rule")
_STEPS_BY_LAYER = {
    Layer.PERCOLATION: (
        "message_type",
        "site_type",
        "message_distribution",
        "site_distribution",
        "fixed_point",
        "pinned_p",
        *_RULES,
    ),
    Layer.LOCAL_FUNCTION: ("temperatures", "R_iter", "R_site", "magnetization", "initial_x_in", "independent_f_in"),
    Layer.DISTRIBUTION: ("outgoing_R", "message_pools", "site_pools", "sweeps", "blocked_m", "members"),
}
"""All other steps belong to the measurement."""
_AFTER_THE_MESSAGES = (
    *("site_type", "site_distribution", "edge_distribution", "blocked_down_rule", "blocked_up_rule"),
    *("R_site", "magnetization", "site_pools", "blocked_m", "G_e", "node_weight", "free_edges"),
)
"""Theories that differ only in these steps share one population."""


@dataclass(frozen=True)
class Theory:
    """One version of the theory. `where` tells it from the other versions of its bug, in a few words.

    Two theories are equal if they solve the same equations, whatever they then report in `observables` and `members`.
    """

    where: str = field(default="", compare=False)

    # The state point and the model (Sec. II)
    temperatures: Callable[[Any, Any], tuple[Any, Any]] = _same_pair
    """From the x of the initial condition and that of the dynamics, to the two that the solver uses."""
    message_type: TypeMap = _same_pair
    site_type: TypeMap = _same_pair
    pinned_p: float | None = None
    """The probability that a pinned spin is down, if it is not p."""
    message_distribution: Literal["ω", "π"] = "ω"
    site_distribution: Literal["ω", "π"] = "π"
    edge_distribution: Literal["ω", "π"] = "ω"

    # Bootstrap percolation (Sec. II). Each function alters the right rule. η and μ must stay nested.
    eta_rule: Callable[[Rule], Rule] = _same
    mu_rule: Callable[[Rule], Rule] = _same
    up_leg_rule: Callable[[Rule], Rule] = _same
    blocked_down_rule: Callable[[Rule], Rule] = _same
    blocked_up_rule: Callable[[Rule], Rule] = _same
    fixed_point: Literal["largest", "smallest", "unstable"] = "largest"

    # The local functions (Secs. II and III B)
    R_iter: Formula = local_functions.R_iter
    R_site: Formula = local_functions.R_site
    magnetization: Callable = local_functions.magnetization
    """A function of R_site and x."""
    initial_x_in: Literal["messages", "sites"] | None = None
    """The part that uses the x of the initial condition after a quench."""
    independent_f_in: tuple[Literal["messages", "sites"], ...] = ()
    """The parts in which the local function gets an f that is drawn apart from that of the blocking rules."""

    # Population dynamics (Sec. II A and App. A)
    outgoing_R: Callable[[NewMessages], np.ndarray] = outgoing_R
    zero_if_blocked_up: bool = True
    """Whether `outgoing_R` is told which spins are blocked up. The right theory has R_iter = 0 there anyway."""
    message_pools: Pools = (0, 1, 2)
    site_pools: Pools = (0, 1, 2)
    sweeps: int | None = None
    """The number of sweeps, if the run stops early. It starts with all blocked, or from R = 0 if it is `protected`."""
    protected: bool = False
    blocked_m: tuple[float, float] = (-1, 1)
    """The magnetizations of a spin that is blocked down, and of one that is blocked up."""
    members: Callable[[Columns, np.random.Generator], Columns] | None = field(default=None, compare=False)
    """From the arrays R, eta, mu and m, to those of them that are written in another way."""

    # The measurements (Sec. III)
    G_e: Callable[[Inputs, Inputs], np.ndarray] | None = None
    """A wrong weight of two free neighbours that are both down."""
    node_weight: Formula | None = None
    """A wrong weight of a free site that is down, in place of 1 − R_site in the node term."""
    free_edges: tuple[tuple[int, int], ...] = ((0, 0), (0, 1), (1, 0))
    """The (η_a, η_b) for which an edge counts as free, if neither end is blocked under an up parent."""
    observables: Mapping[str, Callable[[Any], Any]] = field(default_factory=dict, compare=False)
    """Wrong formulas by name. Each takes an object that has the quantities of `predictions.Quantities`."""

    def layer(self, at: Conditions) -> Layer:
        """Return the first layer that this theory alters."""
        if self.temperatures(at.initial.x, at.x)[0] != at.initial.x:
            return Layer.PERCOLATION
        return next((layer for layer, steps in _STEPS_BY_LAYER.items() if self.alters(*steps)), Layer.MEASUREMENT)

    def alters(self, *steps: str) -> bool:
        """Tell whether any of these steps differs from the paper's."""
        return any(getattr(self, step) != getattr(RIGHT, step) for step in steps)

    @property
    def needs_own_run(self) -> bool:
        """Whether it has other equations than the right theory has for some model and temperatures."""
        same_types = (
            {"message_type": _same_pair, "site_type": _same_pair} if self.message_type is self.site_type else {}
        )
        return replace(self, temperatures=_same_pair, **same_types) != RIGHT  # type: ignore[arg-type]

    def equivalent_forms(self) -> list[Self]:
        """Return this theory, and those that differ from it by a shortcut that is harmless without the bug."""
        matters = self.alters("eta_rule", "mu_rule", "R_iter", "outgoing_R", "message_pools")
        return [self, replace(self, zero_if_blocked_up=False)] if matters else [self]

    def R_sent(self, new: NewMessages) -> np.ndarray:
        """Return the R of new messages."""
        return self.outgoing_R(new._replace(blocked_up=new.blocked_up & self.zero_if_blocked_up))

    def for_messages(self) -> Self:
        """Return the theory without the alterations that leave the distribution of the messages as it is."""
        return replace(self, **{step: getattr(RIGHT, step) for step in _AFTER_THE_MESSAGES})

    def solved_model(self, model: Model) -> tuple[Model, Self]:
        """Return the regular model that this theory solves in place of `model`, if any, and the other alterations."""
        if model.z is not None and model.f is not None and self.message_type is self.site_type:
            z, f = self.site_type(model.z, model.f)
            if z >= 3 and 1 <= f <= z:
                return Model(z, f), replace(self, message_type=_same_pair, site_type=_same_pair)
        return model, self

    def solved_conditions(self, at: Conditions) -> tuple[Conditions, "Theory"]:
        """Return the model and temperatures that this theory solves when asked for `at`, and its other equations."""
        return _solved_conditions(self, at)

    def local_function(self, name: str) -> Formula:
        """Return this theory's R_iter, R_site or magnetization, as a function of the incoming messages."""
        if name == "magnetization":
            return lambda inputs: self.magnetization(self.R_site(inputs), inputs.x)
        return getattr(self, name)

    def reported(self, name: str, quantities: Any) -> Any:
        """Return an observable as this theory computes it. 1 − q follows a wrong q, and Σ follows a wrong s."""
        wrong = self.observables
        if name in wrong:
            return wrong[name](quantities)
        if name == "one_minus_q" and "q" in wrong:
            return 1 - wrong["q"](quantities)
        if name == "Sigma" and "s" in wrong:
            return quantities.Sigma + quantities.s - wrong["s"](quantities)
        return getattr(quantities, name)


RIGHT = Theory()


@lru_cache(4096)
def _solved_conditions(theory: Theory, at: Conditions) -> tuple[Conditions, Theory]:
    model, rest = theory.solved_model(at.model)
    if model.z is not None:  # With one degree, ω = π.
        rest = replace(rest, message_distribution="ω", site_distribution="π", edge_distribution="ω")
    if at.x_dynamics is None:
        rest = replace(rest, initial_x_in=None)
    if model.f is not None:
        rest = replace(rest, independent_f_in=())
    if all(spin.f <= spin.z for spin in model.types):
        rest = replace(rest, pinned_p=None)
    initial_x, x = theory.temperatures(at.initial.x, at.x)
    if initial_x != at.initial.x:
        initial = units.one_temperature(model, None, x=initial_x)
    else:
        initial = at.initial if model == at.model else units.Temperature(at.p)
    rest = replace(rest, temperatures=_same_pair, members=None, observables={})
    return Conditions(model, initial, None if x == initial_x else x), rest
