"""The theory, step by step, with SymPy asserting each step. `python -m derivations` writes the documents."""
