"""Chebyshev regression with correlated noise (section 4 of the paper, figures 1 to 7)."""
