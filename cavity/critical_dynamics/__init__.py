"""The critical dynamics at a discontinuous transition, measured: the exponents a and γ, and the time t_0.

`statics` has what bootstrap percolation says of the transition. `typical` draws initial conditions that lie exactly at
it, and `sample` records their persistence. `extrapolation` takes a local slope to its limit, which gives a and t_0 in
`critical_decay`, and γ in `divergence`. None of these knows a predicted exponent: `result` makes the comparison.
"""
