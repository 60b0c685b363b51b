"""The series by merged branches: the cavity recursion, run on power series in x.

derivations/merged_branches.md derives the method. Read the modules in this order:

    atoms    the law of a message, held by a few moments for each leading coefficient
    law      the atoms found so far, as the sources from which inputs are drawn
    nodes    a sum over the atoms of several sources, as a short sum over nodes
    regimes  the three ways in which inputs make a message
    tuples   the choices of sources that a stage sums over, with their weights
    message  the message that given inputs produce
    growth   the sum over tuples, which gives the atoms of the next level
    pairs    the sum over pairs, which gives the observables
    levels   the stages in order
"""
