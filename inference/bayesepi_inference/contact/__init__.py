"""Algorithms for the sparse Hodrick-Prescott filter and its convex relatives."""
