"""The series by exhaustive clusters. It knows the flip rule and nothing of R, so it is a witness."""
