"""`Simulation`, the result of `simulate`, and how the samples of a point become its values, details and warnings."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from cavity.montecarlo import relaxation
from cavity.montecarlo.pilots import Duration
from cavity.montecarlo.statistics import FEWEST_EVENTS, SampleAverages
from cavity.montecarlo.system import RandomGraphs, System, phase_on_given_graph
from cavity.points import Point, PointsResult
from cavity.times import longest_time
from famsym import units
from famsym.io import PathLike
from famsym.percolation import fixed_points
from famsym.results import plotting
from famsym.results.serialization import Json
from famsym.results.table import Table, in_markdown

_GAP_BETWEEN_PHASES = 0.1  # in the blocked fractions of two samples; the scatter within one phase is far smaller


@dataclass(frozen=True, repr=False)
class Simulation(PointsResult):
    """The measurements of `simulate`, with one point for each initial condition and temperature of the dynamics.

    Attributes
    ----------
    points
        Each has the plateau values, `tau` and `tau_integrated` in `observables`. Its `curves` are `persistence`, `q`
        (with the initial condition), `u`, `chi_sg` and `chi_4` against the time in sweeps, and `C` against the
        time-averaged magnetization. `details["drift"]` holds how much each plateau value has changed since a quarter of
        the time, and `details["plateau"]` whether that is negligible.
    model, provenance, warnings
        The model, the parameters and seed of the run, and the limits of the result.

    Notes
    -----
    `tau` is the time at which φ(τ) = φ_∞ + (φ_c − φ_∞)/e, where φ_c is the plateau of the persistence at the transition
    and φ_∞ is the fraction of spins that are blocked down. A run that is too short for it warns. Where no run would
    give it, as in the glass, `details["missing"]["tau"]` says why.

    `tau_integrated` is the integral of (φ(t) − φ_∞)/(φ(0) − φ_∞) over all times. In the glass, or if the run is too
    short for it, it is left out, and `details["missing"]["tau_integrated"]` says why.

    Examples
    --------
    >>> import cavity
    >>> run = cavity.simulate(4, 2, 0.7, sites=1000, time=1000, jobs=1)
    >>> sorted(run[0].curves)
    ['C', 'chi_4', 'persistence', 'q', 'u']
    >>> run[0].phase, "tau" in run
    ('liquid', True)
    """

    kind = "simulate"

    def plot(
        self, path: PathLike | None = None, ax: plotting.Target = None, *, show: plotting.Show = None
    ) -> plotting.Drawn:
        """Draw the curves of each point, with the plateau that the cavity method predicts as a dashed line.

        Parameters
        ----------
        path
            A file to save the figure in, as PNG, PDF or SVG.
        ax
            Matplotlib axes to draw on, or a list of them. They get the first panels, starting with the persistence.
        show
            The panels, as a list or as `"persistence,q"`. The names of the `curves` draw those, and the name of any
            other observable, such as `tau` or `c_v`, draws it along the scan.

        Returns
        -------
        Axes or list of Axes
            The axes that were drawn on.

        Notes
        -----
        A prediction that comes with a warning has other dashes, and the legend says why. Where the cavity solution is
        unstable or has a negative entropy, only the blocked fractions are predicted. A given graph has no prediction.
        """
        from cavity.montecarlo.plots import draw_simulation

        return draw_simulation(self, show, path, ax)

    def _text(self) -> str:
        reading, notes = self.provenance.parameters.get("reading", []), self._notes_on_tau()
        if len(self.points) > 1:
            return "\n".join([*reading, str(self._table()), *notes])
        return "\n".join([*reading, self._describe(self.points[0]), *notes, "", str(_curves_in_time(self.points[0]))])

    def _markdown(self) -> str:
        return "\n\n".join([super()._markdown(), *map(in_markdown, self._notes_on_tau())])

    def _notes_on_tau(self) -> list[str]:
        """Return a line for each p at which no run would give τ, and for each that lacks τ_int for another reason."""
        notes = []
        for point in self.points:
            if why := self._why_no_tau(point):
                notes.append(f"no tau at p = {point.p:.6g}: {why}")
            if (why_not_integrated := point.details.get("missing", {}).get("tau_integrated", why)) != why:
                notes.append(f"tau_integrated is left out at p = {point.p:.6g}: {why_not_integrated}")
        return list(dict.fromkeys(notes))

    def _why_no_tau(self, point: Point) -> str | None:
        if "missing" in point.details:
            return point.details["missing"].get("tau")
        # A file from an earlier release holds no reason, but its model can give one.
        on_random_graphs = "graph" not in self.provenance.parameters
        if "tau" not in point and on_random_graphs and relaxation.lacks_plateau(self.model):
            return relaxation.NO_PLATEAU
        return None


def _curves_in_time(point: Point) -> Table:
    curves = {name: curve for name, curve in point.curves.items() if name != "C"}
    columns = [curves["q"].grid, *(curve.estimates for curve in curves.values())]
    return Table(["sweeps", *curves], list(zip(*columns, strict=True)))


def simulated_point(
    system: System,
    initial: units.Temperature,
    x_dynamics: float | None,
    averages: SampleAverages,
    decay: relaxation.Decay,
    from_pilots: Duration | None,
) -> Point:
    """Make the point of a result from its samples. `from_pilots` is the duration, unless the user gave a time."""
    schedule, observables = averages.schedule, dict(averages.observables)
    on_plateau = relaxation.has_reached_plateau(averages, decay)
    details: Json = {
        "sites": schedule.sites,
        "sweeps": schedule.time,
        "samples": len(averages.samples),
        "replicas": schedule.replicas,
        "plateau": on_plateau,
        "events": averages.rare_event_count,
        "drift": {name: drift.value for name, drift in averages.drifts.items()},
    }
    relaxed = relaxation.relaxation_time(averages, decay)
    warnings = [*initial.warnings, *_sampling_warnings(averages, on_plateau), *relaxed.warnings]
    if relaxed.tau is not None:
        observables["tau"] = relaxed.tau
        details["tau_level"] = relaxed.level
    elif relaxed.why_none:
        details["missing"] = {"tau": relaxed.why_none}
    integrated = relaxation.integrated_time(averages, decay)
    if integrated.tau is not None:
        observables["tau_integrated"] = integrated.tau
    else:
        details.setdefault("missing", {})["tau_integrated"] = integrated.why_none

    if from_pilots and from_pilots.relaxed:
        details["ran_until"] = "the persistence had decayed" if decay.is_liquid(averages).any() else "the plateau"
    elif from_pilots:
        details["ran_until"] = "the limit"
        remedy = "give a longer time" if schedule.time < longest_time(schedule.sites) else "no run can be longer"
        warnings.append(
            f"at p = {float(initial.p):.6g} the persistence had not reached its plateau at the limit of a run without "
            f"a time, {schedule.time:g} sweeps here; {remedy}"
        )

    phase = fixed_points.phase(system.model, initial.p, initial.critical)
    if not isinstance(system.graphs, RandomGraphs):
        phase = phase_on_given_graph(system.model, phase, observables["blocked_down"].value)
    return Point(
        p=float(initial.p),
        x=initial.x,
        x_dynamics=x_dynamics,
        method="metropolis",
        observables=observables,
        curves=averages.curves(),
        details=details,
        warnings=tuple(warnings),
        phase=phase,
        p_decimal=units.decimal_p(system.model, initial),
    )


def _sampling_warnings(averages: SampleAverages, on_plateau: bool) -> Iterator[str]:
    """Warn if the run is too short, if it met too few rare events, or if its samples are in different phases."""
    conditions = averages.schedule.conditions
    where = f"at p = {conditions.p:.6g}"
    if not on_plateau:
        remedy = "at T = 0 it may have jammed for good" if conditions.x == 0 else "take a longer time"
        unflipped = max(0, relaxation.unflipped_fraction(averages)[-1])
        yield (
            f"{where} the run has not reached its plateau: q still moved by {averages.drifts['q'].value:.2g}, "
            f"and {unflipped:.2g} of the spins are free but have not flipped; {remedy}"
        )
    if averages.rare_event_count < FEWEST_EVENTS and not averages.is_deterministic:
        rarer = "up" if conditions.x <= 1 else "down"
        yield (
            f"{where} the free spins that point {rarer} number {averages.rare_event_count} in all samples, where "
            f"{FEWEST_EVENTS} are needed for the errors to hold; take more sites or samples"
        )
    blocked = np.sort(averages.plateau_values("blocked_down"))
    if isinstance(conditions.graphs, RandomGraphs) and np.any(np.diff(blocked) > _GAP_BETWEEN_PHASES):
        yield (
            f"{where} the samples are in two phases, with {blocked[0]:.2g} to {blocked[-1]:.2g} of their spins "
            "blocked down; take more sites"
        )
