"""The options that `validate` and `reproduce` pass on to every `solve` and `simulate` that they call."""

from concurrent.futures import Executor
from typing import TypedDict


class RunOptions(TypedDict, total=False):
    """The seed and the workers, as keyword arguments of `solve` and `simulate`."""

    seed: int
    jobs: int | None
    executor: Executor | None
