"""Metropolis dynamics. It knows the flip rule and nothing of R, so it can check the theory."""
