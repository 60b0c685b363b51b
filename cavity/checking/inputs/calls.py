"""Calls of the user's local functions, read from a table of inputs and outputs, or made on inputs of our choice."""

import inspect
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import product

import numpy as np

from cavity.checking.inputs import headings, points
from cavity.checking.inputs.sources import Function
from cavity.checking.inputs.tables import DEFAULT_TOLERANCE, Digits, InputTable
from famsym import units
from famsym.errors import InputError
from famsym.model import Model
from famsym.running.rng import generator

_FULL_NAMES = {"R_iter": "R_iter", "S_iter": "R_iter", "R_site": "R_site", "m": "magnetization"}
_ROUNDED_FROM = 3  # Inputs with fewer significant digits are a grid that somebody chose.
_FROM_X: dict[str, Callable[[float], float]] = {
    "x": lambda x: x,
    "p": lambda x: 1 / (1 + x),
    "beta": lambda x: -math.log(x) / 2,
    "T": units.temperature_of,
    "temperature": units.temperature_of,
}
_X_VALUES = (0.1, 0.5, 0.01, 2.0)
_ROUNDING_OF_R = 1e-6  # An input that was computed in single precision may leave [0, 1] by this much.
_RANDOM_CALLS = 100
_SHORT_RANDOM_CALLS = 20  # These have inputs of two digits, which are easier to follow by hand.
_ALL_ORDERS_UP_TO = 5  # With more inputs, there are too many ways to assign 0, 1/2 and 1 to them.


@dataclass(frozen=True, eq=False)
class Calls:
    """The inputs and outputs of the function `name`, with one call in each row. `R` is NaN beyond a call's inputs.

    `allowed` is the error allowed in an output. `R_rounding` and `x_rounding` are the rounding errors of the inputs.
    `without_last_input` is a second reading of R_iter, where its table has one more input for a function of a site.
    """

    name: str
    R: np.ndarray
    x: np.ndarray
    f: np.ndarray
    outputs: np.ndarray
    allowed: np.ndarray
    R_rounding: np.ndarray | float = 0.0
    x_rounding: np.ndarray | float = 0.0
    without_last_input: "Calls | None" = None

    @property
    def counts(self) -> np.ndarray:
        """The number of inputs of each call."""
        return np.count_nonzero(~np.isnan(self.R), axis=1)


def parents_of(name: str) -> int:
    """Return how many of a spin's z neighbours are no input of this function."""
    return int(name == "R_iter")


def _facilitation(model: Model, z: int, remedy: str) -> int:
    """Return the f of the spins of degree z, which must all have the same."""
    choices = {kind.f for kind in model.types if kind.z == z} if model.f is None else {model.f}
    if len(choices) != 1:
        raise InputError(f"{model} has {'several values of' if choices else 'no'} f at z = {z}; {remedy}")
    return choices.pop()


# From a table


def inputs_of(table: InputTable) -> list[str]:
    """Return the names R_1, R_2, … that the table has, in order."""
    return sorted(filter(headings.is_input, table.columns), key=lambda name: int(name.removeprefix("R_")))


def columns_used(table: InputTable) -> list[str]:
    """Return the names of the columns that `calls_in` reads."""
    return [*inputs_of(table), *headings.FUNCTIONS, "f", "x" if "x" in table else points.unit_of(table) or ""]


def calls_in(model: Model, table: InputTable, p: units.Values, tolerance: float | None) -> Iterator[Calls]:
    """Read the calls of each local function in a table."""
    R = np.column_stack([table.floats(name).filled(np.nan) for name in inputs_of(table)])
    for row in np.flatnonzero(np.any((R < -_ROUNDING_OF_R) | (R > 1 + _ROUNDING_OF_R), axis=1)).tolist():
        raise table.refusal(row, "an input R must lie in [0, 1]")
    functions = table.among(headings.FUNCTIONS)
    if not functions:
        raise InputError(f"{table.origin} has inputs R_1, …, but no column R_iter, R_site or magnetization; rename one")
    for function in functions:
        calls = _read(model, table, function, R, p, tolerance)
        if function == "R_iter" and len(functions) > 1 and (model.z == R.shape[1] or model.z is None):
            all_but_last = np.where(np.arange(R.shape[1]) == calls.counts[:, None] - 1, np.nan, R)
            calls = replace(calls, without_last_input=_read(model, table, function, all_but_last, p, tolerance))
        yield calls


def _read(
    model: Model, table: InputTable, function: str, R: np.ndarray, p: units.Values, tolerance: float | None
) -> Calls:
    name = _FULL_NAMES[function]
    rows = range(len(table))
    numbers = [table.number(function, row) for row in rows]
    outputs = np.array([math.nan if number is None else number.value for number in numbers])
    printed = np.minimum(Digits.of(outputs).rounding(outputs), [number.rounding if number else 0 for number in numbers])
    floor = max(DEFAULT_TOLERANCE, table.columns[function].precision)
    allowed = printed + floor if tolerance is None else np.full(len(table), tolerance)
    allowed[[number is None for number in numbers]] = np.inf  # An empty cell cannot fail.
    outputs[np.isinf(allowed)] = 0

    def rounding_of(values: np.ndarray) -> np.ndarray:
        """Return the rounding errors of inputs. A short input is exact, unless the outputs are as short."""
        digits = Digits.of(values)
        is_grid = digits.significant < _ROUNDED_FROM or np.all(np.nan_to_num(values) % 1 == 0)
        return np.minimum(digits.rounding(values), printed.max() if is_grid else np.inf)

    x, x_rounding = _x_of(model, table, p, rounding_of) if name != "R_site" else (np.ones(len(table)), 0.0)
    degrees = np.count_nonzero(~np.isnan(R), axis=1) + parents_of(name)
    f = np.array([_f_of(model, table, row, degrees[row]) for row in rows])
    return Calls(name, R, x, f, outputs, allowed, rounding_of(R), x_rounding)


def _x_of(
    model: Model, table: InputTable, p: units.Values, rounding_of: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray | float]:
    """Return the x of each row, and its rounding error."""
    if "x" in table:
        x = table.floats("x").filled(np.nan)
        for row in np.flatnonzero(~(x >= 0)).tolist():
            raise table.refusal(row, "x must be a number, 0 or more")
        return x, rounding_of(x)
    if points.unit_of(table) is None and p is None:
        raise InputError(f"{table.origin} has no column x for the local function; add one, or give the point with --p")
    found = [points.point_of(model, table, row, p) for row in range(len(table))]
    roundings = [max((abs(end.x - point.at.x) for end in point.ends), default=0) for point in found]
    return np.array([point.at.x for point in found]), np.array(roundings)


def _f_of(model: Model, table: InputTable, row: int, z: int) -> int:
    if table.text("f", row).lower() == "pinned":
        return z + 1
    f = table.whole("f", row)
    if f is not None and model.f not in (None, f):
        raise table.refusal(row, f"f is {f}, but the model is {model}")
    try:
        return _facilitation(model, z, "add a column f") if f is None else f
    except InputError as error:
        raise table.refusal(row, error) from None


# From a function


class _Caller:
    """Calls a function as its signature asks: with the inputs in one array or one by one, as R or as S.

    Parameters named x, p, T, beta, z or f get those values. If none gives the temperature, the last one gets x.
    A default z or f is the user's own choice, and may be the bug, so it stays unless the model has several.
    """

    def __init__(self, model: Model, name: str, function: Function) -> None:
        self._function, self._returns_S = function, name == "S_iter"
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled code need not have a signature
            parameters = [inspect.Parameter(word, inspect.Parameter.POSITIONAL_ONLY) for word in ("R", "x")]
        known = (*_FROM_X, "z", "f")
        varying = (*_FROM_X, *(word for word in "zf" if getattr(model, word) is None))
        self._parameters = [
            one
            for one in parameters
            if one.kind != one.VAR_KEYWORD and (one.default is one.empty or one.name in varying)
        ]
        self._roles = [one.name if one.name in known else "R" for one in self._parameters]
        if name != "R_site" and not set(self._roles) & set(_FROM_X) and self._roles.count("R") > 1:
            self._roles[len(self._roles) - 1 - self._roles[::-1].index("R")] = "x"
        self._inputs = [one for one, role in zip(self._parameters, self._roles, strict=True) if role == "R"]
        self._takes_S = self._returns_S or any(one.name.rstrip("_0123456789") in ("s", "S") for one in self._inputs[:1])
        self._takes_x = name == "R_site" or bool(set(self._roles) & set(_FROM_X))
        self._has_star = any(one.kind == one.VAR_POSITIONAL for one in self._inputs)
        if not self._inputs or not (self._takes_x or self._has_star):
            raise InputError(f"{_FULL_NAMES[name]} must take the inputs and x, as in (R, x) or (R1, R2, R3, x)")

    @property
    def takes_f(self) -> bool:
        """Whether the function has a parameter f."""
        return "f" in self._roles

    @property
    def fixed_count(self) -> int | None:
        """The number of inputs, if it takes them one by one."""
        return len(self._inputs) if len(self._inputs) > 1 else None

    def __call__(self, R: np.ndarray, x: float, z: int, f: int) -> float:
        inputs = 1 - R if self._takes_S else R.copy()
        one_by_one = iter(inputs.tolist())
        values = {name: convert(x) for name, convert in _FROM_X.items()} | {"z": z, "f": f}
        positional: list[object] = []
        named = {}
        for parameter, role in zip(self._parameters, self._roles, strict=True):
            if parameter.kind == parameter.VAR_POSITIONAL:
                positional += [*one_by_one] if self._takes_x else [*one_by_one, x]
            elif role == "R":
                positional.append(next(one_by_one) if self.fixed_count else inputs)
            elif parameter.kind == parameter.KEYWORD_ONLY or parameter.default is not parameter.empty:
                named[parameter.name] = values[role]
            else:
                positional.append(values[role])
        try:
            with np.errstate(all="ignore"):
                output = self._function(*positional, **named)
        except ArithmeticError:
            return math.nan
        try:
            output = float(np.reshape(output, ()).item())
        except (TypeError, ValueError):
            raise InputError(f"the local function returned {output!r:.40}; it must return one number") from None
        return 1 - output if self._returns_S else output


def calls_of(model: Model, key: str, function: Function, tolerance: float | None, seed: int) -> Calls:
    """Call the function on inputs of 0, 1/2 and 1, which a person can follow, and then on random ones."""
    name, caller, rng = _FULL_NAMES[key], _Caller(model, key, function), generator(seed, 0)
    parents = parents_of(name)
    degrees = sorted({kind.z for kind in model.types if kind.z >= parents})
    if caller.fixed_count:
        degrees = [caller.fixed_count + parents]

    all_R, all_x, all_f, outputs = [], [], [], []
    for z in degrees:
        at_z = [kind.f for kind in model.types if kind.z == z]
        for f in at_z if caller.takes_f and at_z else [_facilitation(model, z, f"give {name} a parameter f")]:
            for R, x in _probes(z - parents, f, rng):
                outputs.append(caller(R, x, z, f))
                all_R.append(np.pad(R, (0, degrees[-1] - z), constant_values=np.nan))
                all_x.append(x)
                all_f.append(f)
    allowed = np.full(len(outputs), DEFAULT_TOLERANCE if tolerance is None else tolerance)
    return Calls(name, np.array(all_R), np.array(all_x), np.array(all_f), np.array(outputs), allowed)


def _probes(count: int, f: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    """Yield the inputs R and the x of each call: simple ones first, and then random ones."""
    if count <= _ALL_ORDERS_UP_TO:  # A bug may concern one position only.
        for simple in product((1.0, 0.5, 0.0), repeat=count):
            yield np.array(simple), _X_VALUES[0]
    else:
        for zeros, halves in product(range(count - 1), range(3)):
            yield np.repeat((1.0, 0.5, 0.0), (count - zeros - halves, halves, zeros)), _X_VALUES[0]
    # The output depends on the inputs most where about f of the branches can come up.
    mean_S = np.clip((f - 0.5) / max(count, 1), 0.05, 0.95)
    for k in range(_RANDOM_CALLS):
        R = rng.beta(2 * (1 - mean_S), 2 * mean_S, count)
        yield R.round(2 if k < _SHORT_RANDOM_CALLS else 12), _X_VALUES[k % len(_X_VALUES)]
