"""`check`: a user's solver against the reference, layer by layer.

    sources, sheets, headings     files and arrays become sheets of named columns
    values, laws                  claims about one point: observables, and populations
    local, calling                the local functions, tabulated or called
    coefficients, exports         series, and the other tables that famsym writes
    reference, nearby, diagnosis  the truth, the slips that lie close to it, and the first wrong layer
"""
