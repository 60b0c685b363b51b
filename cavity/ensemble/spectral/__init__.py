"""The spectral solver: the distribution of S as Chebyshev moments, and averages over it by Gaussian quadrature.

chebyshev    the variable in which every formula is smooth, and Chebyshev moments in it
gauss        Gaussian quadrature from the moments
neighbours   the product quadrature over the inputs of a spin
equations    one iteration of the cavity equations, and its derivatives
newton       the fixed point, by Newton's method
averages     the averages over sites and edges, with the responses behind χ_SG and c_V
refinement   tighter tolerances, until the observables have converged
task         one state point of `solve`, in floats or to many digits
"""
