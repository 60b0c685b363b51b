"""Averages over graphs and initial conditions: the spectral solver and population dynamics."""
