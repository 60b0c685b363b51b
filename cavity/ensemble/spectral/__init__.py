"""The noise-free solver: the law of S as a few moments, and averages over it by Gauss rules.

axis         the variable in which every formula is smooth, and Chebyshev moments in it
gauss        from moments to Gauss rules
neighbours   the tuples of inputs of a spin, with their weights
equations    one iteration of the cavity equations, and its derivatives
newton       the fixed point
averages     over sites and edges, with the responses behind χ_SG and c_V
refinement   tighter tolerances until the observables stop moving
digits       many digits, and what they will cost
task         one point of `solve`
"""
