"""The algorithms, arrays in and arrays out: state-space solves, optimisers, exact searches and samplers.

The public names are those that `bayesepi.inference` exports.
"""
