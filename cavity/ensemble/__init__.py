"""The cavity equations, averaged over graphs and initial conditions: a spectral solver and population dynamics.

api            `solve`, which chooses a method for each state point
state_point    one point of the phase diagram, with what bootstrap percolation gives there
observables    q, s, Σ and the rest, from averages over the messages
closed_forms   the points at which nothing is blocked, or everything is
spectral/      the default solver, which has no noise
population/    population dynamics
reachability   whether the dynamics can reach the state after a quench
amplitudes     the amplitudes of √(p − p_c) at a discontinuous transition
formulas       the cavity equations as numerical functions, which work in any `arithmetic` and in `double_double`
distributions  P(m) and P(R), for `plots`; `scan_plots` draws the observables along a scan
"""
