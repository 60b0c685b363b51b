"""Monte Carlo simulation with Metropolis dynamics. It knows the flip rule and nothing of R, so it can check the theory.

Start with `metropolis`, which defines the dynamics. `event_driven` and `multispin` sample the same process faster, and
`engines` chooses between them. A `sample` draws a graph of the `system` and an `initial_state`, runs its replicas, and
records their `observables`. If no time is given, `pilots` find one. `statistics` averages the samples, and `relaxation`
finds τ and whether the run has reached its plateau.
"""
