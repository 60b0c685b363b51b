"""Comparisons: our methods against each other, and a user's numbers against ours."""
