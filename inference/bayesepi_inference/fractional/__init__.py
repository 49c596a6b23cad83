"""Estimators and the sampler of the fractional unobserved-components model."""
