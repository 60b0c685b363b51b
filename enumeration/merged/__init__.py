"""The series by merged branches: the cavity recursion, run on power series in x."""
