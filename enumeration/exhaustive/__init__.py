"""The series by exhaustive enumeration of clusters of free spins, as in Appendix B of the paper.

This method knows the flip rule and nothing of the cavity message R, so it is an independent check of the other.
"""
