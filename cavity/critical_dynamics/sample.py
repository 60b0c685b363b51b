"""One typical sample, and its persistence φ(t) under Metropolis dynamics."""

from dataclasses import dataclass, field

from scipy import special

from cavity.critical_dynamics.typical import Typical
from cavity.montecarlo import observables
from cavity.montecarlo.event_driven import EventDriven
from cavity.montecarlo.initial_state import InitialState
from cavity.montecarlo.system import RandomGraphs
from cavity.times import time_grid
from famsym.model import Model
from famsym.results.serialization import Json
from famsym.running.rng import generator
from famsym.running.tasks import pause_point, resumed


@dataclass(frozen=True)
class History:
    """The persistence of one sample at the times of `time_grid`, as far as it ran."""

    persistence: list[float]


@dataclass
class Progress:
    """All that a sample needs to resume, except for its graph and the order of its spins, which the seed gives."""

    up_spins: int
    replica: EventDriven
    persistence: list[float] = field(default_factory=list)


@dataclass(frozen=True)
class DecayTask:
    """The task that runs one sample for `time` sweeps, or until its persistence is below `until`."""

    graphs: RandomGraphs
    typical: Typical
    time: float
    seed: int
    stream: tuple[int, ...]
    """The address of its random numbers, which no other sample of the run has."""
    until: float = 0.0

    @property
    def identifier(self) -> Json:
        """The key of this sample in a checkpoint."""
        return {"stream": list(self.stream), "p": self.typical.p, "sites": self.graphs.sites, "time": self.time}

    def run(self) -> History:
        """Run the sample, from the start or from where it was paused."""
        progress, p = resumed(Progress), self.typical.p
        rng = generator(self.seed, *self.stream, 0)
        graph, f = self.graphs.draw(rng)
        rank = rng.permutation(len(graph))
        up_spins = progress.up_spins if progress else self.typical.up_spins(graph, f, rank)
        initial = InitialState.of(graph, f, rank < up_spins, x=(1 - p) / p)
        del graph, rank
        progress = progress or Progress(up_spins, EventDriven.start(initial, generator(self.seed, *self.stream, 1)))

        replica, persistence = progress.replica, progress.persistence
        for stop in time_grid(self.time)[len(persistence) :].tolist():
            while replica.time < stop:
                replica.advance(initial, stop)
                pause_point(progress, (replica.time + replica.progress() * (stop - replica.time)) / self.time)
            persistence.append(observables.persistence(initial, replica.persistent_counts()))
            if persistence[-1] < self.until:
                break
        return History(persistence)


def flip_rate(model: Model, p: float) -> float:
    """Return the flips per spin and sweep in equilibrium. The work of a run is proportional to it.

    A facilitated spin that points the rarer way always flips, and detailed balance gives as many flips back.
    """
    mobile = [kind for kind in model.types if kind.f <= kind.z]
    facilitated = sum(float(kind.fraction) * special.bdtr(kind.z - kind.f, kind.z, p) for kind in mobile)
    return 2 * min(p, 1 - p) * float(facilitated)
