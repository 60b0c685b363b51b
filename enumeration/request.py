"""What is asked of a series, and the checks that every request must pass."""

from dataclasses import dataclass

from famsym.distributions import ModelArgument
from famsym.errors import InputError, require_int
from famsym.model import Model

MAX_ORDER = 500
MAX_DEGREE = 1_000_000
MAX_SECONDS = 3e7
"""A year of one core."""


@dataclass(frozen=True)
class Request:
    """The series of one model through δ^order. `responses` asks for χ_SG, c_V and the edge correlation too."""

    model: Model
    order: int
    responses: bool = False
    label: str = ""
    """It starts the name of each stage, where several requests share a run."""

    def stage(self, name: str) -> str:
        return self.label + name


@dataclass(frozen=True)
class Cost:
    """A rough estimate."""

    bytes: float
    seconds: float


def checked(z: ModelArgument, f: ModelArgument, order: int) -> Request:
    model = Model(z, f)
    if model.poisson:
        raise InputError(
            "an exact series needs a finite law of degrees, and a Poisson law has no largest degree; "
            "list the degrees with their fractions, as in 3:0.5,4:0.5"
        )
    if model.regular and model.f == 1:
        raise InputError("f = 1 has no glass below p = 1, and so no low-temperature series; choose f ≥ 2")
    if (lowest := min(facilitations(model))) < 2:
        raise InputError(
            f"a series needs f ≥ 2 for every spin, and {model} has spins with f = {lowest}: "
            "with those, free clusters of every size are there even at δ = 0"
        )
    if model.max_degree > MAX_DEGREE:
        raise InputError(f"a series takes degrees up to {MAX_DEGREE}; for all degrees at once, give the letter z")
    return Request(model, require_int("the order", order, 0, MAX_ORDER))


def facilitations(model: Model) -> list[int]:
    """The values of f among the spins that can ever flip, in rising order."""
    return sorted({spin.f for spin in model.types if spin.f <= spin.z})


def require_time(what: str, seconds: float) -> None:
    if seconds > MAX_SECONDS:
        raise InputError(f"{what} would take about {seconds / MAX_SECONDS:.2g} core-years; lower the order")
