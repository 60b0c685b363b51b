"""`bootstrap`: the transitions, their exponents, the blocked fractions and phase diagrams, for users."""

from famsym.percolation.request import bootstrap as bootstrap
from famsym.percolation.result import Bootstrap as Bootstrap
