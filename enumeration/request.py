"""What every series needs of a request."""

from famsym.errors import InputError, require_int
from famsym.model import Model

MAX_ORDER = 500


def checked(z: int, f: int, order: int) -> tuple[Model, int]:
    model = Model(z, f)
    if model.f == 1:
        raise InputError("f = 1 has no glass below p = 1, and so no low-temperature series; choose f ≥ 2")
    return model, require_int("the order", order, 0, MAX_ORDER)
