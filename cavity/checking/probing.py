"""The calls of a local function, made by calling it on inputs of our choice."""

import inspect
import math
from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from cavity.checking.inputs.sources import Function
from cavity.checking.inputs.tables import DEFAULT_TOLERANCE
from cavity.checking.local import FULL_NAMES, Calls, facilitation, parents_of
from famsym import units
from famsym.errors import InputError
from famsym.model import Model
from famsym.running.rng import generator

_FROM_X: dict[str, Callable[[float], float]] = {
    "x": lambda x: x,
    "p": lambda x: 1 / (1 + x),
    "beta": lambda x: -math.log(x) / 2,
    "T": units.temperature_of,
    "temperature": units.temperature_of,
}
_X_VALUES = (0.1, 0.5, 0.01, 2.0)
_RANDOM_CALLS = 100
_ALL_ORDERS_UP_TO = 5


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
            raise InputError(f"{FULL_NAMES[name]} must take the inputs and x, as in (R, x) or (R1, R2, R3, x)")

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
                output = self._function(*positional, **named)
        except ArithmeticError:
            return math.nan
        try:
            output = float(np.reshape(output, ()).item())
        except (TypeError, ValueError):
            raise InputError(f"the local function returned {output!r:.40}; it must return one number") from None
        return 1 - output if self._returns_S else output


def probed(model: Model, key: str, function: Function, tolerance: float | None, seed: int) -> Calls:
    """Call the function on inputs of 0, 1/2 and 1, which a person can follow, and then on random ones."""
    name, caller, rng = FULL_NAMES[key], _Caller(model, key, function), generator(seed, 0)
    parents = parents_of(name)
    degrees = sorted({kind.z for kind in model.types if kind.z >= parents})
    if caller.fixed_count:
        degrees = [caller.fixed_count + parents]

    all_R, all_x, all_f, outputs = [], [], [], []
    for z in degrees:
        at_z = [kind.f for kind in model.types if kind.z == z]
        for f in at_z if caller.takes_f and at_z else [facilitation(model, z, f"give {name} a parameter f")]:
            for R, x in _probes(z - parents, f, rng):
                outputs.append(caller(R, x, z, f))
                all_R.append(np.pad(R, (0, degrees[-1] - z), constant_values=np.nan))
                all_x.append(x)
                all_f.append(f)
    allowed = np.full(len(outputs), DEFAULT_TOLERANCE if tolerance is None else tolerance)
    return Calls(name, np.array(all_R), np.array(all_x), np.array(all_f), np.array(outputs), allowed)


def _probes(count: int, f: int, rng: np.random.Generator) -> Iterator[tuple[np.ndarray, float]]:
    if count <= _ALL_ORDERS_UP_TO:  # A slip may concern one position only.
        for simple in product((1.0, 0.5, 0.0), repeat=count):
            yield np.array(simple), _X_VALUES[0]
    else:
        for helpers, halves in product(range(count - 1), range(3)):
            yield np.repeat((1.0, 0.5, 0.0), (count - helpers - halves, halves, helpers)), _X_VALUES[0]
    # The output depends on the inputs most where about f of them help.
    helping = np.clip((f - 0.5) / max(count, 1), 0.05, 0.95)
    for k in range(_RANDOM_CALLS):
        yield rng.beta(2 * (1 - helping), 2 * helping, count).round(2 if k < 20 else 12), _X_VALUES[k % len(_X_VALUES)]
