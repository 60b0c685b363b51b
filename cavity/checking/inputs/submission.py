"""Everything that the user gave, sorted by the names of its columns into rows, populations, calls and coefficients."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from statistics import NormalDist

import numpy as np

from cavity.checking.inputs import calls, coefficients, headings, points, rows
from cavity.checking.inputs.calls import Calls
from cavity.checking.inputs.members import FEWEST_MEMBERS, JointPopulation, Members, Population
from cavity.checking.inputs.rows import Row
from cavity.checking.inputs.sources import Contents
from cavity.checking.inputs.tables import InputTable
from cavity.validation.verdict import NOT_CHECKED, Comparison
from famsym import units
from famsym.errors import InputError, counted
from famsym.model import Model

_TRANSITION_COLUMNS = ("quantity", "value", "kind", *headings.CRITICAL)
_WARNINGS_QUOTED = 3
_FALSE_FAILURES = 1 / 200  # the probability that a right table of any size fails by chance


@dataclass
class Submission:
    """The user's data, by kind. All of it is read first, so that bad input is refused before any long work.

    `read` has a line on each source. `not_checked` lists what cannot be compared, and `notes` what may be misread.
    """

    model: Model
    p: units.Values
    tolerance: float | None
    seed: int

    rows: list[Row] = field(default_factory=list)
    populations: list[Population] = field(default_factory=list)
    joint_populations: list[JointPopulation] = field(default_factory=list)
    calls: list[Calls] = field(default_factory=list)
    terms: list[coefficients.Term] = field(default_factory=list)
    transitions: list[InputTable] = field(default_factory=list)
    read: list[str] = field(default_factory=list)
    not_checked: list[Comparison] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    _needs_p: bool = False

    def take_all(self, sources: Iterable[Contents]) -> None:
        """Read the sources, and then settle what depends on all of them together."""
        for contents in sources:
            self._take(contents)
        self._require_one_p()

        cells = max(1, sum(len(row.entries) for row in self.rows))
        sigmas = -NormalDist().inv_cdf(_FALSE_FAILURES / 2 / cells)
        self.rows = [replace(row, sigmas=max(row.sigmas, sigmas)) for row in self.rows]
        # Magnetizations are no more independent than the messages that they were drawn from.
        sizes = {one.point.at: one.size for one in self.populations if one.kind == "R" and one.size}
        self.populations = [
            replace(one, size=min(one.size, sizes.get(one.point.at, one.size))) for one in self.populations
        ]

    def _require_one_p(self) -> None:
        if self.p is not None and not self._needs_p:
            asked = {float(point.p) for point in units.temperatures(self.model, self.p, None, None)}
            given = [row.point for row in self.rows] + [population.point for population in self.populations]
            if any(float(point.at.p) not in asked for point in given):
                raise InputError("the table has its own column for the point, which differs from p; leave p out")

    def _take(self, contents: Contents) -> None:
        for name, function in contents.local.items():
            self.calls.append(calls.calls_of(self.model, name, function, self.tolerance, self.seed))
        if contents.solver:
            answers, unknown = rows.rows_by_calling(self.model, contents.solver, self.p, self.tolerance)
            self.rows += answers
            self._not_understood(unknown)
            self._needs_p = True
        self.notes += contents.notes
        unused = dict.fromkeys(heading for table in contents.tables for heading in self._take_table(table))
        not_used = f"; columns not used: {', '.join(map(repr, unused))}" if unused else ""
        self.read.append(f"{contents.origin}: {contents.summary}{not_used}")

    def _take_table(self, table: InputTable) -> list[str]:
        """Read a table according to its columns, and return the headings of those that are not used."""
        self._quote_warnings(table)
        if calls.inputs_of(table) and (table.among(headings.FUNCTIONS) or not table.among(headings.OBSERVABLES)):
            self.calls += calls.calls_in(self.model, table, self.p, self.tolerance)
            self._count_empty_cells(table, headings.FUNCTIONS)
            used = calls.columns_used(table)
        elif "order" in table and not points.unit_of(table) and table.among((*headings.OBSERVABLES, "coefficient")):
            self.terms += coefficients.terms_of(self.model, table)
            return self._unused(table, coefficients.columns_used(table))
        elif ("quantity" in table and "value" in table) or ("p_c" in table and not table.among(headings.OBSERVABLES)):
            self.transitions.append(table)
            return self._unused(table, _TRANSITION_COLUMNS)
        elif "y_axis" in table:
            self._take_figure(table)
            used = list(rows.FIGURE_COLUMNS)
        else:
            table = rows.with_capital_p_settled(self.model, table, self.p)
            table = rows.with_capital_s_settled(rows.with_finest_point(table))
            if table.among(headings.OBSERVABLES) and not _is_population(table):
                table, notes = rows.with_sigma_settled(self.model, table, self.p)
                self.notes += notes
                self._take_rows(table)
                used = rows.columns_used(table)
            else:
                self._take_populations(table)
                self._count_empty_cells(table, headings.MEMBERS)
                used = [*headings.MEMBERS, *points.columns_used(table)]
        self._needs_p |= points.unit_of(table) is None
        return self._unused(table, used)

    def _take_rows(self, table: InputTable) -> None:
        for number, row in enumerate(rows.rows_of(self.model, table, self.p, self.tolerance)):
            if other := rows.other_model(self.model, table, number):
                self.not_checked.append(Comparison(row.label, "all", NOT_CHECKED, note=f"it is for {other}"))
            else:
                self.rows.append(row)

    def _take_figure(self, figure: InputTable) -> None:
        tables, others = rows.figure_as_tables(figure)
        for table in tables:
            self._take_rows(table)
        if others:
            why = "they are not observables at a given p"
            self.not_checked.append(Comparison("figure", counted(others, "row"), NOT_CHECKED, note=why))

    def _take_populations(self, table: InputTable) -> None:
        """Read one population for each column of members, at each state point."""
        if not table.among(headings.MEMBERS):
            header = "" if table.lines is None else f" above {table.label(0)}"
            raise InputError(
                f"{table.origin}: no column names an observable{header}; the names are "
                f"{', '.join(headings.OBSERVABLES)}; R or m; R_1, … with R_iter, R_site or magnetization"
                f"{table.advice_on_names}"
            )
        columns = {kind: table.floats(kind) for kind in table.among(headings.MEMBERS)}
        for some in points.rows_by_point(table):
            point = points.point_of(self.model, table, some[0], self.p)
            at_point = {kind: column[np.array(some)] for kind, column in columns.items()}
            for kind, column in at_point.items():
                self.populations.append(Population.of(Members(kind, column.compressed(), self.tolerance or 0), point))
            if joint := JointPopulation.of(at_point, point, self.tolerance or 0):
                self.joint_populations.append(joint)

    def _count_empty_cells(self, table: InputTable, names: Sequence[str]) -> None:
        for name in table.among(names):
            if empty := np.ma.count_masked(table.floats(name)):
                self.notes.append(f"{table.columns[name].heading!r} has {counted(empty, 'empty cell')}")

    def _quote_warnings(self, table: InputTable) -> None:
        rows_of_table = range(len(table)) if "warnings" in table else ()
        warned = [row for row in rows_of_table if table.text("warnings", row) not in ("", "nan")]
        for row in warned[:_WARNINGS_QUOTED]:
            self.notes.append(f"{table.label(row)} carries a warning: {table.text('warnings', row)}")
        if warned[_WARNINGS_QUOTED:]:
            self.notes.append(f"warnings stand in {counted(len(warned) - _WARNINGS_QUOTED, 'more row')}")

    def _unused(self, table: InputTable, used: Iterable[str]) -> list[str]:
        """Return the headings that are not used. Those that might hold results are listed as not checked."""
        left = {name: column.heading for name, column in table.columns.items() if name not in {*used, "warnings"}}
        for name in table.among(headings.IN_TIME):
            why = "it depends on the dynamics in time, which the cavity method does not give"
            self.not_checked.append(Comparison("column", left[name], NOT_CHECKED, note=why))
        no_results = (*headings.UNITS, *headings.DYNAMICS, *headings.IN_TIME)
        misplaced = [heading for name, heading in left.items() if name.removesuffix("_error") not in no_results]
        self._not_understood([h for h in (*misplaced, *table.unknown) if not headings.is_descriptive(h)])
        return [*left.values(), *table.unknown]

    def _not_understood(self, names: list[str]) -> None:
        if names:
            self.notes.append(f"not checked, since they name no observable here: {', '.join(map(repr, names))}")
        self.not_checked += [Comparison("column", name, NOT_CHECKED, note="not a known name") for name in names]


def _is_population(table: InputTable) -> bool:
    """Tell whether there are many members at each point. Beside them, a column such as s is no observable."""
    return bool(table.among(headings.MEMBERS)) and len(table) >= FEWEST_MEMBERS * len(points.rows_by_point(table))
