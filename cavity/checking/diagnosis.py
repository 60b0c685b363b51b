"""From the failures to their cause: the first wrong layer, the known bugs that fit, and the notes that say so."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial

from cavity.checking import distribution, observables, series
from cavity.checking.inputs.calls import Calls
from cavity.checking.inputs.coefficients import Term
from cavity.checking.inputs.members import AnyPopulation
from cavity.checking.inputs.rows import Row
from cavity.checking.known_bugs.predictions import FINE, Prediction
from cavity.checking.known_bugs.search import Fit, Part, Search
from cavity.checking.layers import Layer, failures
from cavity.checking.reference import Conditions, Reference
from cavity.validation.verdict import FAILED, NOT_CHECKED, PASSED, Comparison
from famsym import units
from famsym.model import Model
from famsym.percolation import fixed_points

_TO_GIVE = {
    Layer.PERCOLATION: "P and D",
    Layer.LOCAL_FUNCTION: "R_iter and the magnetization as functions",
    Layer.DISTRIBUTION: "the members R",
}
_FEATURES_OF_A_DISTRIBUTION = 2  # A distribution counts as so many numbers, since it has several atoms and peaks.
_QUICK_ORDER = 7  # The series of any small model is known to this order within a second.
_ROUGH_MEMBERS = 20_000  # More members would not sharpen a rough comparison.
_NOISE_OF_A_SOLVER = 1e-5  # Smaller differences, in values without errors, may be digits that the user never trusted.
_MOST_DESCRIBED = 3  # More bugs, or more forms of one, would bury the first.


@dataclass
class Findings:
    """The comparisons with the reference, by the piece of the user's data that they belong to."""

    rows: dict[Row, list[Comparison]] = field(default_factory=dict)
    populations: dict[AnyPopulation, list[Comparison]] = field(default_factory=dict)
    calls: dict[Calls, Comparison] = field(default_factory=dict)
    terms: list[tuple[Term, Comparison]] = field(default_factory=list)
    others: list[Comparison] = field(default_factory=list)

    def at_state_points(self) -> Mapping[Row | AnyPopulation, list[Comparison]]:
        """Return the comparisons of the rows and of the populations."""
        return {**self.rows, **self.populations}  # type: ignore[dict-item]

    def comparisons(self) -> list[Comparison]:
        """Return all comparisons, in the order in which they are printed."""
        at_points = [comparison for some in self.at_state_points().values() for comparison in some]
        return [*at_points, *self.calls.values(), *(comparison for _, comparison in self.terms), *self.others]


@dataclass(frozen=True)
class Diagnosis:
    """A note on the first wrong layer, the notes on its cause, and the names of the known bugs among them."""

    layer: str = ""
    notes: tuple[str, ...] = ()
    causes: tuple[str, ...] = ()


def diagnose(model: Model, findings: Findings, reference: Reference) -> Diagnosis:
    """Explain the failures, if there are any."""
    comparisons = findings.comparisons()
    if not failures(comparisons):
        return Diagnosis()
    of_calls = list(_parts_of_calls(model, findings.calls))
    of_solver = [*of_calls, *_parts_of_rows(findings.rows), *_parts_of_populations(findings.populations, reference)]
    of_series = list(_parts_of_series(model, findings.terms))
    at = next((part.at for part in of_solver if part.failed and part.at), None) or _in_the_glass(model)

    # Each local function is also searched alone, since it shows its bug whatever the rest of the solver does. The
    # series are searched apart, since they come from another program.
    fits: list[Fit] = []
    notes: list[str] = []
    too_rough = False
    for parts in (of_solver, *([part] for part in of_calls if len(of_solver) > 1), of_series):
        search = Search(parts, reference)
        if set(search.wrong_columns) - {column for fit in fits for column in fit.columns}:
            new, were_dropped = search.run()
            notes += _notes_on_fits(search, new, at)
            fits, too_rough = fits + new, too_rough or (were_dropped and not new)

    explained = {column for fit in fits for column in fit.columns}
    wrong = dict.fromkeys(part.column for part in (*of_solver, *of_series) if part.failed)
    hints = [] if fits else _too_many_digits(comparisons) or _too_few_digits(findings, reference)
    if hints:
        notes += hints
    elif too_rough:
        notes.append(
            "no known bug is named, since numbers this rough could fit one by chance; "
            "give more digits, more observables or more points"
        )
    elif not fits:
        notes.append("no known bug reproduces these numbers")
    elif unexplained := [column for column in wrong if column not in explained]:
        notes.append(f"no known bug was found to reproduce {', '.join(unexplained)}")
    layer = _first_wrong_layer(comparisons, {fit.theory.layer(at) for fit in fits})
    return Diagnosis(layer, tuple(notes), tuple(dict.fromkeys(fit.bug.name for fit in fits)))


# The evidence, as the search takes it


def _parts_of_rows(rows: Mapping[Row, list[Comparison]]) -> Iterator[Part]:
    def compare_with(row: Row, name: str, prediction: Prediction) -> list[Comparison]:
        return observables.compare_with_prediction(row, name, prediction.values)

    for row, comparisons in rows.items():
        for comparison in comparisons:
            if comparison.value is not None:
                name = comparison.observable
                yield Part(name, row.point.at, [comparison], partial(compare_with, row, name))


def _parts_of_populations(
    populations: Mapping[AnyPopulation, list[Comparison]], reference: Reference
) -> Iterator[Part]:
    def compare_with(whole: AnyPopulation, thinned: AnyPopulation, prediction: Prediction) -> list[Comparison]:
        if prediction.leaves_members(whole.point.at, whole.kinds):
            return populations[whole]
        is_rough = prediction.effort != FINE
        count = _ROUGH_MEMBERS if is_rough else distribution.sample_size(whole.size)
        sample = prediction.sample(whole.point.at, whole.kinds, count)
        return distribution.compare(thinned if is_rough else whole, reference, sample) if sample else []

    for population, comparisons in populations.items():
        if any(comparison.status == FAILED or comparison.value is not None for comparison in comparisons):
            features = 1 if population.kinds in (("eta",), ("mu",)) else _FEATURES_OF_A_DISTRIBUTION
            column = population.kinds[0] if len(population.kinds) == 1 else f"({', '.join(population.kinds)})"
            again = partial(compare_with, population, population.thinned(_ROUGH_MEMBERS))
            yield Part(column, population.point.at, comparisons, again, features)


def _parts_of_calls(model: Model, calls: Mapping[Calls, Comparison]) -> Iterator[Part]:
    def compare_with(of_function: Calls, prediction: Prediction) -> list[Comparison]:
        reproduces = prediction.reproduces_calls(model, of_function)
        if reproduces is None:
            return [calls[of_function]]
        status = PASSED if reproduces else FAILED
        if len(of_function.x) > 1 or status == FAILED:
            return [Comparison("calls", of_function.name, status)]
        right = calls[of_function]  # A single call is one number, which may fit by chance.
        return [replace(right, status=status, reference=right.value)]

    for of_function, comparison in calls.items():
        if comparison.status != NOT_CHECKED:
            yield Part(of_function.name, None, [comparison], partial(compare_with, of_function))


def _parts_of_series(model: Model, terms: Sequence[tuple[Term, Comparison]]) -> Iterator[Part]:
    def compare_with(of_series: list[Term], prediction: Prediction) -> list[Comparison]:
        if prediction.effort != FINE:
            of_series = [term for term in of_series if term.order <= _QUICK_ORDER] or of_series[:1]
        predicted = prediction.series(model, of_series)
        return [series.compare_term(term, predicted) for term in of_series if term.name in predicted]

    by_name = defaultdict(list)
    for term, comparison in terms:
        if comparison.value is not None or comparison.status == FAILED:
            by_name[term.name].append((term, comparison))
    for name, pairs in by_name.items():
        of_series, comparisons = zip(*pairs, strict=True)
        yield Part(name, None, comparisons, partial(compare_with, list(of_series)))


def _in_the_glass(model: Model) -> Conditions:
    """Choose a state point for evidence that has none: halfway from the last transition to p = 1."""
    p_c = max((transition.p_c for transition in fixed_points.transitions(model)), default=Fraction(1, 2))
    return Conditions(model, units.Temperature(round((1 + p_c) / 2, 4)))


# The notes


def _notes_on_fits(search: Search, fits: Sequence[Fit], at: Conditions) -> Iterator[str]:
    """Describe each bug, and say how to tell apart those that explain the same columns."""
    by_columns = defaultdict(list)
    for fit in fits:
        by_columns[fit.columns].append(fit)
    for columns, rivals in by_columns.items():
        bugs = list(dict.fromkeys(fit.bug for fit in rivals))
        described = bugs if len(bugs) <= _MOST_DESCRIBED else bugs[:1]
        for bug in described:
            forms = list(dict.fromkeys(_form(fit, at.model) for fit in rivals if fit.bug is bug))
            listed = f" ({'; or '.join(forms)})" if all(forms) and len(forms) < _MOST_DESCRIBED else ""
            yield f"the mismatch in {', '.join(columns)} fits the known bug {bug.name}{listed}: {bug.advice}"
        if others := bugs[len(described) :]:
            yield f"these known bugs give the same numbers here: {', '.join(bug.name for bug in others)}"
        if len(bugs) > 1:
            yield _how_to_tell_apart(search, rivals, at)


def _form(fit: Fit, model: Model) -> str:
    """Say which form of its bug a fit is, and which model that solves if it is another."""
    solved, _ = fit.theory.solved_model(model)
    return fit.theory.where + (f", which gives {solved}" if solved != model else "")


def _how_to_tell_apart(search: Search, fits: Sequence[Fit], at: Conditions) -> str:
    """Write the note that asks for one more number, on which these bugs differ."""
    number = search.deciding_number(fits, at)
    if number is None:
        return "these bugs give the same observables in this model; to tell them apart, run another z or f"
    name, point, values = number
    bugs_by_value = defaultdict(list)
    for bug, of_bug in values.items():
        bugs_by_value[" or ".join(dict.fromkeys(f"{round(value, 12) + 0.0:.4g}" for value in of_bug))].append(bug)
    outcomes = "; ".join(f"{value} with {', '.join(bugs)}" for value, bugs in bugs_by_value.items())
    return f"to tell these bugs apart, give {name} at p = {float(point.p):.12g}: it is {outcomes}"


def _first_wrong_layer(comparisons: Sequence[Comparison], layers_of_bugs: set[Layer]) -> str:
    """Write the note that names the first wrong layer, and asks for any earlier one that was not given."""
    wrong = {Layer(c.layer) for c in failures(comparisons)}
    right = {Layer(c.layer) for c in comparisons if c.status == PASSED} - wrong
    # A bug shows where the fault enters, even if that layer was not given.
    implied = layers_of_bugs - right if len(layers_of_bugs) == 1 and wrong != {Layer.SERIES} else set()
    first = min(wrong | implied, key=lambda layer: layer.position)

    name = first.name.lower().replace("_", " ")
    note = f"the first wrong layer is {name if first is Layer.PERCOLATION else f'the {name}'}"
    if names := dict.fromkeys(c.observable for c in failures(comparisons) if c.layer == first):
        note += f" ({', '.join(names)})"
    unseen = [layer for layer in _TO_GIVE if layer.position < first.position and layer not in right]
    if unseen and not layers_of_bugs and first in (Layer.DISTRIBUTION, Layer.MEASUREMENT):
        wanted = "; ".join(_TO_GIVE[layer] for layer in unseen)
        note += f", of those that were checked. The fault may lie earlier: to find it, also give {wanted}"
    return note


def _too_few_digits(findings: Findings, reference: Reference) -> list[str]:
    """Return a hint if the failures vanish once a short point, such as T = 0.8189, is taken as rounded."""
    wrong = {row: failures(comparisons) for row, comparisons in findings.rows.items() if failures(comparisons)}
    if sum(map(len, wrong.values())) < len(failures(findings.comparisons())):
        return []
    for row in wrong:
        as_rounded = replace(row, point=replace(row.point, ends=row.point.ends or row.point.ends_if_rounded))
        if failures(observables.compare_row(as_rounded, reference)):
            return []
    unit = next(iter(wrong)).point.unit
    return [
        f"{unit} is taken as exact; if it was rounded, that explains every difference, so print it with more digits"
    ]


def _too_many_digits(comparisons: Sequence[Comparison]) -> list[str]:
    """Return a hint if every failure is so small that it may lie in digits that the user did not trust."""
    wrong = failures(comparisons)
    if not all(
        c.value and not c.value.error and c.difference and abs(c.difference) < _NOISE_OF_A_SOLVER for c in wrong
    ):
        return []
    worst = max(abs(c.difference or 0) for c in wrong)
    return [f"no difference exceeds {worst:.1e}; if you print more digits than you trust, give a tolerance"]
