"""`check`: a user's solver against the reference, layer by layer.

A request passes through the modules in this order:

    sources, sheets, headings     files and arrays become sheets of named columns
    table_files                   the roles of the columns of a text file
    examination                   sorts the sheets by their columns, and has each judged by one of:
      places, rows, values          observables at one point
      members, wandering, laws      populations
      tabulated, probing, local     the local functions
      coefficients, exports         series, and the other tables that famsym writes
    nearby, misreadings           the slips that would explain a failure
    diagnosis                     the first wrong layer
"""
