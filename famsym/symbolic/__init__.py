"""The SymPy derivation: the counting argument, the equations, and their typesetting."""
