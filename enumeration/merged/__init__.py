"""The series by merged branches: the cavity recursion, run on power series in x = δ/p.

A branch is a spin, its root, with all that lies behind it as seen from its parent. It has a cavity message S = 1 − R
and a probability W, and both are power series in x. The leading order of W is the level of the branch. Branches whose
messages have the same leading term are merged into a few moments, which is exact through the order that is asked for.

derivations/merged_branches.md derives the method. Read the modules in this order:

    moments       merging branches into moments, and summing over them at a few interpolation nodes
    distribution  the distribution of the message, as far as it is known
    messages      the message S = N/U that given inputs produce, which is 1 − R_iter
    tuples        the choices of inputs that one level sums over, with their weights
    iteration     the sum over those inputs, which gives the branches of the next level
    pairs         the sum over two branches that meet on an edge
    levels        the whole recursion, and q, s, χ_SG and c_V from its sums
    scheduling    the division of the work into tasks, and its estimated cost
"""
