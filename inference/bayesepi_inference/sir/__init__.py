"""Estimators, the search for change points and the sampler of the piecewise SIR model."""
