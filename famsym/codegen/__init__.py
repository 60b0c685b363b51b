"""Code generation from the SymPy formulas: straight-line programs, numba kernels and exported files."""
