from functools import cache
from pathlib import Path

import pytest

import famsym


@pytest.fixture(scope="session")
def saved():
    """Open one of the series of the manual, such as "z4_f2"."""
    return cache(lambda name: famsym.load(Path(__file__).parents[2] / "docs" / "series" / f"{name}.json"))
