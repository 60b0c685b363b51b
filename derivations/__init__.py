"""The theory, step by step, with SymPy asserting each step.

Each module that `documents` lists is a chapter. `python -m derivations` runs them, and writes the documents beside
them. `merged_branches` and `tables` are scripts of their own, for the method of the series and for the table of them.
"""
