"""`check`: a user's solver against the reference, layer by layer.

sources, sheets, headings     files and arrays become sheets of named columns
examination                   sorts the sheets by their columns, and judges them all
places, rows, values, laws    claims about one point: observables, and populations
calls, local                  the local functions, tabulated or called
coefficients, exports         series, and the other tables that famsym writes
reference                     the truth
nearby, misreadings           the slips that would explain a failure
diagnosis                     the first wrong layer
"""
