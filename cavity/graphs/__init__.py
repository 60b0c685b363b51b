"""Graphs: holding, building and reading them, and finding which of their spins are free."""
