"""The cavity equations, averaged over graphs and initial conditions: a spectral solver and population dynamics."""
