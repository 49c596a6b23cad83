"""Measures and other covariates of Rt: their values on the fitted days, and their effects."""
