"""The command `bootstrap`: the transitions of a model, their exponents and master functions, and phase diagrams."""
