"""The mathematics, in pure JAX: log densities, NumPyro models and simulators.

The public names are those that `bayesepi.models` exports.
"""
