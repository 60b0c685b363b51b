"""Numerical solutions: ensemble solvers, one given graph, Monte Carlo and cross-validation."""

from famsym.public import attach as _attach

# The public names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = _attach(__name__, __file__)
