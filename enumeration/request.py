"""The request for a series, its limits, and the checks that both methods share."""

from dataclasses import dataclass

from famsym.distributions import ModelArgument
from famsym.errors import InputError, require_int
from famsym.model import Model

MAX_ORDER, MAX_DEGREE = 500, 1_000_000
"""The largest order and the largest degree z. The estimates of cost are meant to hold up to these."""
MAX_SECONDS = 3e7
"""A year of one core."""
SECONDS_WORTH_PROCESSES = 5
"""A shorter run is over before worker processes have started and imported the package."""


@dataclass(frozen=True)
class SeriesRequest:
    """The series of one model through δ^order. `responses` asks for χ_SG, c_V and the edge correlation too."""

    model: Model
    order: int
    responses: bool = False
    label: str = ""
    """A prefix for the name of each stage, which tells apart the requests that share a run."""

    def stage(self, name: str) -> str:
        """Return the name under which a checkpoint keeps this stage of the request."""
        return self.label + name


@dataclass(frozen=True)
class SeriesCost:
    """A rough estimate of the memory and of the time on one core that a request needs."""

    bytes: float
    seconds: float


def checked_request(z: ModelArgument, f: ModelArgument, order: int) -> SeriesRequest:
    """Return the request for this model and order, or raise an InputError if it has no such series."""
    model = Model(z, f)
    if model.poisson:
        raise InputError(
            "an exact series needs a finite degree distribution, and a Poisson distribution has no largest degree; "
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
    return SeriesRequest(model, require_int("the order", order, 0, MAX_ORDER))


def facilitations(model: Model) -> list[int]:
    """Return the values of f among the spins that can ever flip, in rising order."""
    return sorted({spin.f for spin in model.types if spin.f <= spin.z})


def require_time(what: str, seconds: float) -> None:
    """Refuse a request that would take more than a year of one core."""
    if seconds > MAX_SECONDS:
        raise InputError(f"{what} would take about {seconds / MAX_SECONDS:.2g} core-years; lower the order")
