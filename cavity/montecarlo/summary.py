"""The former place of `statistics`."""

from cavity.montecarlo.statistics import FEWEST_EVENTS  # ALIAS

__all__ = ["FEWEST_EVENTS"]
