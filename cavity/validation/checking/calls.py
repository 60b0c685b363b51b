"""The calls of a local function: read from a sheet, or made by calling the function on inputs of our choice."""

import inspect
import math
from collections.abc import Callable, Iterator
from itertools import combinations_with_replacement

import numpy as np

from cavity.validation.checking import headings, places
from cavity.validation.checking.local import Agreement, Calls, parents_of
from cavity.validation.checking.sheets import DEFAULT_TOLERANCE, Digits, Sheet
from cavity.validation.checking.sources import Function
from famsym import units
from famsym.errors import InputError
from famsym.model import Model
from famsym.running.rng import generator

_FULL_NAMES = {"R_iter": "R_iter", "S_iter": "R_iter", "R_site": "R_site", "m": "magnetization"}
_ROUNDED_FROM = 3  # significant digits; inputs with fewer are a grid that somebody chose


def inputs_of(sheet: Sheet) -> list[str]:
    return sorted(filter(headings.is_input, sheet.columns), key=lambda name: int(name.removeprefix("R_")))


def columns_used(sheet: Sheet) -> list[str]:
    return [*inputs_of(sheet), *headings.FUNCTIONS, "f", "x" if "x" in sheet else places.unit_of(sheet) or ""]


def _facilitation(model: Model, z: int, remedy: str) -> int:
    choices = {kind.f for kind in model.types if kind.z == z} if model.f is None else {model.f}
    if len(choices) != 1:
        raise InputError(f"{model} has {'several values of' if choices else 'no'} f at z = {z}; {remedy}")
    return choices.pop()


# From a sheet


def tabulated(model: Model, sheet: Sheet, p: units.Values, tolerance: float | None) -> Iterator[Calls]:
    R = np.column_stack([sheet.floats(name).filled(np.nan) for name in inputs_of(sheet)])
    for row in np.flatnonzero(np.any((R < -1e-6) | (R > 1 + 1e-6), axis=1)):
        raise sheet.refusal(row, "an input R must lie in [0, 1]")
    functions = sheet.among(headings.FUNCTIONS)
    for function in functions:
        calls = _read(model, sheet, function, R, p, tolerance)
        # Beside a function of the site, R_iter takes all inputs but the last.
        if function == "R_iter" and len(functions) > 1 and (model.z == R.shape[1] or model.z is None):
            fewer = _read(model, sheet, function, calls.without_last_input().R, p, tolerance)
            if Agreement.of(fewer) or not Agreement.of(calls):
                calls = fewer
        yield calls


def _read(model: Model, sheet: Sheet, function: str, R: np.ndarray, p: units.Values, tolerance: float | None) -> Calls:
    name = _FULL_NAMES[function]
    rows = range(len(sheet))
    numbers = [sheet.number(function, row) for row in rows]
    outputs = np.array([math.nan if number is None else number.value for number in numbers])
    printed = np.minimum(Digits.of(outputs).rounding(outputs), [number.rounding if number else 0 for number in numbers])
    floor = max(DEFAULT_TOLERANCE, sheet.columns[function].precision)
    allowed = printed + floor if tolerance is None else np.full(len(sheet), tolerance)
    allowed[[number is None for number in numbers]] = np.inf  # An empty cell claims nothing.
    outputs[np.isinf(allowed)] = 0

    def rounding_of(values: np.ndarray) -> np.ndarray:
        """A short input was chosen, unless the outputs are as short."""
        digits = Digits.of(values)
        is_grid = digits.significant < _ROUNDED_FROM or np.all(np.nan_to_num(values) % 1 == 0)
        return np.minimum(digits.rounding(values), printed.max() if is_grid else np.inf)

    x, x_rounding = _x_of(model, sheet, p, rounding_of) if name != "R_site" else (np.ones(len(sheet)), 0.0)
    degrees = np.count_nonzero(~np.isnan(R), axis=1) + parents_of(name)
    f = np.array([_f_of(model, sheet, row, degrees[row]) for row in rows])
    return Calls(name, R, x, f, outputs, allowed, rounding_of(R), x_rounding)


def _x_of(
    model: Model, sheet: Sheet, p: units.Values, rounding_of: Callable[[np.ndarray], np.ndarray]
) -> tuple[np.ndarray, np.ndarray | float]:
    """x in each row, and its rounding."""
    if "x" in sheet:
        x = sheet.floats("x").filled(np.nan)
        for row in np.flatnonzero(~(x >= 0)):
            raise sheet.refusal(row, "x must be a number, 0 or more")
        return x, rounding_of(x)
    if places.unit_of(sheet) is None and p is None:
        raise InputError(f"{sheet.origin} has no column x for the local function; add one, or give the point with --p")
    found = [places.place_of(model, sheet, row, p) for row in range(len(sheet))]
    roundings = [max((abs(end.x - place.at.x) for end in place.ends), default=0) for place in found]
    return np.array([place.at.x for place in found]), np.array(roundings)


def _f_of(model: Model, sheet: Sheet, row: int, z: int) -> int:
    if sheet.text("f", row).lower() == "pinned":
        return z + 1
    f = sheet.whole("f", row)
    if f is not None and model.f not in (None, f):
        raise sheet.refusal(row, f"f is {f}, but the model is {model}")
    try:
        return _facilitation(model, z, "add a column f") if f is None else f
    except InputError as error:
        raise sheet.refusal(row, error) from None


# From a function

_FROM_X: dict[str, Callable[[float], float]] = {
    "x": lambda x: x,
    "p": lambda x: 1 / (1 + x),
    "beta": lambda x: -math.log(x) / 2,
    "T": units.temperature_of,
    "temperature": units.temperature_of,
}
_X_VALUES = (0.1, 0.5, 0.01, 2.0)
_RANDOM_CALLS = 200


class _Caller:
    """Calls a function as its signature asks: with the inputs in one array or one by one, as R or as S.

    Parameters named x, p, T, beta, z or f get those values. If none gives the temperature, the last one gets x.
    """

    def __init__(self, name: str, function: Function) -> None:
        self._function, self._returns_S = function, name == "S_iter"
        try:
            parameters = list(inspect.signature(function).parameters.values())
        except (TypeError, ValueError):  # compiled code need not have a signature
            parameters = [inspect.Parameter(word, inspect.Parameter.POSITIONAL_ONLY) for word in ("R", "x")]
        known = (*_FROM_X, "z", "f")
        self._parameters = [
            one for one in parameters if one.kind != one.VAR_KEYWORD and (one.default is one.empty or one.name in known)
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
                output = float(self._function(*positional, **named))
        except ArithmeticError:
            return math.nan
        return 1 - output if self._returns_S else output


def probed(model: Model, key: str, function: Function, tolerance: float | None, seed: int) -> Calls:
    """Call the function on inputs of 0, 1/2 and 1, which a person can follow, and then on random ones."""
    name, caller, rng = _FULL_NAMES[key], _Caller(key, function), generator(seed, 0)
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
    for simple in combinations_with_replacement((1.0, 0.5, 0.0), count):
        for shift in range(min(count, 6) or 1):  # A slip may concern one position only.
            yield np.roll(simple, shift), _X_VALUES[0]
    # The output depends on the inputs most where about f of them help.
    helping = np.clip((f - 0.5) / max(count, 1), 0.05, 0.95)
    for k in range(_RANDOM_CALLS):
        yield rng.beta(2 * (1 - helping), 2 * helping, count).round(2 if k < 40 else 12), _X_VALUES[k % len(_X_VALUES)]
