"""Posteriors of nonlinear models, for one measurement."""
