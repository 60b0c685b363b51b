"""From failures to their cause: the first layer that is wrong, and the slips that fit."""

from collections import defaultdict

from cavity.checking import misreadings, nearby
from cavity.checking.evidence import Layer, failures, known_slip
from cavity.checking.laws import Population
from cavity.checking.nearby import Judged, Slip
from cavity.checking.reference import Reference, unmoved
from cavity.checking.values import Row
from cavity.validation.verdict import PASSED, Comparison
from famsym.model import Model

_TO_GIVE = {
    Layer.PERCOLATION: "P and D",
    Layer.LOCAL: "R_iter and the magnetization as functions",
    Layer.LAW: "the members R",
}
_NAMED = {layer: layer.value if layer is Layer.PERCOLATION else f"the {layer}" for layer in Layer}
_SMALL = 1e-5


def diagnose(model: Model, comparisons: list[Comparison], judged: Judged, reference: Reference) -> list[str]:
    """The notes on `comparisons`, of which those in `judged` belong to claims about a point."""
    if not failures(comparisons):
        return []
    explained = _nearby_slips(model, judged, reference)
    notes = [known_slip(names, slip.description) for slip, names in explained.items()]
    if nearby.LIQUID not in explained:
        notes += _misreadings(judged, reference)
    layer = _first_wrong_layer(comparisons, list(explained), is_explained=bool(notes))
    return [layer, *(notes or _too_many_digits(comparisons) or _too_few_digits(comparisons, judged, reference))]


def _nearby_slips(model: Model, judged: Judged, reference: Reference) -> dict[Slip, list[str]]:
    """Each slip that fits, and what it explains."""
    wrong: dict[str, list[str]] = defaultdict(list)
    for claim, found in judged.items():
        for failure in failures(found):
            wrong[claim.kind].append(failure.observable if isinstance(claim, Row) else claim.kind)

    explained: dict[str, tuple[Slip, list[str]]] = {}
    for kind, names in wrong.items():
        for slip in nearby.fitting(model, judged, kind, reference):
            explained.setdefault(slip.description, (slip, []))[1].extend(names)
    return dict(explained.values())


def _misreadings(judged: Judged, reference: Reference) -> list[str]:
    notes, law_is_wrong = [], False
    for claim, found in judged.items():
        if isinstance(claim, Population) and failures(found):
            slips = list(misreadings.in_population(claim, found, reference))
            notes += slips
            law_is_wrong |= not slips
    rows = _rows(judged)
    if law_is_wrong:  # That spoils every average, so a slip in one could fit by chance only.
        rows = {row: [c for c in found if c.layer == Layer.PERCOLATION] for row, found in rows.items()}
    return list(dict.fromkeys([*misreadings.in_rows(rows, reference), *notes]))


def _rows(judged: Judged) -> dict[Row, list[Comparison]]:
    return {claim: found for claim, found in judged.items() if isinstance(claim, Row)}


def _first_wrong_layer(comparisons: list[Comparison], slips: list[Slip], is_explained: bool) -> str:
    wrong = {Layer(c.layer) for c in failures(comparisons)}
    sound = {Layer(c.layer) for c in comparisons if c.status == PASSED} - wrong
    # A slip shows where the fault enters, even if that layer was not given.
    entering = {slip.layer for slip in slips}
    implied = entering - sound if len(entering) == 1 else set()
    order = list(Layer)
    first = min(wrong | implied, key=order.index)

    note = f"the first wrong layer is {_NAMED[first]}"
    if names := dict.fromkeys(c.observable for c in failures(comparisons) if c.layer == first):
        note += f" ({', '.join(names)})"
    unseen = [layer for layer in order[: order.index(first)] if layer not in sound]
    if unseen and not is_explained and first in (Layer.LAW, Layer.MEASUREMENT):
        wanted = "; ".join(_TO_GIVE[layer] for layer in unseen)
        note += f", of those that were checked. The fault may lie earlier: to find it, also give {wanted}"
    return note


def _too_few_digits(comparisons: list[Comparison], judged: Judged, reference: Reference) -> list[str]:
    """A point such as T = 0.8189 is taken as it stands, but may have been rounded."""
    wrong = {row: failures(found) for row, found in _rows(judged).items() if failures(found)}
    if sum(map(len, wrong.values())) < len(failures(comparisons)):
        return []
    if any(failures(row.taken_as_rounded().compare(reference, unmoved)) for row in wrong):
        return []
    unit = next(iter(wrong)).place.unit
    return [
        f"{unit} is taken as exact; if it was rounded, that explains every difference, so print it with more digits"
    ]


def _too_many_digits(comparisons: list[Comparison]) -> list[str]:
    wrong = failures(comparisons)
    if not all(c.value and not c.value.error and c.difference and abs(c.difference) < _SMALL for c in wrong):
        return []
    worst = max(abs(c.difference or 0) for c in wrong)
    return [f"no difference exceeds {worst:.1e}; if you print more digits than you trust, give a tolerance"]
