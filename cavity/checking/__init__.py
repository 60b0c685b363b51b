"""`check`: a user's solver is compared with the reference, layer by layer, and a failure is traced to a known bug.

inputs/           files, arrays and functions are read, and sorted by the names of their columns
reference         the right values, from the solvers of `cavity.ensemble`
percolation       the transitions, and the fluctuations of P in a finite population
local_functions   R_iter, R_site and the magnetization
distribution      populations: the joint distribution of (η, μ, R), and that of m
observables       P, D, q, s and the rest, at given state points
series            the coefficients of the low-temperature series
known_bugs/       the catalogue of wrong theories, and the search for those that reproduce the user's numbers
diagnosis         the first wrong layer, and the notes that explain a failure
"""
