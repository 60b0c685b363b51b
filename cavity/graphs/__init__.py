"""Graphs: their storage, random graphs, reading them and their node values from files, and their free spins."""
