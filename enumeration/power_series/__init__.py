"""Exact power series in δ: their arithmetic, their sums and their printed forms. Nothing here builds a cluster.

polynomials   truncated series with rational coefficients, in which both methods compute
coefficients  one coefficient, with its logarithms, exactly and as a decimal
series        `Series`, which the user gets, and the change of variable from x to δ
convergence   the ratio test, the root test and optimal truncation
resummation   partial sums and Padé approximants, with their errors
printing      series as text
latex         series in LaTeX
"""
