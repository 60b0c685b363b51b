"""The result of `exponents`, and the comparison of what was measured with what was predicted."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from cavity.critical_dynamics.critical_decay import CriticalDecay
from cavity.critical_dynamics.extrapolation import Extrapolation
from cavity.critical_dynamics.measurement import Persistence, RelaxationTimes
from famsym.errors import counted
from famsym.io import PathLike
from famsym.results import plotting, style
from famsym.results.estimate import Estimate
from famsym.results.result import Result
from famsym.results.serialization import Json
from famsym.results.table import Cell, Table, in_markdown

PREDICTED = ("p_c", "plateau", "lambda", "a", "b", "gamma", "B", "sigma_slope")
"""The values of `famsym.bootstrap` that the result keeps."""
_AGREES, _FAILS = 2, 3  # in errors. Chance puts a true prediction beyond these in one run of 20, and one of 370.
_TOO_ROUGH = 0.2  # With a larger relative error, an exponent would agree with the prediction for any model.
_TOO_LONG = 2  # A run gets a warning if it lasts so many times as long as its samples follow the critical decay.


@dataclass(frozen=True, repr=False)
class Exponents(Result):
    """The measured exponents of the critical dynamics, beside the predicted ones. `cavity.exponents` returns it.

    Attributes
    ----------
    measured : dict of Estimate
        `a`, `t0` in sweeps, and `gamma` if it was asked for. The errors include the systematic part. A value that the
        run was too small to give is NaN, with an infinite error and a warning.
    predicted : dict of float
        `p_c`, `plateau`, `lambda`, `a`, `b`, `gamma`, `B` and `sigma_slope`, as in `famsym.bootstrap`.
    t0_for_predicted_a : Estimate
        t_0 from a fit in which a is fixed at its prediction. This is the one to use with `famsym.master_functions`.
    fits : dict
        For `a` and `gamma`: the local `slopes` at their `heights`, the line `exponent` − `c`·height through those from
        number `first` on, and the `statistical_error` and `systematic_error` of the exponent.
    critical, nearby
        The persistence at p_c, and a tuple of those on both sides of it. Each has `p` and a `curve` in time.
    relaxation_times
        With `gamma`, the values of `p` in the liquid and their `tau`. Otherwise None.
    model, provenance, warnings
        The model, the parameters and seed of the run, and the limits of the result.

    Examples
    --------
    >>> import cavity
    >>> result = cavity.exponents(4, 2, sites=20_000, time=1000, samples=4, jobs=1)
    >>> sorted(result.measured), len(result.nearby)
    (['a', 't0'], 6)
    """

    kind = "exponents"
    measured: dict[str, Estimate]
    predicted: dict[str, float]
    t0_for_predicted_a: Estimate
    fits: dict[str, Extrapolation]
    critical: Persistence
    nearby: tuple[Persistence, ...]
    relaxation_times: RelaxationTimes | None

    def plot(
        self, path: PathLike | None = None, *, ax: plotting.Target = None, show: plotting.Show = None
    ) -> plotting.Drawn:
        """Draw the decay at p_c, its local slope, the collapse on the master functions, and the slope for γ if any.

        Parameters
        ----------
        path
            A file to save the figure in, in the format of its suffix.
        ax
            Matplotlib axes to draw on. A single one gets the decay at p_c.
        show
            The panels, as a list or as `"decay,a"`: `decay`, `a`, `collapse`, and `gamma` if that was measured.

        Returns
        -------
        Axes or list of Axes
            The axes that were drawn on.
        """
        from cavity.critical_dynamics import plots

        predicted, t0 = self.predicted, self.t0_for_predicted_a.value
        offered = {
            "decay": lambda: plots.decay(self.critical, predicted, t0),
            "a": lambda: plots.local_slopes("a", self.fits.get("a"), predicted["a"]),
            "collapse": lambda: plots.collapse(self.nearby, predicted, t0),
        }
        if "gamma" in self.measured:
            offered["gamma"] = lambda: plots.local_slopes("gamma", self.fits.get("gamma"), predicted["gamma"])
        # A run that was too small for an exponent has no slopes to draw.
        default = [name for name in offered if name in ("decay", "collapse") or name in self.fits]
        panels = [offered[name]() for name in plotting.chosen(show, offered, default)]
        sites, samples = (self.provenance.parameters[name] for name in ("sites", "samples"))
        size = f"$N={style.number(sites)}$ at $p_c$, {counted(samples, 'sample')}"
        return plotting.draw_panels(panels, path, ax=ax, title=f"{style.model_title(*self.model.arguments)}\n{size}")

    def _table(self) -> Table:
        rows: list[list[Cell]] = []
        for name, estimate in self.measured.items():
            predicted, fit = self.predicted.get(name), self.fits.get(name)
            if fit and predicted:
                errors = [fit.statistical_error, fit.systematic_error]
                rows.append([name, estimate, predicted, _deviation(estimate, predicted), *errors])
            else:
                rows.append([name, estimate, predicted, None, None, None])
        return Table(("quantity", "measured", "predicted", "deviation", "statistical_error", "systematic_error"), rows)

    def _shown_table(self) -> Table:
        """Return the table with the few digits that mean something."""
        formats = ("{}", "{}", "{:.6g}", "{:+.1f} errors", "{:.2g}", "{:.2g}")
        rows: list[list[Cell]] = [
            [None if cell is None else form.format(cell) for form, cell in zip(formats, row, strict=True)]
            for row in self._table().rows
        ]
        return Table([name.replace("_", " ") for name in self._table().columns], rows)

    def _heading(self) -> str:
        effort = "{samples} samples of {sites} sites, for {time:g} sweeps".format(**self.provenance.parameters)
        return f"{self.model} at p_c = {self.critical.p:.6g}: {effort}"

    def _conclusions(self) -> Iterator[str]:
        """Yield a sentence for each exponent that confirms the theory, and one on t_0. Any other has a warning."""
        for name in self.fits:
            if not _why_not_confirmed(name, self.measured[name], self.predicted[name]):
                yield f"{name} agrees with the prediction."
        if math.isfinite(self.t0_for_predicted_a.value):
            yield f"With a fixed at its prediction, as the master functions have it, t0 = {self.t0_for_predicted_a}."

    def _text(self) -> str:
        return "\n".join([self._heading(), "", str(self._shown_table()), "", *self._conclusions()]).rstrip()

    def _markdown(self) -> str:
        heading, *conclusions = map(in_markdown, [self._heading(), *self._conclusions()])
        return "\n\n".join([heading, self._shown_table().markdown(), *conclusions])

    def _brief(self) -> str:
        return f"a = {self.measured['a']}"

    def _require_consistent(self, data: Json) -> None:
        if not {"a", "t0"} <= set(self.measured) or not set(PREDICTED) - {"B"} <= set(self.predicted):
            raise ValueError("a measured or a predicted value is missing")
        if any(fit.estimate != self.measured[name] for name, fit in self.fits.items()):
            raise ValueError("a measured exponent is not that of its fit")


def _deviation(measured: Estimate, predicted: float) -> float:
    """Return measured − predicted, in units of the error."""
    return (measured.value - predicted) / measured.error


def _why_not_confirmed(name: str, measured: Estimate, predicted: float) -> str | None:
    """Return the reason, if there is one, why a measured exponent does not confirm its prediction."""
    if math.isnan(measured.value):
        return f"{name} was not measured, since the run has too few slopes near the plateau; take more time and sites"
    errors = abs(_deviation(measured, predicted))
    distance = f"the measured {name} = {measured} lies {errors:.1f} errors from the predicted {predicted:.4g}"
    if errors > _FAILS:
        return f"the prediction fails: {distance}"
    if errors > _AGREES:
        return f"{distance}, which happens by chance in one run of 20; take more time and sites to decide"
    if measured.error > _TOO_ROUGH * predicted:
        return f"{name} = {measured} is too rough to test the prediction; take more time and sites"
    return None


def warnings_of(measured: dict[str, Estimate], predicted: dict[str, float], critical: CriticalDecay) -> tuple[str, ...]:
    """Return the warnings of a result: what was not measured or not confirmed, and if the graphs were too small."""
    warnings = [_why_not_confirmed(name, measured[name], predicted[name]) for name in measured if name in predicted]
    if critical.line and math.isnan(measured["t0"].value):
        warnings.append("t0 was not measured, since a is too uncertain to follow the power law back; take more time")
    if _TOO_LONG * (last := critical.times[critical.resolved.stop - 1]) < critical.times[-1]:
        warnings.append(
            f"graphs of this size follow the critical decay for {last:g} sweeps, so later times were not used; "
            "take more sites"
        )
    return tuple(filter(None, warnings))
