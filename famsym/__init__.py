"""The Fredrickson-Andersen model on the Bethe lattice: its equations, fixed points and code."""

from famsym import source  # noqa: F401 (its fingerprint is taken now, before any other module is read)
from famsym.public import attach as _attach

# The public names are listed in __init__.pyi, and load on first use.
__getattr__, __dir__, __all__ = _attach(__name__, __file__)
