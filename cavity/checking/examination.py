"""Sorting what the user gave by its columns, and judging all of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cavity.checking import coefficients, exports, local, probing, rows, tabulated
from cavity.checking.diagnosis import diagnose
from cavity.checking.evidence import Claim, Judgement, Layer, failures
from cavity.checking.inputs import headings, points
from cavity.checking.inputs.members import Members
from cavity.checking.inputs.sources import Contents
from cavity.checking.inputs.tables import Sheet
from cavity.checking.laws import FEWEST, Population
from cavity.checking.reference import At, Reference, percolation, reachability_note, unmoved
from cavity.checking.values import Row, sigmas_for
from cavity.validation.verdict import NOT_CHECKED, PASSED, Comparison
from famsym import units
from famsym.errors import InputError, counted
from famsym.model import Model
from famsym.running.progress import progress

_WARNINGS_QUOTED = 3


@dataclass
class Examination:
    """`take` each source, which refuses bad input before any long work; then `judge`."""

    model: Model
    p: units.Values
    tolerance: float | None
    seed: int

    read: list[str] = field(default_factory=list)
    _rows: list[Row] = field(default_factory=list)
    _populations: list[Population] = field(default_factory=list)
    _calls: list[local.Calls] = field(default_factory=list)
    _terms: list[coefficients.Term] = field(default_factory=list)
    _aside: Judgement = field(default_factory=Judgement)
    _needs_p: bool = False

    def take(self, contents: Contents) -> None:
        for name, function in contents.local.items():
            self._calls.append(probing.probed(self.model, name, function, self.tolerance, self.seed))
        if contents.solver:
            found, unknown = rows.rows_by_calling(self.model, contents.solver, self.p, self.tolerance)
            self._rows += found
            self._not_understood(unknown)
            self._needs_p = True
        self._aside.notes += contents.notes
        unused = dict.fromkeys(heading for sheet in contents.sheets for heading in self._take_sheet(sheet))
        not_used = f"; columns not used: {', '.join(map(repr, unused))}" if unused else ""
        self.read.append(f"{contents.origin}: {contents.summary}{not_used}")

    def _take_sheet(self, sheet: Sheet) -> list[str]:
        """Returns the headings of the columns that are not used."""
        self._quote_warnings(sheet)
        if tabulated.inputs_of(sheet) and (sheet.among(headings.FUNCTIONS) or not sheet.among(headings.OBSERVABLES)):
            self._calls += tabulated.calls_in(self.model, sheet, self.p, self.tolerance)
            self._count_empty_cells(sheet, headings.FUNCTIONS)
            used = tabulated.columns_used(sheet)
        elif "order" in sheet and not points.unit_of(sheet) and sheet.among((*headings.OBSERVABLES, "coefficient")):
            self._terms += coefficients.terms_of(self.model, sheet)
            return self._unused(sheet, coefficients.columns_used(sheet))
        elif ("quantity" in sheet and "value" in sheet) or ("p_c" in sheet and not sheet.among(headings.OBSERVABLES)):
            self._aside.add(exports.judge_transitions(self.model, sheet, self.tolerance))
            return self._unused(sheet, exports.TRANSITION_COLUMNS)
        elif "y_axis" in sheet:
            self._take_figure(sheet)
            used = list(exports.FIGURE_COLUMNS)
        else:
            sheet = rows.with_capital_p_settled(self.model, sheet, self.p)
            sheet = rows.with_capital_s_settled(rows.with_finest_point(sheet))
            if sheet.among(headings.OBSERVABLES) and not _is_population(sheet):
                sheet, notes = rows.with_sigma_settled(self.model, sheet, self.p)
                self._aside.notes += notes
                self._take_rows(sheet)
                used = rows.columns_used(sheet)
            else:
                self._take_populations(sheet)
                self._count_empty_cells(sheet, headings.MEMBERS)
                used = [*headings.MEMBERS, *points.columns_used(sheet)]
        self._needs_p |= points.unit_of(sheet) is None
        return self._unused(sheet, used)

    def _take_rows(self, sheet: Sheet) -> None:
        for number, row in enumerate(rows.rows_of(self.model, sheet, self.p, self.tolerance)):
            if other := rows.other_model(self.model, sheet, number):
                self._aside.comparisons.append(Comparison(row.label, "all", NOT_CHECKED, note=f"it is for {other}"))
            else:
                self._rows.append(row)

    def _take_figure(self, figure: Sheet) -> None:
        sheets, others = exports.figure_as_sheets(figure)
        for sheet in sheets:
            self._take_rows(sheet)
        if others:
            why = "they are not observables at a given p"
            self._aside.comparisons.append(Comparison("figure", counted(others, "row"), NOT_CHECKED, note=why))

    def _take_populations(self, sheet: Sheet) -> None:
        """One for each column of members, and each point."""
        if not sheet.among(headings.MEMBERS):
            header = "" if sheet.lines is None else f" above {sheet.label(0)}"
            raise InputError(
                f"{sheet.origin}: no column names an observable{header}; the names are "
                f"{', '.join(headings.OBSERVABLES)}; R or m; R_1, … with R_iter, R_site or magnetization"
                f"{sheet.advice_on_names}"
            )
        columns = {kind: sheet.floats(kind) for kind in sheet.among(headings.MEMBERS)}
        for some in points.rows_by_point(sheet):
            place = points.place_of(self.model, sheet, some[0], self.p)
            for kind, column in columns.items():
                members = Members(kind, column[np.array(some)].compressed(), self.tolerance or 0)
                self._populations.append(Population.of(members, place))

    def _count_empty_cells(self, sheet: Sheet, names: Sequence[str]) -> None:
        for name in sheet.among(names):
            if empty := np.ma.count_masked(sheet.floats(name)):
                self._aside.notes.append(f"{sheet.columns[name].heading!r} has {counted(empty, 'empty cell')}")

    def _quote_warnings(self, sheet: Sheet) -> None:
        rows_of_sheet = range(len(sheet)) if "warnings" in sheet else ()
        warned = [row for row in rows_of_sheet if sheet.text("warnings", row) not in ("", "nan")]
        for row in warned[:_WARNINGS_QUOTED]:
            self._aside.notes.append(f"{sheet.label(row)} carries a warning: {sheet.text('warnings', row)}")
        if warned[_WARNINGS_QUOTED:]:
            self._aside.notes.append(f"warnings stand in {counted(len(warned) - _WARNINGS_QUOTED, 'more row')}")

    def _unused(self, sheet: Sheet, used: Iterable[str]) -> list[str]:
        """Those that might have claimed something are listed as not checked."""
        left = {name: column.heading for name, column in sheet.columns.items() if name not in {*used, "warnings"}}
        for name in sheet.among(headings.IN_TIME):
            why = "it depends on the dynamics in time, which the cavity method does not give"
            self._aside.comparisons.append(Comparison("column", left[name], NOT_CHECKED, note=why))
        claim_nothing = (*headings.UNITS, *headings.DYNAMICS, *headings.IN_TIME)
        misplaced = [heading for name, heading in left.items() if name.removesuffix("_error") not in claim_nothing]
        self._not_understood([h for h in (*misplaced, *sheet.unknown) if not headings.is_descriptive(h)])
        return [*left.values(), *sheet.unknown]

    def _not_understood(self, names: list[str]) -> None:
        if names:
            self._aside.notes.append(f"not checked, since they name no observable here: {', '.join(map(repr, names))}")
        self._aside.comparisons += [Comparison("column", name, NOT_CHECKED, note="not a known name") for name in names]

    def judge(self) -> Judgement:
        reference, claims = Reference(self.seed), self._claims()
        if self.p is not None and not self._needs_p:
            asked = {float(point.p) for point in units.temperatures(self.model, self.p, None, None)}
            if any(float(claim.place.at.p) not in asked for claim in claims):
                raise InputError("the table has its own column for the point, which differs from p; leave p out")
        judged: dict[Claim, list[Comparison]] = {}
        with progress("rows", len(claims)) as show:
            for claim in claims:
                judged[claim] = claim.compare(reference, unmoved)
                show(len(judged))

        whole = Judgement([comparison for found in judged.values() for comparison in found])
        for some in self._calls:
            whole.add(local.judge(self.model, some))
        if self._terms:
            whole.add(coefficients.judge(self.model, self._terms))
        whole.comparisons += self._aside.comparisons

        for claim, found in judged.items():
            if claim.place.at.x_dynamics is not None and any(c.layer != Layer.PERCOLATION for c in found):
                self._aside.notes.append(reachability_note(reference.solved(_judged_at(claim.place, found[0]))))
        self._note_weak_evidence(whole.comparisons, judged)
        layer, *slips = diagnose(self.model, whole.comparisons, judged, reference) or [""]
        notes = filter(None, [layer, *whole.notes, *slips, *self._aside.notes])
        return Judgement(whole.comparisons, list(dict.fromkeys(notes)))

    def _note_weak_evidence(self, comparisons: list[Comparison], judged: dict[Claim, list[Comparison]]) -> None:
        if {c.observable for c in comparisons if c.status != NOT_CHECKED} == {"u"}:
            self._aside.notes.append("only u was compared; in equilibrium it is 1 - 2p even if every spin is frozen")
        passed = [_judged_at(claim.place, c) for claim, found in judged.items() for c in found if c.status == PASSED]
        if passed and not failures(comparisons) and all(percolation(at)["P"] == 0 for at in passed):
            self._aside.notes.append("every point is in the liquid or not checked, so none has tested the glass")

    def _claims(self) -> list[Claim]:
        sigmas = sigmas_for(sum(len(row.entries) for row in self._rows))
        claims: list[Claim] = [replace(row, sigmas=sigmas) for row in self._rows]
        # Magnetizations are no more independent than the messages that they were drawn from.
        messages = {one.place.at: one.size for one in self._populations if one.kind == "R" and one.size}
        for one in self._populations:
            claims.append(replace(one, size=min(one.size, messages.get(one.place.at, one.size))))
        return claims


def _judged_at(place: points.Place, comparison: Comparison) -> At:
    """A p that rounds to p_c may have been judged as it stands, or at p_c."""
    return place.critical if place.critical and comparison.p == float(place.critical.p) else place.at


def _is_population(sheet: Sheet) -> bool:
    """Beside many members at each point, a column such as S or s is no observable."""
    return bool(sheet.among(headings.MEMBERS)) and len(sheet) >= FEWEST * len(points.rows_by_point(sheet))
