"""Known bugs: wrong versions of the cavity theory, and the search for those that reproduce a user's numbers.

catalogue     the bugs: a name, what to change, and the steps of the theory that each alters
theory        the steps that can be altered, each with its right form as the default
solver        percolation and population dynamics for any such theory
predictions   the observables, members, local functions and series that a wrong theory gives
search        which bugs reproduce the numbers, and which further number would tell them apart
"""
