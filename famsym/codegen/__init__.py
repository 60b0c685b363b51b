"""From SymPy expressions to code: straight-line programs, numba kernels and exported files."""
