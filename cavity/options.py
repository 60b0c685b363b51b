"""What `validate` and `reproduce` pass on to every `solve` and `simulate` that they call."""

from concurrent.futures import Executor
from typing import TypedDict


class Options(TypedDict, total=False):
    seed: int
    jobs: int | None
    executor: Executor | None
