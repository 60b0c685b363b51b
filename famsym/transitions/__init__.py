"""The command `bootstrap`: the transitions of a model, their exponents, and phase diagrams."""
